"""Points that ride the paint, by the transport map."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..checks import checked_count
from ..errors import TransportError
from ..geometry.maps.integrator import Particles
from ..geometry.maps.places import Places
from ..geometry.surface import prepared
from .tracer import Tracer

_RINGS = 2  # On its way, a point keeps within this many rings of the paint.
_JOINING = 0.6  # A point that would end beside the paint drifts into it over this share of the leg.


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
