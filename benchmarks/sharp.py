"""What Sharp adds to a bake's time and size, and how fast it plays, at 100,000 vertices."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import bpy
import numpy as np

from surface_transport import dot_addon
from surface_transport.core import TransportWarning

from .waits import painted, play, square

_PIXELS = 1024  # along each side of a logo


class Cost(NamedTuple):
    """The seconds that a bake takes, the bytes that it adds to the file, and a frame's seconds."""

    seconds: float
    size: int
    playback: float


def report() -> None:
    """Print Sharp's cost beside that of the same bake without it."""
    dot_addon.register()
    logo_colors = {"source_color": "Source logo", "target_color": "Target logo"}
    for title, scene, storage, look in (
        ("vertex groups", _groups, "COLORS", {}),
        ("vertex groups", _groups, "COMPACT", {}),
        ("logos", _logos, "COLORS", logo_colors),
    ):
        plain = _cost(scene(), storage=storage)
        sharp = _cost(scene(), storage=storage, sharp=True, **look)
        print(
            f"Sharp on {title}, storage {storage}: "
            f"adds {sharp.seconds / plain.seconds - 1:.0%} to {plain.seconds:.1f} s "
            f"and {sharp.size / plain.size - 1:.0%} to {plain.size / 1e6:.0f} MB "
            f"(targets 50%); plays in {1e3 * sharp.playback:.1f} ms a frame (target 10), "
            f"against {1e3 * plain.playback:.1f} ms",
            flush=True,
        )


def _cost(obj: Any, **settings: Any) -> Cost:
    size_before = _file_size()
    began = time.perf_counter()
    dot_addon.bake(obj, **settings)
    seconds = time.perf_counter() - began
    playback = float(np.median([play(obj, frame) for frame in range(1, 49)]))
    return Cost(seconds, _file_size() - size_before, playback)


def _file_size() -> int:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "shot.blend"
        bpy.data.libraries.write(str(path), {bpy.context.scene}, compress=False)
        return path.stat().st_size


def _groups() -> Any:
    """A grid with two soft spots."""
    return painted(square(317))


def _logos() -> Any:
    """The same grid with a chequered disc and a chequered flower in place of the spots."""
    obj = _groups()
    obj.surface_transport.spread = 0
    _add_logo(obj, "source", (0.3, 0.3), lambda angle: 0.9)
    _add_logo(obj, "target", (0.7, 0.6), lambda angle: 0.75 + 0.2 * np.cos(5 * angle))
    return obj


def _add_logo(obj: Any, end: str, centre: tuple[float, float], radius: Callable[..., Any]) -> None:
    """Project a logo, whose outline has this radius at each angle, as the source or the target."""
    y, x = np.indices((_PIXELS, _PIXELS)) / _PIXELS * 2 - 1
    alpha = np.hypot(x, y) < radius(np.arctan2(y, x))
    chequer = (x // 0.05 + y // 0.05) % 2
    name = f"{end.title()} logo"
    image: Any = bpy.data.images.new(name, _PIXELS, _PIXELS, alpha=True)
    image.pixels.foreach_set(np.dstack([chequer, x**2, y**2, alpha]).astype(np.float32).ravel())
    image.pack()
    projector = bpy.data.objects.new(name, None)
    projector.location = (*centre, 1)
    projector.scale = (0.13, 0.13, 0.13)
    bpy.context.scene.collection.objects.link(projector)
    dot_addon.add_paint(obj, name, image=image, projector=projector, channel="ALPHA")
    setattr(obj.surface_transport, end, name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", TransportWarning)
    report()
