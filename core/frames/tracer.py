"""Follows the paint of a caller's animation by the transport map.

A `Tracer` says where the paint came from and where it goes. `carried_colors` and
`particle_positions` use it for colours that travel with the paint, and for points that ride it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import checked_array, checked_count, checked_frames, checked_surface
from ..errors import TransportError
from ..geometry.graph import Rings
from ..geometry.surface import Surface, prepared
from ..geometry.vectors import TINY
from ..problems.flow.energy import Source
from ..tracing.course import Traced
from ..tracing.field import VISIBLE
from ..tracing.integrator import Particles
from ..tracing.sheets import Places
from ..tracing.surface_map import SurfaceMap, snapshot, step_times

Velocity = Callable[[float], ArrayLike]

_FIELD_SHARE = 0.2  # About this share of the time of `ends` has passed once it has the field.
_ROUNDING = 1e-9  # Two times that differ by less are the same.

_RINGS = 2  # On its way, a point keeps within this many rings of the paint.
_JOINING = 0.6  # A point that would end beside the paint drifts into it over this share of the leg.


class Ends(NamedTuple):
    """The two ends of the journey of the paint that is at some vertices at one time.

    Each row of a matrix has three entries: the barycentric weights of a place on one of the
    caller's faces. So `origin @ positions` is where the paint set out.

    Attributes:
        vertices: (n,) the vertices near the paint.
        origin: (n, V) where their paint was at the first time.
        destination: (n, V) where it will be at the last.
        clearance: (n,) about how many edges they are outside the paint.
    """

    vertices: Ints
    origin: sp.csr_array
    destination: sp.csr_array
    clearance: Floats


class Tracer:
    """The transport map of one leg of an animation.

    Args:
        surface: what the paint moves over.
        times: (T,) the rising times of the frames, from the leg's start to its end.
        densities: (T, V) the density at those times.
        velocity: gives (V, 3) for a time, in lengths per unit of time, as `Path.velocity` does.
        added: (n, V) the density that a source adds in each of n equal intervals, if there is one.

    Attributes:
        surface, times, densities: as they were given.
        has_source: whether paint is added on the way.
    """

    def __init__(
        self,
        surface: Surface,
        times: ArrayLike,
        densities: ArrayLike,
        velocity: Velocity,
        added: sp.csr_array | None = None,
    ) -> None:
        checked_surface(surface)
        if not callable(velocity):
            raise TransportError("velocity must be a function of time, such as path.velocity.")
        size = len(surface.areas)
        self.surface = surface
        self.times, self.densities = checked_frames(times, densities, size)
        self.has_source = added is not None
        self._source = Source(sp.csr_array((1, size)) if added is None else added)
        self._snapshots = []
        for frame in step_times(self.times):
            time = float(self.times[frame])
            values = checked_array("velocity", velocity(time), size, 3)
            self._snapshots.append(snapshot(surface, time, self.densities[frame], values))
        # A map always reaches a step ahead, so that most callers can share one.
        self._step = float(np.diff([each.time for each in self._snapshots]).max(initial=0))
        self._lead = -1.0
        self._map: SurfaceMap

    def new_paint(self, frame: int) -> Floats:
        """Return (V,): the density that has come since the frame before, or all of the first's."""
        if not frame:
            return np.asarray(self.densities[0])
        return self._source.between(
            *(self.times[frame - 1 : frame + 1] - self.times[0]) / np.ptp(self.times)
        )

    @cached_property
    def fine_map(self) -> SurfaceMap:
        """The map whose field lies on the mesh itself, so that it can follow any single place."""
        return SurfaceMap(
            self.surface,
            self._snapshots,
            self._step,
            may_coarsen=False,
            is_steered=not self.has_source,
        )

    def surface_map(self, lead: float = 0.0) -> SurfaceMap:
        """Return a map that reaches at least as far as the paint goes in the time `lead`."""
        lead = max(lead, self._step)
        if lead > self._lead + _ROUNDING:
            self._map = SurfaceMap(
                self.surface, self._snapshots, lead, is_steered=not self.has_source
            )
            self._lead = lead
        return self._map

    def ends(
        self, at: ArrayLike, report: Callable[[float], None] = lambda _: None
    ) -> Iterator[Ends]:
        """Yield the ends of the paint at each of the rising times `at`.

        The vertices of each cover the ground that the paint crosses from the time before to the
        time after, and a few edges more. So two that are next to each other can be mixed.
        `report` is called now and then with the share of the work that is done.
        """
        at = checked_array("at", at, None)
        if (np.diff(at) <= 0).any() or at[0] < self.times[0] or at[-1] > self.times[-1]:
            raise TransportError("at must rise from each time to the next, within the leg.")
        lead = float(np.diff(at).max(initial=0))
        traced = self.surface_map(lead)
        report(_FIELD_SHARE)
        for done, found in enumerate(traced.to_ends(at, lead, forwards=(False, True)), start=1):
            origin, destination = map(traced.on_given, found)
            report(_FIELD_SHARE + (1 - _FIELD_SHARE) * done / len(at))
            yield Ends(origin.vertices, origin.weights, destination.weights, origin.clearance)


