"""What Detail adds to a file, and how fast it plays."""

from __future__ import annotations

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import bpy
import numpy as np

from surface_transport import dot_addon
from surface_transport.core import TransportWarning

from .waits import play

_FINE_SIZE = 0.0149  # which gives the cylinder about 100,000 vertices


def report() -> None:
    """Print each figure beside its target."""
    dot_addon.register()
    can, spout = _cylinder()
    before = _file_size()
    began = time.perf_counter()
    result = dot_addon.flow(can, None, 1, 48, emitter=spout, preset="Pour", detail=True)
    seconds = time.perf_counter() - began
    print(
        f"A pour of 48 frames on a cylinder of {len(can.data.vertices)} vertices: "
        f"{result.solved_vertices:,} fine ones in {seconds:.1f} s, "
        f"which add {(_file_size() - before) / 1e6:.1f} MB (target 20)",
        flush=True,
    )

    can, spout = _cylinder()
    result = dot_addon.reveal(can, spout, 1, 48, detail=True, detail_size=_FINE_SIZE)
    dot_addon.mix_material(can)
    still = _playback(can)
    can.modifiers.new("Wave", "WAVE")
    print(
        f"Playback of {result.solved_vertices:,} fine vertices, shaded smooth (target 10 ms): "
        f"{still}, and {_playback(can)} while the mesh deforms",
        flush=True,
    )


def _cylinder() -> tuple[Any, Any]:
    """The only mesh of an empty file, and an Empty over its rim."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.object.empty_add(location=(0, -0.95, 1.2))
    spout = bpy.context.object
    bpy.ops.mesh.primitive_cylinder_add(vertices=48)
    can = bpy.context.object
    can.data.shade_smooth()
    can.data.set_sharp_from_angle(angle=0.5)
    return can, spout


def _file_size() -> int:
    with TemporaryDirectory() as folder:
        path = Path(folder, "shot.blend")
        bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=False, copy=True)
        return path.stat().st_size


def _playback(obj: Any) -> str:
    times = []
    for frame in range(1, 49):
        began = time.process_time()
        times.append((play(obj, frame), time.process_time() - began))
    elapsed, processor = 1e3 * np.median(times, axis=0)
    return f"{elapsed:.1f} ms a frame ({processor:.1f} of CPU)"


if __name__ == "__main__":
    warnings.simplefilter("ignore", TransportWarning)
    report()
