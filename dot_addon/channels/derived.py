"""Computes the channels that follow from a bake's densities and velocities, with no solve."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Surface, TransportError, TransportWarning, frames
from ...core.arrays import Floats
from .look import Look
from .motion import Motion

NEVER = 2.0  # the arrival time of a vertex that the paint does not reach
SKIPPING = (
    "The paint jumps too far between frames, so its trail and arrival will have gaps. "
    "Lengthen the frame range, or set Storage to Compact."
)
_ARRIVED = 0.1  # the share of the peak weight at which paint counts as having reached a vertex
# Gaps open between frames if more than this share of the passing paint shows in one frame only.
_MOST_SEEN_ONCE = 0.5


@dataclass(frozen=True)
class Solved:
    """A solved animation and its surroundings: all that a derived channel may be computed from.

    Attributes:
        times: (M,) the progress at each stored moment.
        densities: (M, V) the paint at each stored moment, in the units of the painted weights.
        peak_weight: the highest weight of the paint that moves.
        motion: the paint's velocity, or None if the mode has none.
        colors: (V, 3) for each colour attribute that the Look names, by the name of its setting.
        vertices: (V, 3) in the object's own space.
        matrix: (4, 4) the object's world matrix at the time of the solve.
        progress_per_second: how fast Progress rises when the bake plays over its own frames.
        surface: gives the whole surface, with no obstacle cut out.
    """

    look: Look
    times: Floats
    densities: Floats
    peak_weight: float
    motion: Motion | None
    colors: dict[str, Floats]
    vertices: Floats
    matrix: Floats
    progress_per_second: float
    surface: Callable[[], Surface]

    def velocity(self, progress: float) -> Floats:
        """Return (V, 3) velocities in the world's axes, per unit of progress."""
        if self.motion is None:
            raise TransportError("This bake has no motion to follow.")
        return self.motion.at(progress, len(self.vertices))

    @cached_property
    def to_object(self) -> Floats:
        """(3, 3): multiplying rows of vectors by it turns the world's axes into the object's."""
        return np.asarray(np.linalg.pinv(self.matrix[:3, :3]).T)


def trail(solved: Solved) -> Iterable[Floats]:
    """Return (V,) for each moment: the paint, and the fading trace of where it has been."""
    return frames.trail(solved.times, solved.densities, solved.look["trail"])


def arrival(solved: Solved) -> Iterable[Floats]:
    """Return one (V,) array: the progress at which paint first reaches each vertex, or `NEVER`."""
    times = frames.arrival_time(solved.times, solved.densities, _ARRIVED * solved.peak_weight)
    return [np.minimum(times, NEVER)]


def velocity(solved: Solved) -> Iterable[Floats]:
    """Yield (V, 3) for each moment: the paint's velocity, in the object's units a second."""
    for time in solved.times:
        yield solved.velocity(time) @ solved.to_object * solved.progress_per_second


def carried_color(solved: Solved) -> Iterable[Floats]:
    """Yield (V, 4) for each moment: the opaque colour of the paint that is at each vertex."""
    source = solved.colors.get("source_color")
    target = solved.colors.get("target_color")
    for colors in frames.carried_colors(
        solved.surface(), solved.times, solved.densities, solved.velocity, source, target
    ):
        yield np.insert(colors, 3, 1.0, axis=1)


def point_positions(solved: Solved) -> Iterable[Floats]:
    """Return (points, 3) for each moment: where the Points are, in the object's own space."""
    positions = frames.particle_positions(
        solved.surface(), solved.times, solved.densities, solved.velocity, solved.look["points"]
    )
    return np.asarray(positions @ solved.to_object)


def rest_positions(solved: Solved) -> Iterable[Floats]:
    """Return one (V, 3) array: the vertices as they were solved, before any deformation."""
    return [solved.vertices]


def warn_of_skipping(solved: Solved) -> None:
    """Warn if the paint passes most vertices so fast that only one stored moment shows it."""
    threshold = _ARRIVED * solved.peak_weight
    moments_shown = sum(density > threshold for density in solved.densities)
    is_passed = (moments_shown > 0) & (moments_shown < len(solved.densities))
    passing = solved.densities.max(axis=0) * is_passed
    if passing[moments_shown == 1].sum() > _MOST_SEEN_ONCE * passing.sum():
        warnings.warn(SKIPPING, TransportWarning, stacklevel=1)
