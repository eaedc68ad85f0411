"""Two words on a low-poly can: Keep Shape with Detail, against a working copy in release 1.1.0."""

from __future__ import annotations

import time
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from .baseline import in_baseline, in_current

# The product and bpy are imported only in the two processes, each of which has its own version.

# Each word, the angle in degrees from which it is cast, and its width.
_WORDS = (("SALE", -25, 1.0), ("50% OFF", 25, 1.1))


class Cost(NamedTuple):
    """What a bake takes and adds: seconds, bytes, and the can's own and solved vertices."""

    seconds: float
    size: int
    vertices: int
    solved_vertices: int


def report() -> None:
    """Print each figure beside its target."""
    now = Cost(*in_current(partial(_cost, is_released=False)))
    then = Cost(*in_baseline(partial(_cost, is_released=True)))
    for title, cost in (("Keep Shape and Detail", now), ("A working copy in 1.1.0", then)):
        print(
            f"{title}, two words on a can of {cost.vertices} vertices: {cost.seconds:.1f} s on "
            f"{cost.solved_vertices:,} vertices, which add {cost.size / 1e6:.1f} MB"
        )
    print(f"That is {then.seconds / now.seconds:.1f} times as fast (target 10, and under 15 MB)")


def _cost(*, is_released: bool) -> tuple[float, int, int, int]:
    import bpy
    import numpy as np

    from surface_transport import dot_addon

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
        dot_addon.bake(can, sharp=True, spread=0)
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