def carried_colors(legs: Sequence[Tracer], colors: ArrayLike, *, is_forwards: bool) -> list[Floats]:
    """Return (T, V, C) float32 for each of the `legs`: the colour of the paint in each frame.

    The paint has the `colors` (V, C), or any other values, at the start of the first leg. If not
    `is_forwards`, it has them at the end of the last. Far from the paint they stay as given.
    Paint that a source adds sets out with the colours of the place where it is added.
    """
    given = checked_array("colors", colors, len(legs[0].surface.areas), None)
    order = 1 if is_forwards else -1
    results = []
    at_stop = given
    for leg in legs[::order]:
        result = np.empty((len(leg.times), *given.shape), np.float32)
        result[:] = given
        result[::order][0] = at_stop
        for frame, (vertices, values) in zip(
            result[::order][1:], _carried(leg, at_stop, order), strict=True
        ):
            frame[vertices] = values
        results.append(result)
        at_stop = result[::order][-1]
    return results[::order]


def _carried(leg: Tracer, colors: Floats, order: int) -> Iterator[tuple[Ints, Floats]]:
    """Yield the vertices near the paint and their colours, in each frame after the first.

    The frames are taken in this `order`, 1 or -1.
    """
    if leg.has_source and order > 0:
        yield from _mixed_with_source(leg, colors)
        return
    extended = _extended(leg, colors, leg.densities[::order][0])
    traced = leg.surface_map()
    for (moment,) in traced.to_ends(leg.times[::order][1:], 0.0, forwards=[order < 0]):
        vertices, weights, _ = traced.on_given(moment)
        yield vertices, weights @ extended


