"""Builds the extension's zips, each with scipy for one platform and one range of Blender."""

import argparse
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from platform import machine

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = ("__init__.py", "LICENSE", "core", "dot_addon")
# Blender's name for each platform, and the newest wheel tag that its users' systems accept.
PLATFORMS = {
    "windows-x64": ["win_amd64"],
    "windows-arm64": ["win_arm64"],
    "macos-arm64": ["macosx_12_0_arm64"],
    "macos-x64": ["macosx_11_0_x86_64"],
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux2014_x86_64"],
}
# By Python version. 1.15 is the last scipy that runs on Blender 4.2's numpy 1.24; it stops at
# numpy 2.4, so the Blenders that come with Python 3.13 get a later one.
SCIPY = {"3.11": "1.15.3", "3.13": "1.18.1"}
# Linux distributions build the older Blenders on Python 3.13, so that zip carries a second wheel.
# Blender 4.2.0 ignores Python tags and unpacks the highest version: this one must be the lower.
SCIPY_FOR_DISTRIBUTIONS = ("3.13", "1.15.2")
# The first scipy for Windows on ARM. It needs numpy 1.25.2, which Blender 4.5 has.
SCIPY_FOR_WINDOWS_ARM = "1.16.3"


@dataclass(frozen=True)
class Series:
    """Blender versions whose official builds share a Python, and the platforms that they run on."""

    name: str
    python: str
    scipy: str
    first: str
    excluded: str | None
    platforms: tuple[str, ...]

    def wheels(self, platform: str) -> list[tuple[str, str]]:
        """Return the (Python, scipy) versions that go into this series' zip for a platform."""
        wheels = [(self.python, self.scipy)]
        if platform == "linux-x64" and self.python != SCIPY_FOR_DISTRIBUTIONS[0]:
            wheels.append(SCIPY_FOR_DISTRIBUTIONS)
        return wheels


# Blender 4.5 is the last for Intel Macs, and the first with an official build for Windows on ARM.
_ALWAYS = ("windows-x64", "macos-arm64", "linux-x64")
SERIES = (
    Series("4.2-to-5.0", "3.11", SCIPY["3.11"], "4.2.0", "5.1.0", (*_ALWAYS, "macos-x64")),
    Series("4.5-to-5.0", "3.11", SCIPY_FOR_WINDOWS_ARM, "4.5.0", "5.1.0", ("windows-arm64",)),
    Series("5.1-and-later", "3.13", SCIPY["3.13"], "5.1.0", None, (*_ALWAYS, "windows-arm64")),
)


def download(python: str, scipy: str, platform: str) -> Path:
    """The scipy wheel as PyPI has it, kept in wheels/ for the next build."""
    folder = ROOT / "wheels" / f"{platform}-python{python}-scipy{scipy}"
    if not any(folder.glob("*.whl")):
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps"]
        command += ["--only-binary=:all:", f"--python-version={python}", f"--dest={folder}"]
        command += [f"--platform={tag}" for tag in PLATFORMS[platform]]
        subprocess.run([*command, f"scipy=={scipy}"], check=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


def scipy_to_install(python: str, system: str, processor: str) -> str:
    """Return the argument by which pip installs the scipy that this system's zip has."""
    if (system, processor) == ("darwin", "arm64"):
        # Left to itself pip takes the wheel for macOS 14, which does not load on macOS 27.
        return str(download(python, SCIPY[python], "macos-arm64"))
    return f"scipy=={SCIPY[python]}"


def blender_builder() -> Path:
    """Blender's own `--command extension` tool, which the bpy wheel carries as a script."""
    spec = importlib.util.find_spec("bpy")
    if spec is None or spec.origin is None:
        raise SystemExit("bpy is not installed: run `make dist`")
    return next(Path(spec.origin).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))


def manifest_text(manifest: dict) -> str:
    """The manifest as TOML, whose strings and lists are written as in JSON."""
    lines, tables = [], []
    for key, value in manifest.items():
        if isinstance(value, dict):
            tables.append(f"\n[{key}]\n{manifest_text(value)}")
        else:
            lines.append(f"{key} = {json.dumps(value)}\n")
    return "".join(lines + tables)


def build(series: Series, platform: str, output: Path) -> Path:
    """Build and validate one zip."""
    wheels = [download(*versions, platform) for versions in series.wheels(platform)]
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))
    manifest["blender_version_min"] = series.first
    if series.excluded:
        manifest["blender_version_max"] = series.excluded
    manifest["platforms"] = [platform]
    manifest["wheels"] = [f"./wheels/{wheel.name}" for wheel in wheels]
    output.mkdir(parents=True, exist_ok=True)
    name = f"{manifest['id']}-{manifest['version']}-blender-{series.name}-{platform}.zip"
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary)
        for entry in CONTENTS:
            copy = shutil.copytree if (ROOT / entry).is_dir() else shutil.copy
            copy(ROOT / entry, stage / entry)
        (stage / "wheels").mkdir()
        for wheel in wheels:
            shutil.copy(wheel, stage / "wheels")
        (stage / "blender_manifest.toml").write_text(manifest_text(manifest), encoding="utf-8")
        builder = [sys.executable, str(blender_builder())]
        arguments = ["build", f"--source-dir={stage}", f"--output-filepath={output / name}"]
        subprocess.run(builder + arguments, check=True)
        subprocess.run([*builder, "validate", str(output / name)], check=True)
    return output / name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist")
    parser.add_argument("--platform", choices=PLATFORMS, help="default: all")
    parser.add_argument("--python", choices=SCIPY, help="only the Blenders that ship this Python")
    parser.add_argument(
        "--print-scipy", action="store_true", help="print the scipy bundled for this Python"
    )
    options = parser.parse_args()
    if options.print_scipy:
        print(scipy_to_install("{}.{}".format(*sys.version_info), sys.platform, machine()))
        return
    for series in SERIES:
        for platform in series.platforms:
            if options.platform in (None, platform) and options.python in (None, series.python):
                build(series, platform, options.output.resolve())


if __name__ == "__main__":
    main()
