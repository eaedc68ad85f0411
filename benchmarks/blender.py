"""The add-on's speed in Blender: a large bake, timer ticks, playback and Live Preview."""

from __future__ import annotations

import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from surface_transport import dot_addon
from surface_transport.core import TransportWarning
from surface_transport.dot_addon.baking import plans, staleness
from surface_transport.dot_addon.baking.runner import Job
from surface_transport.dot_addon.blender import attributes, meshes, weights
from surface_transport.dot_addon.stored import records
from surface_transport.dot_addon.ui import live
from surface_transport.dot_addon.ui.overlay import overlay
from surface_transport.dot_addon.ui.session import TICK
from surface_transport.dot_addon.worker import process

from .large import Shape, spot, subdivided


def report(spot_seconds: float, shared: Path) -> None:
    """Print each timing beside its target. `spot_seconds` is the yardstick's time on `spot`."""
    dot_addon.register()
    large_bake(subdivided(subdivided(spot(shared))), spot_seconds)
    for storage in ("COLORS", "COMPACT"):
        interface(square(317), storage)
    reveal(square(317))
    live_preview(shared / "meshes" / "spot.obj", spot(shared))


def large_bake(shape: Shape, spot_seconds: float) -> None:
    """From Bake to the first frame played, with the panel's defaults."""
    obj = painted(shape)
    with peak_memory() as peak:
        began = time.perf_counter()
        result = dot_addon.bake(obj)
        play(obj, 24)
        seconds = time.perf_counter() - began
    print(
        f"spot subdivided twice more, {len(shape[0]) // 1000}k vertices, from Bake to playable: "
        f"{seconds:.1f} s, {seconds / spot_seconds:.2f} times the yardstick on spot (target 5); "
        f"{peak[0] / 1e9:.2f} GB in Blender and its worker (target 4); {result.steps} steps, "
        f"{result.stored} stored, proxy {result.used_proxy}, converged {result.converged}",
        flush=True,
    )


def interface(shape: Shape, storage: str) -> None:
    """The ticks of a bake that replaces another, and the frames of its playback."""
    obj = painted(shape)
    dot_addon.bake(obj, storage=storage, quality="DRAFT")
    job, ticks, done = Job(obj.surface_transport, plans.bake), [], False
    job.preview_at, job.on_preview = 0.5, lambda _: None
    while not done:
        began = time.perf_counter()
        done = job.advance(TICK)
        ticks.append(time.perf_counter() - began)
        time.sleep(TICK)
    began = time.perf_counter()
    staleness.of_data(obj.surface_transport, records.load(obj.surface_transport))
    ticks.append(time.perf_counter() - began)
    frames = [play(obj, frame) for frame in range(1, 49)]
    print(
        f"{len(shape[0]) // 1000}k vertices, storage {storage}: "
        f"longest tick {1e3 * max(ticks):.0f} ms (target 50), "
        f"playback {1e3 * np.median(frames):.1f} ms a frame (target 10)",
        flush=True,
    )


def reveal(shape: Shape) -> None:
    """From Bake to the first frame played. The panel has a worker waiting, and a script has not."""
    obj = painted(shape)
    for caller in ("a script", "the panel"):
        if caller == "the panel":
            process.prepare()
            time.sleep(3)
        began = time.perf_counter()
        dot_addon.reveal(obj, "Source", roughness=0.6)
        play(obj, 24)
        print(
            f"Reveal on {len(shape[0]) // 1000}k vertices, from {caller}: "
            f"{time.perf_counter() - began:.2f} s (target about 1)",
            flush=True,
        )


def live_preview(path: Path, case: Shape) -> None:
    """From the end of a stroke to the new motion on show, with the paint of the case `spot`."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.obj_import(filepath=str(path))
    mesh = bpy.context.selected_objects[0].data
    vertices = meshes.positions(mesh)
    # The case is this mesh subdivided, with its own vertices first.
    obj = painted((vertices, meshes.triangles(mesh), case[2][: len(vertices)]))
    bpy.context.window_manager.surface_transport_live = True
    waits = [_next_preview()]
    centre = vertices[case[2][: len(vertices), 1].argmax()]
    near = np.argsort(np.linalg.norm(vertices - centre, axis=1))
    for stroke in range(5):
        dab = np.linalg.norm(vertices - vertices[near[40 * stroke + 40]], axis=1).argsort()[:20]
        obj.vertex_groups["Target"].add(dab.tolist(), 0.2, "ADD")
        obj.data.update()
        bpy.context.view_layer.update()
        waits.append(_next_preview())
    bpy.context.window_manager.surface_transport_live = False
    print(
        f"Live Preview on spot.obj: {np.median(waits[1:]):.2f} s after a stroke, "
        f"{max(waits[1:]):.2f} s at worst (target 1); {waits[0]:.2f} s to start",
        flush=True,
    )


def _next_preview() -> float:
    began, before = time.perf_counter(), live.live_preview.solved
    while live.live_preview.solved is before:
        time.sleep(live.live_preview.tick())
        if live.live_preview.error is not None:
            raise RuntimeError(live.live_preview.error)
    assert overlay.density_shown() is not None
    return time.perf_counter() - began


def painted(shape: Shape) -> Any:
    """The only object of an empty file, with its Source and Target picked."""
    bpy.ops.wm.read_homefile(use_empty=True)
    vertices, triangles, paint = shape
    mesh = bpy.data.meshes.new("Mesh")
    mesh.vertices.add(len(vertices))
    mesh.loops.add(triangles.size)
    mesh.polygons.add(len(triangles))
    attributes.write(mesh, "position", vertices)
    attributes.write(mesh, ".corner_vert", triangles.ravel())
    mesh.polygons.foreach_set("loop_start", np.arange(0, triangles.size, 3, dtype=np.int32))
    mesh.update(calc_edges=True)
    obj = bpy.data.objects.new("Mesh", mesh)
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    for name, values in zip(("Source", "Target"), paint.T, strict=True):
        setattr(obj.surface_transport, name.lower(), weights.new_group(obj, name, values))
    bpy.context.view_layer.update()
    return obj


def play(obj: Any, frame: int) -> float:
    began = time.perf_counter()
    bpy.context.scene.frame_set(frame)
    assert "dot_color" in obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.attributes
    return time.perf_counter() - began


def square(side: int) -> Shape:
    """A grid of `side` × `side` vertices with two spots."""
    points = np.indices((side, side, 1)).reshape(3, -1).T / (side - 1)
    first = (side * np.arange(side - 1)[:, None] + np.arange(side - 1)).ravel()
    triangles = (first[:, None] + [0, side, side + 1, 0, side + 1, 1]).reshape(-1, 3)
    away = np.linalg.norm(points[:, None] - [(0.3, 0.3, 0), (0.7, 0.6, 0)], axis=2)
    return points, triangles, np.clip(1 - (away / 0.12) ** 2, 0, 1) ** 2


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Samples the resident bytes of this process and its workers together. Linux only."""
    peak, done = [0], threading.Event()

    def sample() -> None:
        while not done.wait(0.05):
            ids = ["self", *(worker.process.pid for worker in process.workers())]
            peak[0] = max(peak[0], sum(map(_resident, ids)))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()


def _resident(process_id: int | str) -> int:
    with suppress(OSError):
        for line in Path(f"/proc/{process_id}/status").read_text().splitlines():
            if line.startswith("VmRSS:"):
                return 1024 * int(line.split()[1])
    return 0


if __name__ == "__main__":
    warnings.simplefilter("ignore", TransportWarning)
    report(float(sys.argv[1]), Path(sys.argv[2]))
