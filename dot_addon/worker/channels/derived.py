"""Computes the channels that follow from a bake's densities and velocities, with no solve."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ....core import Surface, TransportError, TransportWarning, frames
from ....core.arrays import Floats, Ints
from ....core.errors import Kind, Message
from ....core.surfaces import Mesh
from ..messages import Fix
from ..sharp import pictures
from ..sharp.drawing import Drawing, Melting, TracedLeg
from ..sharp.keep_shape import DecalDrawing
from ..sharp.pictures import Stop
from . import carried, timing
from .look import Look
from .motion import Motion
from .timing import LegTiming

NEVER = 2.0  # the arrival time of a vertex that the paint does not reach
_ARRIVED = 0.1  # the share of the peak weight at which paint counts as having reached a vertex
# Gaps open between frames if more than this share of the passing paint shows in one frame only.
_MOST_SEEN_ONCE = 0.5
# Sharp's slots take up to this share of the densities' bytes, which leaves some for its images.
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
        legs: when the paint is on its way from each stop to the next.
        moment_bytes: what a vertex stores of the density at each moment.
        vertices: (V, 3) in the object's own space.
        matrix: (4, 4) the object's world matrix at the time of the solve.
        progress_per_second: how fast Progress rises when the bake plays over its own frames.
        surface: gives the surface that the paint moves over, with any obstacle cut out.
        report: takes the share of Sharp's work that is done.
        melts: whether the paint has no picture to arrive at.
        decals: the pictures on their way, if they keep their shape.
    """

    look: Look
    times: Floats
    densities: Floats
    peak_weight: float
    motion: Motion | None
    stops: list[Stop]
    legs: list[LegTiming]
    moment_bytes: int
    vertices: Floats
    triangles: Ints
    matrix: Floats
    progress_per_second: float
    surface: Callable[[], Surface]
    report: Callable[[float], None]
    melts: bool
    decals: DecalDrawing | None = None

    def velocity(self, leg: LegTiming, time: float) -> Floats:
        """Return (V, 3) velocities in the world's axes, in and per unit of a leg's own time."""
        return self._kept_motion().at(leg, time, len(self.vertices))

    @cached_property
    def to_object(self) -> Floats:
        """(3, 3): multiplying rows of vectors by it turns the world's axes into the object's."""
        return np.asarray(np.linalg.pinv(self.matrix[:3, :3]).T)

    @cached_property
    def tracers(self) -> list[frames.Tracer]:
        """The transport map of each leg, in its own time."""
        added = self._kept_motion().added
        if added is None and self.melts and self.look.get("sharp"):
            # Paint that sticks mixes with the paint that runs over it, as it does under a source.
            added = sp.csr_array((1, len(self.vertices)))
        return [
            frames.Tracer(
                self.surface(),
                timing.own_times(leg),
                self.densities[leg["first_moment"] : leg["last_moment"] + 1],
                partial(self.velocity, leg),
                added,
            )
            for leg in self.legs
        ]

    def with_holds(self, values: Floats) -> Iterator[Floats]:
        """Yield a value for each stored moment, given `values` at those when the paint moves."""
        return (values[place] for place in timing.shown_places(self.legs, len(self.times)))

    @cached_property
    def passed(self) -> Floats:
        """(M, V): each moment's density or, for a decal, its highest since the moment before."""
        if self.decals is None:
            return self.densities
        passed = self.densities.copy()
        for leg, decal in zip(self.legs, self.decals.legs, strict=True):
            for moment, times in enumerate(
                pairwise(timing.own_times(leg)), leg["first_moment"] + 1
            ):
                passed[moment] = decal.swept(*times)
        return passed

    @cached_property
    def drawing(self) -> Drawing | DecalDrawing:
        """What Sharp stores."""
        if self.decals is not None:
            return self.decals
        legs = [
            TracedLeg(
                tracer=tracer,
                travel=self._travel(leg),
                budget=SHARP_SHARE * self.moment_bytes * (len(tracer.times) - 1),
                report=partial(self._report_leg, index),
            )
            for index, (leg, tracer) in enumerate(zip(self.legs, self.tracers, strict=True))
        ]
        stop_moments = timing.moving_moments(self.legs)[timing.stop_places(self.legs)]
        paints = [self.densities[moment] for moment in stop_moments]
        covered = self._kept_motion().covered
        kind = Melting if self.melts else Drawing
        return kind(self._mesh, self.stops, paints, self.peak_weight, legs, covered)

    @cached_property
    def carried_colors(self) -> carried.Carried | None:
        """The colours on the vertices at each moving moment, or None if Sharp draws them all."""
        has_pictures = False
        if self.look.get("sharp"):
            colors = self.drawing.vertex_colors
            atlas = self.drawing.layout["atlas"]
            has_pictures = atlas is not None and "colors" in atlas["images"]
        else:
            colors = [pictures.stop_colors(stop, self._mesh) for stop in self.stops]
        if all(each is None for each in colors):
            return None
        colored = pictures.colored(self.stops)
        return carried.through_stops(
            colors,
            colored,
            carried.fades_between(colored, has_pictures=has_pictures),
            timing.stop_places(self.legs),
            timing.moving_times(self.legs),
            [self.densities[moment] for moment in timing.moving_moments(self.legs)],
            self._carry,
        )

    def _kept_motion(self) -> Motion:
        if self.motion is None:
            raise TransportError("This bake has no motion to follow.")
        return self.motion

    def _report_leg(self, index: int, share: float) -> None:
        self.report((index + share) / len(self.legs))

    def _travel(self, leg: LegTiming) -> float:
        """Return about how far the paint goes on a leg, by its speed half way."""
        times = timing.own_times(leg)
        middle = int(abs(times - 0.5).argmin())
        squared_speeds = (self.velocity(leg, times[middle]) ** 2).sum(axis=1)
        mass = self.densities[leg["first_moment"] + middle] * self.surface().areas + 1e-300
        return float(np.sqrt(np.average(squared_speeds, weights=mass)))

    def _carry(self, colors: Floats, stop: int, to: int) -> Floats:
        legs = self.tracers[min(stop, to) : max(stop, to)]
        return timing.joined(frames.carried_colors(legs, colors, is_forwards=stop < to))

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self.vertices.astype(float) @ self.matrix[:3, :3].T, self.triangles)


