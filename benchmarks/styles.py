"""How the time of a bake, a style, glTF and Clear grows with a collection. Run with Blender."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import bpy
from bpy.types import Collection, Object

from surface_transport import dot_addon

_COUNTS = (10, 100, 400)
_ROW = 20


def main() -> None:
    """Print the CPU seconds of each action at each size, and how the time for one object grows."""
    _seconds(_COUNTS[0])  # The first run imports modules, and starts the worker.
    runs = [_seconds(count) for count in _COUNTS]
    for name in runs[0]:
        seconds = [run[name] for run in runs]
        *fewer, most = (each / count for each, count in zip(seconds, _COUNTS, strict=True))
        print(
            f"{name} on {_COUNTS} objects: {', '.join(f'{each:.2f}' for each in seconds)} s. "
            f"On the most, an object takes {most / fewer[0]:.1f} and {most / fewer[1]:.1f} times "
            "as long as on the others (target 1)"
        )


def _seconds(count: int) -> dict[str, float]:
    """Return the CPU seconds that Blender spends on each action in turn, by its name."""
    tiles, origin = _tiles(count)
    actions: dict[str, Callable[[], object]] = {
        "Reveal": partial(dot_addon.reveal, tiles, origin, 1, 3),
        "The stale check": partial(dot_addon.is_stale, tiles),
        "Ink": partial(dot_addon.mix_material, tiles, "INK"),
        "Liquid": partial(dot_addon.mix_material, tiles, "LIQUID"),
        "Dissolve": partial(dot_addon.mix_material, tiles, "DISSOLVE"),
        "glTF": partial(_export, tiles),
        "Clear": partial(dot_addon.clear, tiles),
    }
    seconds = {}
    for name, action in actions.items():
        began = time.process_time()
        action()
        seconds[name] = time.process_time() - began
    return seconds


def _export(tiles: Collection) -> None:
    with TemporaryDirectory() as folder:
        dot_addon.export_gltf(tiles, Path(folder) / "tiles.glb")


def _tiles(count: int) -> tuple[Collection, Object]:
    """Return a floor of tiles and an Empty. Half share a material, and the rest have their own."""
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
    return tiles, origin


if __name__ == "__main__":
    main()
