"""How the time of a style and of Clear grows with a collection. Run with Blender's Python."""

from __future__ import annotations

import time
from functools import partial

import bpy
from bpy.types import Collection

from surface_transport import dot_addon

_COUNTS = (100, 400)
_ROW = 20


def main() -> None:
    """Print the CPU seconds of each action at both sizes, and their ratio."""
    seconds: dict[str, list[float]] = {}
    for count in _COUNTS:
        tiles = _revealed_tiles(count)
        actions = {
            style.title(): partial(dot_addon.mix_material, tiles, style)
            for style in ("INK", "LIQUID", "DISSOLVE")
        }
        for name, action in {**actions, "Clear": partial(dot_addon.clear, tiles)}.items():
            began = time.process_time()
            action()
            seconds.setdefault(name, []).append(time.process_time() - began)
    for name, (few, many) in seconds.items():
        print(
            f"{name} on {_COUNTS[1]} objects: {many:.2f} s, or {many / few:.1f} times as long "
            f"as on {_COUNTS[0]}"
        )


def _revealed_tiles(count: int) -> Collection:
    """Return a baked floor of tiles. Half have one material, and the rest each have their own."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene.collection
    tiles = bpy.data.collections.new("Tiles")
    scene.children.link(tiles)
    shared = bpy.data.materials.new("Shared")
    for index in range(count):
        mesh = bpy.data.meshes.new("Tile")
        mesh.from_pydata([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [], [(0, 1, 2, 3)])
        mesh.materials.append(shared if index % 2 else bpy.data.materials.new("Own"))
        tile = bpy.data.objects.new("Tile", mesh)
        tile.location = (index % _ROW, index // _ROW, 0)
        tiles.objects.link(tile)
    origin = bpy.data.objects.new("Origin", None)
    scene.objects.link(origin)
    dot_addon.reveal(tiles, origin, 1, 3)
    return tiles


if __name__ == "__main__":
    main()