def trail(solved: Solved) -> Iterable[Floats]:
    """Return (V,) for each moment: the paint, and the fading trace of where it has been."""
    return frames.trail(solved.times, solved.passed, solved.look["trail"])


def arrival(solved: Solved) -> Iterable[Floats]:
    """Return one (V,) array: the progress at which paint first reaches each vertex, or `NEVER`."""
    times = frames.arrival_time(solved.times, solved.passed, _ARRIVED * solved.peak_weight)
    return [np.minimum(times, NEVER)]


def velocity(solved: Solved) -> Iterable[Floats]:
    """Yield (V, 3) for each moment: the paint's velocity, in the object's units a second."""
    # A stop between two legs has the velocity of the second, and a hold has none at either end.
    moving = {
        moment: (leg, time, rate)
        for leg in solved.legs
        for moment, (time, rate) in enumerate(
            zip(timing.own_times(leg), timing.own_rates(leg), strict=True), leg["first_moment"]
        )
    }
    is_holding = np.diff(timing.shown_places(solved.legs, len(solved.times))) == 0
    for moment in range(len(solved.times)):
        if is_holding[max(moment - 1, 0) : moment + 1].any():
            yield np.zeros_like(solved.vertices)
        else:
            leg, time, rate = moving[moment]
            yield solved.velocity(leg, time) @ solved.to_object * rate * solved.progress_per_second


def carried_color(solved: Solved) -> Iterable[Floats]:
    """Yield (V, 4) for each moment: the opaque colour of the paint that is at each vertex."""
    for colors in solved.with_holds(solved.carried_colors.colors) if solved.carried_colors else ():
        yield np.insert(colors, 3, 1.0, axis=1)


def color_change(solved: Solved) -> Iterable[Floats]:
    """Return (V, 3) for each moment at which colours are carried, if any cross over."""
    found = solved.carried_colors
    return () if found is None or found.change is None else solved.with_holds(found.change)


def point_positions(solved: Solved) -> Iterable[Floats]:
    """Return (points, 3) for each moment: where the Points are, in the object's own space."""
    positions = timing.joined(frames.particle_positions(solved.tracers, solved.look["points"]))
    return (each @ solved.to_object for each in solved.with_holds(positions))


def rest_positions(solved: Solved) -> Iterable[Floats]:
    """Return one (V, 3) array: the vertices as they were solved."""
    return [solved.vertices]


def warn_of_skipping(solved: Solved) -> None:
    """Warn if the paint passes most vertices so fast that only one stored moment shows it."""
    if solved.decals is not None:  # A decal is drawn between the moments too.
        return
    threshold = _ARRIVED * solved.peak_weight
    moments_shown = sum(density > threshold for density in solved.densities)
    is_passed = (moments_shown > 0) & (moments_shown < len(solved.densities))
    passing = solved.densities.max(axis=0) * is_passed
    if passing[moments_shown == 1].sum() > _MOST_SEEN_ONCE * passing.sum():
        cause = "The paint jumps too far between frames, so its trail and arrival will have gaps."
        message = Message(cause, "lengthen the frame range", Fix.COMPACT_STORAGE, kind=Kind.DRAWING)
        warnings.warn(message, TransportWarning, stacklevel=1)
