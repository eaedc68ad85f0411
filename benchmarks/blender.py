"""The add-on's speed in Blender: timer ticks, a Reveal, playback and Live Preview."""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path

import bpy
import numpy as np

from surface_transport import dot_addon
from surface_transport.core import TransportWarning
from surface_transport.dot_addon.blender.baking import plans, staleness
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.data import meshes
from surface_transport.dot_addon.blender.stored import records
from surface_transport.dot_addon.blender.ui import live
from surface_transport.dot_addon.blender.ui.overlay import overlay
from surface_transport.dot_addon.blender.ui.session import TICK

from .large import Shape, spot
from .waits import painted, play, square


def report(shared: Path) -> None:
    """Print each timing beside its target."""
    dot_addon.register()
    for storage in ("COLORS", "COMPACT"):
        interface(square(317), storage)
    reveal(square(317))
    live_preview(shared / "meshes" / "spot.obj", spot(shared))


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
    staleness.of_data(
        obj.surface_transport, records.load(obj.surface_transport), reads_pixels=False
    )
    ticks.append(time.perf_counter() - began)
    frames = [play(obj, frame) for frame in range(1, 49)]
    print(
        f"{len(shape[0]) // 1000}k vertices, storage {storage}: "
        f"longest tick {1e3 * max(ticks):.0f} ms (target 50), "
        f"playback {1e3 * np.median(frames):.1f} ms a frame (target 10)",
        flush=True,
    )


def reveal(shape: Shape) -> None:
    """From Bake to the first frame played."""
    obj = painted(shape)
    began = time.perf_counter()
    dot_addon.reveal(obj, "Source", roughness=0.6)
    play(obj, 24)
    print(
        f"Reveal on {len(shape[0]) // 1000}k vertices: {time.perf_counter() - began:.2f} s",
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", TransportWarning)
    report(Path(sys.argv[1]))
