"""Legs of an animation, for the tests of what rides the paint."""

import numpy as np
import shapes

from surface_transport.core import Surface, geodesic
from surface_transport.core.frames import Tracer

TIMES = np.linspace(0, 1, 5)


def sliding(vertices, triangles, start=(0.25, 0.5), end=(0.75, 0.5), times=TIMES):
    """A spot that slides over a flat mesh, with its exact velocity."""
    shift = np.subtract(end, start)
    paint = [shapes.bump(vertices, start + t * shift, 0.2) for t in times]
    velocity = np.tile([*shift, 0], (len(vertices), 1))
    return Tracer(Surface(vertices, triangles), times, paint, lambda t: velocity)


def solved(surface, source, target, times=TIMES, **options):
    path = geodesic(surface, source, target, steps=16, **options)
    return Tracer(surface, times, [path.paint(t) for t in times], path.velocity)
