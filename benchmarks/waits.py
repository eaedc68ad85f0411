"""The whole wait in Blender, from Bake to a shot that plays, beside that of the baseline.

The timed functions run in either version's process, so they use only the public names, and import
those themselves.
"""

from __future__ import annotations

import mmap
import multiprocessing
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from scipy.stats import gmean

from .baseline import in_baseline, in_current, timed
from .large import Shape, spot, subdivided
from .real_meshes import WILD, wild_case

_PAUSE = 2.0  # seconds from Add Example to Bake, in which the panel has a worker start
_LONG_SHOT = 3000  # frames
_LARGE_DECAL = 8192  # pixels along a side

Result = TypeVar("Result")


def sharp_bakes(shared: Path) -> None:
    """Print the wait for a Sharp bake on each `WILD` mesh, and the time of its `geodesic`."""
    print("Sharp bake    seconds  baseline  share  geodesic  over twice that")
    before, now = _in_both(partial(_sharp_seconds, shared))
    for name, then, seconds in zip(WILD, before, now, strict=True):
        solve, _ = timed(wild_case(shared, name).solve)
        print(
            f"{name:<13}{seconds:>8.2f}{then:>10.2f}{seconds / then:>7.2f}{solve:>10.2f}"
            f"{seconds - 2 * solve:>+17.2f}"
        )
    print(f"Geometric mean: {gmean(now) / gmean(before):.2f} of the baseline (target 0.5)\n")


def small_waits() -> None:
    """Print the waits for the example and for a later bake, and a long shot's time for a frame."""
    (example_then, later_then, _, long_then), (example, later, short, long) = _in_both(_small)
    print(
        f"Add Example: {example:.2f} s, {example / example_then:.2f} of the baseline (target 0.33)"
    )
    print(f"A script's later bake: {later:.2f} s, {later / later_then:.2f} of it (target 0.2)")
    print(
        f"A frame of {_LONG_SHOT:,}: {1e3 * long:.1f} ms, {long / long_then:.3f} of it, and "
        f"{long / short:.1f} times that of a short shot (target 1)\n"
    )


def scan(shared: Path) -> None:
    """Print the wait for a bake of 737,000 vertices."""
    before, now = _in_both(partial(_scan_seconds, shared))
    print(f"A scan: {now:.1f} s, {before / now:.2f} times faster than the baseline (target 3)\n")


