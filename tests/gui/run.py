"""`make test-gui`: installs the zip in a clean profile and works the panel in a real window.

--blender is a command that starts Blender on an X display where xdotool and ImageMagick's
`import` can reach it. The screenshots are left in --output.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCRIPTS = ("tour", "decals", "spots", "baking", "exporting", "shots", "presets")
PREFERENCES = """
import bpy
view = bpy.context.preferences.view
view.show_splash = view.use_save_prompt = view.show_tooltips = False
view.filebrowser_display_type = "SCREEN"
view.smooth_view = 0
bpy.ops.wm.save_userpref()
"""


def install(blender, scratch, environment):
    choice = ["--platform=linux-x64", "--python=3.11", f"--output={scratch}"]
    subprocess.run([sys.executable, HERE.parents[1] / "tools" / "dist.py", *choice], check=True)
    (archive,) = scratch.glob("*.zip")
    for arguments in (
        ["--command", "extension", "install-file", "--repo=user_default", "--enable", archive],
        ["--background", "--python-expr", PREFERENCES],
    ):
        subprocess.run([blender, *arguments], env=environment, check=True)


def has_ended(pid):
    for _ in range(50):
        status = Path(f"/proc/{pid}/status")
        if not status.exists() or "zombie" in status.read_text():
            return True
        time.sleep(0.1)
    return False


def play(script, options, scratch, environment):
    """Run one script in a window of its own, and return the number of its steps."""
    command = ["--python", HERE / "hands.py", "--", script, options.mesh, options.assets, scratch]
    done = subprocess.run(
        [options.blender, *command], env=environment, stderr=subprocess.PIPE, text=True
    )
    print(done.stderr, file=sys.stderr)
    for picture in scratch.glob("*.png"):
        shutil.move(picture, options.output / picture.name)
    report = json.loads((scratch / "report.json").read_text())
    assert report["finished"] and done.returncode == 0, "the window test failed, as shown above"
    assert "Traceback" not in done.stderr, "the add-on raised an exception, as shown above"
    for pid, folder in report["workers"]:
        assert has_ended(pid) and not Path(folder).exists(), f"worker {pid} was left behind"
    return report["passed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--blender", "--mesh", "--assets", "--output"):
        parser.add_argument(name, type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("scripts", nargs="*", default=[HERE / f"{name}.py" for name in SCRIPTS])
    options = parser.parse_args()
    for needed in (options.blender, options.mesh, options.assets):
        if not needed.exists():
            sys.exit(f"{needed} is missing. Set BLENDER_GUI, GUI_MESH and GUI_ASSETS.")
    options.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch, environment = Path(folder), {"BLENDER_GUI_TIMEOUT": "1500", **os.environ}
        environment["BLENDER_USER_RESOURCES"] = str(scratch / "profile")
        install(options.blender, scratch, environment)
        passed = sum(play(script, options, scratch, environment) for script in options.scripts)
    print(f"{passed} passed, 0 failed. Screenshots are in {options.output}")


if __name__ == "__main__":
    main()
