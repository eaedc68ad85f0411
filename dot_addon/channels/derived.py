"""Computes the channels that follow from a bake's densities and velocities, with no solve."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ...core import Surface, TransportError, TransportWarning, frames
from ...core.arrays import Floats, Ints
from ..sharp import pictures
from ..sharp.drawing import Drawing, Leg
from ..sharp.mesh import Mesh
from ..sharp.pictures import Stop
from . import carried, fades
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
# Sharp's rings take up to this share of the densities' bytes, which leaves some for its images.
SHARP_SHARE = 0.35


@dataclass(frozen=True)
class Solved:
    """A solved animation and its surroundings: all that a derived channel may be computed from.

    Attributes:
        times: (M,) the progress at each stored moment.
        densities: (M, V) the paint at each stored moment, in the units of the painted weights.
        peak_weight: the highest weight of the paint that moves.
        motion: the paint's velocity, or None if the mode has none.
        stops: how the paint looks at each stop, if the mode has stops.
        stop_moments: the stored moment at each stop.
        moment_bytes: what a vertex stores of the density at each moment.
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
    stops: list[Stop]
    stop_moments: list[int]
    moment_bytes: int
    vertices: Floats
    triangles: Ints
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

    @cached_property
    def tracers(self) -> list[frames.Tracer]:
        """The transport map of each leg."""
        return [
            frames.Tracer(self.surface(), self.times[leg], self.densities[leg], self.velocity)
            for leg in (slice(first, last + 1) for first, last in pairwise(self.stop_moments))
        ]

    def leg_ends(self, leg: int, own_times: Floats) -> Iterable[frames.Ends]:
        """Return the ends of the paint at rising values, from 0 to 1, of a leg's own time."""
        span = self.times[self.stop_moments[leg : leg + 2]]
        return self.tracers[leg].ends(np.interp(own_times, (0, 1), span))

    @cached_property
    def drawing(self) -> Drawing:
        """What Sharp stores."""
        legs = [
            Leg(
                ends=partial(self.leg_ends, leg),
                travel=self._travel(first, last),
                budget=SHARP_SHARE * self.moment_bytes * (last - first),
            )
            for leg, (first, last) in enumerate(pairwise(self.stop_moments))
        ]
        paints = [self.densities[moment] for moment in self.stop_moments]
        return Drawing(self._mesh, self.stops, paints, self.peak_weight, legs)

    @cached_property
    def carried_colors(self) -> carried.Carried | None:
        """The colours that travel on the vertices, or None if all are pictures that Sharp draws."""
        has_pictures = False
        if self.look.get("sharp"):
            colors = self.drawing.vertex_colors
            atlas = self.drawing.layout["atlas"]
            has_pictures = atlas is not None and "colors" in atlas["images"]
        else:
            colors = [
                pictures.colors_at_vertices(each, self._mesh) if isinstance(each, dict) else each
                for each in (stop["color"] for stop in self.stops)
            ]
        if all(each is None for each in colors):
            return None
        colored = pictures.colored(self.stops)
        return carried.through_stops(
            colors,
            colored,
            fades.between(colored, has_pictures=has_pictures),
            self.stop_moments,
            self.times,
            self.densities,
            self._carry,
        )

    def _travel(self, first: int, last: int) -> float:
        """Return about how far the paint goes between two moments, by its speed half way."""
        middle = (first + last) // 2
        squared_speeds = (self.velocity(self.times[middle]) ** 2).sum(axis=1)
        mass = self.densities[middle] * self.surface().areas + 1e-300
        duration = self.times[last] - self.times[first]
        return float(np.sqrt(np.average(squared_speeds, weights=mass)) * duration)

    def _carry(self, colors: Floats, stop: int, to: int) -> Floats:
        first, last = sorted((self.stop_moments[stop], self.stop_moments[to]))
        during = slice(first, last + 1)
        ends = (colors, None) if stop < to else (None, colors)
        return frames.carried_colors(
            self.surface(), self.times[during], self.densities[during], self.velocity, *ends
        )

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self.vertices.astype(float) @ self.matrix[:3, :3].T, self.triangles)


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
    for colors in solved.carried_colors.colors if solved.carried_colors else ():
        yield np.insert(colors, 3, 1.0, axis=1)


def color_change(solved: Solved) -> Iterable[Floats]:
    """Return (V, 3) for each moment at which colours are carried, if any cross over."""
    found = solved.carried_colors
    return () if found is None or found.change is None else found.change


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
