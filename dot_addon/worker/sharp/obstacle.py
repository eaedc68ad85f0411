"""Cuts the paint along an obstacle's smoothed outline, and not along the faces that it takes out.

The map stops at the last open vertices. So their values go on to the first covered ones, and the
distance is lowered by a ramp that runs across the outline.
"""

import numpy as np

from ....core.arrays import Ints
from . import outlines
from .mesh import Mesh
from .rings import Sample

# The ramp starts this many rims from the outline, so that it is straight over the faces there.
_RAMP_START = 0.85
_RAMP_SLOPE = 1.5  # The deepest paint has a distance of 1, and so stops just short of the outline.


class Obstacle:
    """The `covered` vertices of a mesh. `rim` is a length.

    Attributes:
        ramp: (V,) what it adds to the paint's distance.
    """

    def __init__(self, mesh: Mesh, covered: Ints, rim: float) -> None:
        weights = np.zeros(len(mesh.points))
        weights[covered] = 1
        clearance = -outlines.of_vertices(mesh, weights, rim).distance
        self.ramp = _RAMP_SLOPE * np.minimum(clearance - _RAMP_START, 0)
        self._border = covered[mesh.neighbours[covered] @ (1 - weights) > 0]
        self._beside_border = mesh.neighbours[self._border].tocsc()

    def cut(self, sample: Sample) -> Sample:
        """Return a sample, whose first column is the distance, with the obstacle cut out."""
        beside = self._beside_border[:, sample.vertices]
        counts = beside.sum(axis=1)
        is_reached = counts > 0
        continued = (beside @ sample.values)[is_reached] / counts[is_reached, None]
        vertices = np.append(sample.vertices, self._border[is_reached])
        values = np.vstack([sample.values, continued])
        values[:, 0] += self.ramp[vertices]
        return Sample(vertices, values)
