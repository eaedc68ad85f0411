"""Bakes Add Example, and writes what index.html plays: `python export.py FOLDER`."""

import sys
from pathlib import Path

import bpy

from surface_transport.dot_addon import bake, export_gltf, export_images, register


def baked_example() -> bpy.types.Object:
    """Return Add Example's Suzanne, baked, facing front in an otherwise empty file."""
    register()
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.dot.add_example()
    obj = bpy.context.object
    obj.rotation_euler = (0, 0, 0)
    bake(obj)
    return obj


def export(obj: bpy.types.Object, folder: Path, size: int = 512) -> None:
    """Write the model, and the two atlases with their JSON files."""
    export_gltf(obj, folder / "model.glb")
    for output in ("color", "flow"):
        path = folder / f"{output}.png"
        export_images(obj, path, output=output, atlas=True, cells=16, size=size, padding=16)


if __name__ == "__main__":
    export(baked_example(), Path(sys.argv[1]))
