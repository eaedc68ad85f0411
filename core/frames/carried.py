"""Colours that travel with the paint, by the transport map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..geometry.maps.field import VISIBLE, Rings
from ..geometry.maps.integrator import Particles
from ..geometry.maps.places import Places
from ..geometry.maps.tracing import Traced
from ..geometry.surface import prepared
from ..geometry.vectors import TINY
from .arguments import checked_array
from .tracer import Tracer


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