def large_decals() -> None:
    """Print the time for two decals at two sizes, and the memory of Blender and the worker."""
    from PIL import Image

    with TemporaryDirectory() as folder:
        files = [Path(folder, f"{name}.png") for name in ("disc", "ring")]
        for pixels in (_LARGE_DECAL // 4, _LARGE_DECAL):
            radii = Image.radial_gradient("L").resize((pixels, pixels))
            for file, hole in zip(files, (0, 80), strict=True):
                alpha = radii.point([255 * (hole <= radius < 200) for radius in range(256)])
                Image.merge("RGBA", [alpha] * 4).save(file, compress_level=1)
            seconds, stale, peak = in_current(partial(_decal_cost, files))
            print(
                f"Decals of {pixels:,} px: {seconds:.1f} s, is_stale {stale:.2f} s, "
                f"{peak / 1e9:.2f} GB in both processes (target 1.5)"
            )


def painted(shape: Shape) -> Any:
    """Return the only object of an empty file, with its Source and Target picked."""
    import bpy

    from surface_transport import dot_addon

    dot_addon.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    vertices, triangles, paint = shape
    mesh = bpy.data.meshes.new("Mesh")
    mesh.vertices.add(len(vertices))
    mesh.loops.add(triangles.size)
    mesh.polygons.add(len(triangles))
    mesh.vertices.foreach_set("co", vertices.astype(np.float32).ravel())
    mesh.loops.foreach_set("vertex_index", triangles.astype(np.int32).ravel())
    mesh.polygons.foreach_set("loop_start", np.arange(0, triangles.size, 3, dtype=np.int32))
    mesh.update(calc_edges=True)
    obj: Any = bpy.data.objects.new("Mesh", mesh)
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    for name, values in zip(("Source", "Target"), paint.T, strict=True):
        group = obj.vertex_groups.new(name=name)
        for vertex in np.flatnonzero(values):
            group.add([int(vertex)], values[vertex], "REPLACE")
        setattr(obj.surface_transport, name.lower(), name)
    bpy.context.view_layer.update()
    return obj


def play(obj: Any, frame: int) -> float:
    """Return the seconds that it takes to go to a frame and evaluate the object."""
    import bpy

    began = time.perf_counter()
    bpy.context.scene.frame_set(frame)
    assert "dot_color" in obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.attributes
    return time.perf_counter() - began


def square(side: int, radius: float = 0.12) -> Shape:
    """Return a grid of `side` × `side` vertices with two spots."""
    points = np.indices((side, side, 1)).reshape(3, -1).T / (side - 1)
    first = (side * np.arange(side - 1)[:, None] + np.arange(side - 1)).ravel()
    triangles = (first[:, None] + [0, side, side + 1, 0, side + 1, 1]).reshape(-1, 3)
    away = np.linalg.norm(points[:, None] - [(0.3, 0.3, 0), (0.7, 0.6, 0)], axis=2)
    return points, triangles, np.clip(1 - (away / radius) ** 2, 0, 1) ** 2


def _in_both(work: Callable[[], Result]) -> tuple[Result, Result]:
    return in_baseline(work), in_current(work)


def _wait(obj: Any, **settings: Any) -> float:
    """Return the seconds from a script's call of `bake` to the first frame played."""
    from surface_transport import dot_addon

    began = time.perf_counter()
    dot_addon.bake(obj, **settings)
    play(obj, 24)
    return time.perf_counter() - began


def _sharp_seconds(shared: Path) -> list[float]:
    _wait(painted(square(9, 0.3)))  # The first bake of a process also imports the add-on.
    found = []
    for case in (wild_case(shared, name) for name in WILD):
        paint = np.stack([case.mu0, case.mu1], axis=1)
        found.append(
            _wait(painted((case.vertices, case.triangles, paint / paint.max())), sharp=True)
        )
    return found


def _small() -> tuple[float, float, float, float]:
    """Return the seconds of the example, of a tiny bake, and of a short and a long shot's frame."""
    import bpy

    try:
        from surface_transport.dot_addon.blender.baking.worker_client import prepare
    except ImportError:  # This is the baseline.
        from surface_transport.dot_addon.worker.process import prepare

    later = min(_wait(painted(square(9, 0.3)), frame_end=2) for _ in range(3))
    frames = []
    for last in (48, _LONG_SHOT):
        obj = painted(square(31))
        _wait(obj, frame_end=last)
        frames.append(float(np.median([play(obj, frame) for frame in range(1, 25)])))
    examples = []
    for _ in range(2):
        bpy.ops.wm.read_homefile(use_empty=True)  # which also forgets the solved legs
        bpy.ops.dot.add_example()
        prepare()
        time.sleep(_PAUSE)
        began = time.perf_counter()
        bpy.ops.dot.bake()
        play(bpy.context.object, 24)
        examples.append(time.perf_counter() - began)
    return min(examples), later, frames[0], frames[1]


def _scan_seconds(shared: Path) -> float:
    return _wait(painted(subdivided(subdivided(spot(shared)))))


def _decal_cost(files: list[Path]) -> tuple[float, float, int]:
    """Return the seconds to add and bake two decals, those of `is_stale`, and the peak bytes."""
    from surface_transport import dot_addon

    obj = painted(square(49))
    # Blender's calls hold the interpreter, so another process has to watch the memory.
    context = multiprocessing.get_context("spawn")
    peak = context.Value("q", 0)
    watcher = context.Process(target=_watch_memory, args=(os.getpid(), peak), daemon=True)
    watcher.start()
    began = time.perf_counter()
    for file, role, x in zip(files, ("SOURCE", "TARGET"), (0.3, 0.7), strict=True):
        dot_addon.add_decal(obj, file, role, direction=(0, 0, -1), location=(x, 0.5, 0), size=0.3)
    _wait(obj)
    baked = time.perf_counter()
    assert not dot_addon.is_stale(obj)
    watcher.terminate()
    return baked - began, time.perf_counter() - baked, peak.value


def _watch_memory(blender: int, peak: Any) -> None:
    """Keep in `peak` the most that Blender's process and its workers have had resident at once."""
    while True:
        total = 0
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):  # It has ended.
                fields = (process / "stat").read_text().rpartition(")")[2].split()
                is_child = int(fields[1]) == blender
                is_worker = is_child and b"boot.py" in (process / "cmdline").read_bytes()
                if is_worker or process.name == str(blender):
                    total += int(fields[21]) * mmap.PAGESIZE
        peak.value = max(peak.value, total)
        time.sleep(0.05)
