"""What travels with the paint, by the transport map: its colours, and points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import checked_count
from ..errors import TransportError
from ..geometry.maps.field import VISIBLE, Rings
from ..geometry.maps.integrator import Particles
from ..geometry.maps.sheets import Places
from ..geometry.maps.tracing import Traced
from ..geometry.surface import prepared
from ..geometry.vectors import TINY
from .arguments import checked_array
from .tracer import Tracer

_RINGS = 2  # On its way, a point keeps within this many rings of the paint.
_JOINING = 0.6  # A point that would end beside the paint drifts into it over this share of the leg.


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
    for moment in traced.to_end(leg.times[::order][1:], 0.0, is_forwards=order < 0):
        vertices, weights, _ = traced.on_given(moment)
        yield vertices, weights @ extended


def _mixed_with_source(leg: Tracer, colors: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Yield what `_carried` does, by following the paint back one frame at a time."""
    traced = leg.fine_map
    present = colors.astype(float)
    for frame in range(1, len(leg.times)):
        before = np.maximum(leg.densities[frame - 1], 0)
        nodes = traced.field.near_paint(leg.times[frame], 0.0)
        particles = Particles.at(Places.at_corners(traced.sheets.corner_of[nodes]))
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
        if end in course.times[:-1]:
            index = int(course.times.searchsorted(end))
            particles = course.corrected(particles, index, shares=1.0, rings=_RINGS)
            ease_to(particles.places, frame, since=course.times[index - 1])
    places = course.corrected(particles, len(course.times) - 1, shares=1.0, rings=0).places
    ease_to(places, len(times) - 1, since=times[-1] - _JOINING * np.ptp(times))
    for frame in range(1, len(times) - 1):
        found = traced.sheets.locator.walk(positions[frame], faces[frame])
        positions[frame] = Places(*found).positions(mesh)
    return positions, places