def _mixed_with_source(leg: Tracer, colors: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Yield what `_carried` does, by following the paint back one frame at a time."""
    traced = leg.fine_map
    present = colors.astype(float)
    for frame in range(1, len(leg.times)):
        before = np.maximum(leg.densities[frame - 1], 0)
        nodes = traced.field.near_paint(leg.times[frame], 0.0)
        particles = Particles.at(traced.sheets.places_of(nodes))
        places = traced.integrator.moved(particles, leg.times[frame], leg.times[frame - 1]).places
        vertices, weights, _ = traced.on_given(Traced(nodes, places, np.zeros(len(nodes))))
        old = weights @ _extended(leg, present, before)
        new_paint = leg.new_paint(frame)[vertices]
        new_shares = new_paint / (new_paint + weights @ before + TINY)
        present[vertices] = old + new_shares[:, None] * (colors[vertices] - old)
        yield vertices, present[vertices]


def _extended(leg: Tracer, colors: Floats, density: Floats) -> Floats:
    """Return the `colors` (V, C), with those of the nearest paint wherever `density` has none.

    The map is good to about an edge, so it may lead to the bare surface beside the paint.
    """
    clean = prepared(leg.surface)
    density = clean.gather @ density
    painted = np.flatnonzero(density > VISIBLE * density.max())
    rings = Rings.round(clean.mesh.neighbours, painted)
    is_bare = clean.scatter @ ((rings.number > 0) & (rings.nearest >= 0)) > 0
    nearest = np.maximum(rings.nearest, 0)
    return np.where(is_bare[:, None], clean.scatter @ (clean.gather @ colors)[nearest], colors)


def particle_positions(legs: Sequence[Tracer], count: int, seed: int = 0) -> list[Floats]:
    """Return (T, count, 3) for each of the `legs`: the positions of points that ride the paint.

    They are drawn at random from the first density, by `seed`. A leg with a source must be the only
    one, and its points are drawn from all the paint that it will have.
    """
    count = checked_count("count", count)
    seed = checked_count("seed", seed, low=0)
    clean = prepared(legs[0].surface)
    if legs[0].has_source:
        return [_poured(legs[0], count, seed) * clean.scale + clean.centre]
    density = np.maximum(clean.gather @ legs[0].densities[0], 0)
    sheets = legs[0].fine_map.sheets
    if not density[sheets.vertices].any():
        raise TransportError("densities has no paint in its first frame for points to start on.")
    drawn = Places.drawn(sheets.mesh, density[sheets.vertices], count, seed)
    on_clean = Places(sheets.faces[drawn.faces], drawn.weights)

    results = []
    for leg in legs:
        sheets = leg.fine_map.sheets
        positions = np.repeat(on_clean.positions(clean.mesh)[None], len(leg.times), axis=0)
        # A point whose paint has faded may be far from all of this leg's, and then stays.
        riding = np.flatnonzero(np.isin(on_clean.faces, sheets.faces))
        start = Places(sheets.faces.searchsorted(on_clean.faces[riding]), on_clean.weights[riding])
        positions[:, riding], end = _ridden(leg, start)
        on_clean[riding] = Places(sheets.faces[end.faces], end.weights)
        results.append(positions * clean.scale + clean.centre)
    return results


def _poured(leg: Tracer, count: int, seed: int) -> Floats:
    """Return the positions (T, count, 3) on the clean mesh of points that set out as paint comes.

    Until its turn, a point waits where paint will be added next.
    """
    traced = leg.fine_map
    sheets = traced.sheets
    gather = prepared(leg.surface).gather[sheets.vertices]
    frames = range(len(leg.times))
    masses = np.array([sheets.mesh.areas @ (gather @ leg.new_paint(frame)) for frame in frames])
    set_out = np.append(0, np.round(count * masses.cumsum() / masses.sum()).astype(int))
    positions = np.empty((len(frames), count, 3))
    places = Places(np.zeros(count, int), np.zeros((count, 3)))
    for frame, time in enumerate(leg.times.tolist()):
        riding = np.arange(set_out[frame])
        if len(riding):
            places[riding] = traced.integrator.moved(
                Particles.at(places[riding]), leg.times[frame - 1], time
            ).places
        if len(riding) < count:
            coming = gather @ leg.new_paint(frame + int(np.argmax(masses[frame:] > 0)))
            waiting = np.arange(len(riding), count)
            places[waiting] = Places.drawn(sheets.mesh, coming, count, seed)[waiting]
        newest = np.arange(set_out[frame], set_out[frame + 1])
        if frame and len(newest):  # On average these were added half a frame ago.
            middle = (leg.times[frame - 1] + time) / 2
            places[newest] = traced.integrator.moved(
                Particles.at(places[newest]), middle, time
            ).places
        positions[frame] = places.positions(sheets.mesh)
    return positions


def _ridden(leg: Tracer, places: Places) -> tuple[Floats, Places]:
    """Return the positions (T, n, 3) on the clean mesh of points at `places`, and where they end.

    The map corrects a place at the end of each of its steps. It is good to about an edge, and the
    errors of several legs would add up, so at the last frame a point is also put inside the paint.
    So that no point jumps, the frames before each of these moves take their share of it.
    """
    traced = leg.fine_map
    mesh = traced.sheets.mesh
    course = traced.course(is_forwards=True)
    times = leg.times
    faces = np.empty((len(times), len(places)), np.int32)
    positions = np.empty((*faces.shape, 3))
    faces[0] = places.faces
    positions[0] = places.positions(mesh)

    def ease_to(moved: Places, frame: int, since: float) -> None:
        first = times.searchsorted(since)
        shares = (times[first : frame + 1] - since) / (times[frame] - since)
        positions[first : frame + 1] += shares[:, None, None] * (
            moved.positions(mesh) - positions[frame]
        )
        faces[frame] = moved.faces

    particles = Particles.at(places)
    for frame, (start, end) in enumerate(pairwise(times.tolist()), start=1):
        particles = traced.integrator.moved(particles, start, end)
        faces[frame] = particles.places.faces
        positions[frame] = particles.places.positions(mesh)
        if end in traced.field.times[:-1]:
            index = int(traced.field.times.searchsorted(end))
            particles = course.corrected(particles, index, rings=_RINGS)
            ease_to(particles.places, frame, since=traced.field.times[index - 1])
    places = course.corrected(particles, len(traced.field.times) - 1, rings=0).places
    ease_to(places, len(times) - 1, since=times[-1] - _JOINING * np.ptp(times))
    for frame in range(1, len(times) - 1):
        found = traced.sheets.locator.walk(positions[frame], faces[frame])
        positions[frame] = Places(*found).positions(mesh)
    return positions, places
