"""Add Example, from Bake to playable, with the worker's start and its imports."""

from __future__ import annotations

import time
from functools import partial

from .baseline import in_baseline, in_current

REPEATS = 3
PAUSE = 2.0  # seconds from Add Example to Bake, in which the panel has a worker start


def report() -> None:
    """Print the time as a share of the first release's, with and without a worker started ahead."""
    before = in_baseline(partial(_seconds, is_prepared=False))
    cold = in_current(partial(_seconds, is_prepared=False))
    prepared = in_current(partial(_seconds, is_prepared=True))
    print(
        f"Add Example, from Bake to playable: {prepared:.2f} s, {prepared / before:.2f} of the "
        f"first release's {before:.2f} s (target 0.5); {cold:.2f} s, {cold / before:.2f} of it, if "
        "no panel has started the worker ahead",
        flush=True,
    )


def _seconds(*, is_prepared: bool) -> float:
    """Return the best time of the Bake operator and of playing one frame, each in a new file."""
    import bpy

    from surface_transport import dot_addon

    dot_addon.register()
    times = []
    for _ in range(REPEATS):
        bpy.ops.wm.read_homefile(use_empty=True)  # which also forgets the solved legs
        bpy.ops.dot.add_example()
        if is_prepared:
            from surface_transport.dot_addon.worker import process  # the baseline has none

            process.prepare()
            time.sleep(PAUSE)
        began = time.perf_counter()
        bpy.ops.dot.bake()
        bpy.context.scene.frame_set(24)
        times.append(time.perf_counter() - began)
    dot_addon.unregister()
    return min(times)
