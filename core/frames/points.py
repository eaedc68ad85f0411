"""Points that ride the paint, by the transport map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..checks import checked_count
from ..errors import TransportError
from ..geometry.maps.field import VISIBLE, nearest_sources
from ..geometry.maps.places import Places
from ..geometry.maps.surface_map import SurfaceMap
from ..geometry.surface import prepared
from ..geometry.vectors import norm
from .tracer import Tracer

# Paint's outline is where its density is this share of the mean over a few edges round it.
_OUTLINE = 0.5
# A point is guided into the paint only by a course that starts within this many edges of it.
# Farther off, its paint has not moved there but faded.
_FARTHEST_GUIDE = 8
_JOINING = 0.4  # It has joined that course after this share of the leg.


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
    sheets = legs[0].surface_map.field.sheets
    if not density[sheets.vertices].any():
        raise TransportError("densities has no paint in its first frame for points to start on.")
    drawn = Places.drawn(sheets.mesh, density[sheets.vertices], count, seed)
    on_clean = Places(sheets.faces[drawn.faces], drawn.weights)
    rng = np.random.default_rng(seed)

    results = []
    for leg in legs:
        sheets = leg.surface_map.field.sheets
        positions = np.repeat(on_clean.positions(clean.mesh)[None], len(leg.times), axis=0)
        # A point whose paint has faded may be far from all of this leg's, and then stays.
        riding = np.flatnonzero(np.isin(on_clean.faces, sheets.faces))
        start = Places(sheets.faces.searchsorted(on_clean.faces[riding]), on_clean.weights[riding])
        positions[:, riding], end = _ridden(leg, start, rng)
        on_clean[riding] = Places(sheets.faces[end.faces], end.weights)
        results.append(positions * clean.scale + clean.centre)
    return results


def _poured(leg: Tracer, count: int, seed: int) -> Floats:
    """Return the positions (T, count, 3) on the clean mesh of points that set out as paint comes.

    Until its turn, a point waits where paint will be added next.
    """
    traced = leg.surface_map
    sheets = traced.field.sheets
    gather = prepared(leg.surface).gather[sheets.vertices]
    frames = range(len(leg.times))
    masses = np.array([sheets.mesh.areas @ (gather @ leg.new_paint(frame)) for frame in frames])
    set_out = np.append(0, np.round(count * masses.cumsum() / masses.sum()).astype(int))
    positions = np.empty((len(frames), count, 3))
    places = Places(np.zeros(count, int), np.zeros((count, 3)))
    for frame, time in enumerate(leg.times.tolist()):
        riding = np.arange(set_out[frame])
        if len(riding):
            places[riding] = traced.carrier.carried(places[riding], leg.times[frame - 1], time)
        if len(riding) < count:
            coming = gather @ leg.new_paint(frame + int(np.argmax(masses[frame:] > 0)))
            waiting = np.arange(len(riding), count)
            places[waiting] = Places.drawn(sheets.mesh, coming, count, seed)[waiting]
        newest = np.arange(set_out[frame], set_out[frame + 1])
        if frame and len(newest):  # On average these were added half a frame ago.
            middle = (leg.times[frame - 1] + time) / 2
            places[newest] = traced.carrier.carried(places[newest], middle, time)
        positions[frame] = places.positions(sheets.mesh)
    return positions


def _ridden(leg: Tracer, start: Places, rng: np.random.Generator) -> tuple[Floats, Places]:
    """Return the positions (T, n, 3) on the clean mesh of points from `start`, and where they end.

    The map is good to about an edge, and the errors of several legs would add up. So a point that
    would end outside the paint drifts, from early on, onto a course that ends just inside.
    """
    traced = leg.surface_map
    sheets = traced.field.sheets
    mesh = sheets.mesh
    faces = np.empty((len(leg.times), len(start)), np.int32)
    positions = np.empty((*faces.shape, 3))
    for frame, end in enumerate(_course(traced, start, leg.times)):
        faces[frame] = end.faces
        positions[frame] = end.positions(mesh)

    strays, goals = _strays(leg, end, rng)
    guides = list(_course(traced, goals, leg.times[::-1]))[::-1]
    apart = norm(guides[0].positions(mesh) - positions[0, strays])
    guided = np.flatnonzero(apart < _FARTHEST_GUIDE * guides[0].sample(mesh, sheets.edge_lengths))
    strays = strays[guided]
    joined = np.minimum((leg.times - leg.times[0]) / (_JOINING * np.ptp(leg.times)), 1)
    for frame, share in enumerate(joined.tolist()):
        guide = guides[frame][guided]
        between = (1 - share) * positions[frame, strays] + share * guide.positions(mesh)
        nearer = guide.faces if share > 0.5 else faces[frame, strays]
        positions[frame, strays] = Places(*sheets.locator.walk(between, nearer)).positions(mesh)
    end[strays] = goals[guided]
    return positions, end


def _course(traced: SurfaceMap, places: Places, times: Floats) -> Iterator[Places]:
    """Yield where the paint at `places` at the first of the `times` is at each of them."""
    riders = traced.carrier.riders(places, float(times[0]))
    yield places.copy()
    for time in times[1:].tolist():
        riders = traced.carrier.stepped(riders, time)
        yield riders.places


def _strays(leg: Tracer, ends: Places, rng: np.random.Generator) -> tuple[Ints, Places]:
    """Return which of the `ends` are outside the leg's last paint, and a place inside for each."""
    field = leg.surface_map.field
    sheets = field.sheets
    density = (prepared(leg.surface).gather @ leg.densities[-1])[sheets.vertices]
    depth = density - np.maximum(_OUTLINE * field.slices[-1].density, VISIBLE * density.max())
    nearest = nearest_sources(field.tangents.averaging.scalar_mean, np.flatnonzero(depth > 0))
    nodes = nearest[ends.nearest_vertices(sheets.mesh)]
    strays = np.flatnonzero((ends.sample(sheets.mesh, depth) <= 0) & (depth[nodes] > 0))
    goals = Places.at_corners(sheets.corner_of[nodes[strays]])
    # Points that make for the same vertex must not end on top of each other.
    scattered = (2 * goals.weights + rng.dirichlet(np.ones(3), len(strays))) / 3
    return strays, Places(goals.faces, scattered)
