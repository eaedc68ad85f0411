"""Two words on a low-poly can: Keep Shape with Detail, against a working copy in release 1.1.0."""

from __future__ import annotations

import time
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from .baseline import in_baseline, in_current

# The product and bpy are imported only in the two processes, each of which has its own version.

# Each word, the angle in degrees from which it is cast, and its width.
_WORDS = (("SALE", -25, 1.0), ("50% OFF", 25, 1.1))
_TARGET = 10  # times as fast as the baseline


class Cost(NamedTuple):
    """What a bake takes and adds: seconds, bytes, and the can's own and solved vertices."""

    seconds: float
    size: int
    vertices: int
    solved_vertices: int


def report() -> None:
    """Print each figure beside its target."""
    now = Cost(*in_current(_cost))
    print(
        f"Keep Shape and Detail, two words on a can of {now.vertices} vertices: "
        f"{now.seconds:.1f} s on {now.solved_vertices:,} vertices, "
        f"which add {now.size / 1e6:.1f} MB (target 15)"
    )
    limit = _TARGET * now.seconds
    then = Cost(*in_baseline(partial(_cost, baseline_limit=limit)))
    ratio = f"over {_TARGET}" if then.seconds > limit else f"{then.seconds / now.seconds:.1f}"
    print(f"That is {ratio} times as fast as a working copy in the baseline (target {_TARGET})")


def _cost(baseline_limit: float | None = None) -> tuple[float, int, int, int]:
    """Return a `Cost` as a tuple. The baseline takes minutes, so it stops after so many seconds."""
    import bpy
    import numpy as np

    from surface_transport import dot_addon

    is_released = baseline_limit is not None
    dot_addon.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_cylinder_add(vertices=192, radius=0.6)
    can: Any = bpy.context.object
    for (word, degrees, width), role in zip(_WORDS, ("source", "target"), strict=True):
        angle = np.radians(degrees)
        direction = np.array([-np.sin(angle), np.cos(angle), 0])
        if not is_released:
            dot_addon.add_text(can, word, role, direction=direction.tolist(), size=width)
            continue
        text: Any = bpy.data.curves.new(word, "FONT")
        text.body = word
        projector: Any = bpy.data.objects.new(word, None)
        bpy.context.scene.collection.objects.link(projector)
        projector.location = -2 * direction
        projector.rotation_euler = (np.pi / 2, 0, angle)
        projector.scale = (width / 2,) * 3
        dot_addon.add_paint(can, word, shape=bpy.data.objects.new(word, text), projector=projector)

    size_before = _file_size()
    began = time.perf_counter()
    if is_released:
        can.surface_transport.source, can.surface_transport.target = (each[0] for each in _WORDS)
        # This is the size that its panel chose.
        size = import_module(f"{dot_addon.__name__}.detail.sizing").suited_size(
            can.surface_transport
        )
        solved = len(dot_addon.make_working_copy(can, size).data.vertices)
        end = began + baseline_limit
        with suppress(dot_addon.Cancelled):
            dot_addon.bake(can, sharp=True, spread=0, progress=lambda _: time.perf_counter() < end)
    else:
        solved = dot_addon.bake(can, detail=True).solved_vertices
    return time.perf_counter() - began, _file_size() - size_before, len(can.data.vertices), solved


def _file_size() -> int:
    import bpy

    with TemporaryDirectory() as folder:
        path = Path(folder) / "shot.blend"
        bpy.data.libraries.write(str(path), {bpy.context.scene}, compress=False)
        return path.stat().st_size


if __name__ == "__main__":
    report()
