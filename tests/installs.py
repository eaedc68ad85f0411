"""Runs the main job in a Python that has only what a user's would have."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# After `addon` has been imported: paint a grid, bake, and find the paint half-way at half-time.
MAIN_JOB = """
import bpy, numpy as np
bpy.ops.wm.read_homefile(use_empty=True)
bpy.ops.mesh.primitive_grid_add(x_subdivisions=20, y_subdivisions=20)
obj = bpy.context.object
points = np.array([vertex.co for vertex in obj.data.vertices])
for name, x in (("A", -0.5), ("B", 0.5)):
    group = obj.vertex_groups.new(name=name)
    for index, distance in enumerate(np.linalg.norm(points - (x, 0, 0), axis=1)):
        group.add([index], max(0, 1 - distance / 0.4), "REPLACE")
result = addon.bake(obj, source="A", target="B", frame_start=1, frame_end=5, spread=0)
assert result.converged and abs(result.distance - 1) < 0.05, result
bpy.context.scene.frame_set(3)
mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
density = np.array([each.value for each in mesh.attributes["dot_density"].data])
assert density[np.abs(points[:, 0]) < 0.45].sum() > 0.9 * density.sum()
print("baked")
"""


def python_without(folder, *left_out):
    """A new environment with links to this one's packages, but for this project and those named."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "surface_transport" not in entry.name and not entry.name.startswith(left_out):
            (packages / entry.name).symlink_to(entry)
    return folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def run(*command, cwd, check=True, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [str(part) for part in command],
        cwd=cwd,
        env=environment | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def source_files():
    """What an installation must hold, relative to its package's folder."""
    inner = (file for folder in ("core", "dot_addon") for file in (ROOT / folder).rglob("*.py"))
    return {"__init__.py", *(file.relative_to(ROOT).as_posix() for file in inner)}


def this_python():
    return "{}.{}".format(*sys.version_info)
