"""Splits paint into an outline and a weight, which can each be mixed with another paint's.

Mixing two hard-edged weights gives a half-faded fringe wherever they differ. Mixing their distances
to the outline gives one hard edge between the two. So the step at the paint's border goes into the
distance, and the weight keeps what is soft. The weight goes on past the outline.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import Mesh, topology
from .layout import FARTHEST
from .thinning import StepValues

CLEAR = 0.02  # Paint under this share of the peak counts as none, as a JPEG's noise should.
_BORDER_PIXELS = 5  # An anti-aliased edge goes from none to full within a square this wide.
# Paint is soft or hard where its weight at the border is this share of that two edges further in.
# Only the weight of hard paint goes on past the outline; soft paint falls to nothing there.
_SOFT_TO_HARD = (0.5, 0.8)
# Taubin's smoothing, which takes the stairs out of an outline and does not shrink it.
_SMOOTHING_STEPS = (0.7, -0.72) * 6
_BLOCK_ROWS = 32  # So many rows of pixels are measured at once, which keeps the memory small.
_CROSS = ndimage.generate_binary_structure(2, 1)  # a pixel and the four that share a side with it

# The ramp starts this many bands from the outline, so that it is straight over the faces there.
_RAMP_START = 0.85
_RAMP_SLOPE = 1.5  # The deepest paint has a distance of 1, and so stops just short of the outline.


class Outline(NamedTuple):
    """The signed distance to the paint's outline, in bands, and its weight from 0 to 1."""

    distance: Floats
    weight: Floats


def of_pixels(paint: Floats, pixels_per_band: float) -> Outline:
    """Return the outline of paint (height, width), given as shares of the peak."""
    is_clear = paint < CLEAR
    is_border = ndimage.maximum_filter(is_clear, _BORDER_PIXELS)
    weight = np.where(is_border, ndimage.maximum_filter(paint, _BORDER_PIXELS), paint)
    coverage = np.where(is_clear, 0, paint / np.maximum(weight, CLEAR)).astype(np.float32)
    coverage, weight = np.ascontiguousarray(coverage), np.ascontiguousarray(weight)
    is_inside = coverage >= 0.5
    is_outermost = is_inside & ~ndimage.minimum_filter(is_inside, footprint=_CROSS, mode="nearest")
    if not is_outermost.any():
        return Outline(_bounded(np.where(is_inside, np.inf, -np.inf)), weight)
    nearest = ndimage.distance_transform_edt(
        ~is_outermost, return_distances=False, return_indices=True
    )
    distance = np.empty(paint.shape, np.float32)
    height, width = paint.shape
    for first in range(0, height, _BLOCK_ROWS):
        block = slice(first, first + _BLOCK_ROWS)
        rows, columns = nearest[:, block]
        inside, covered = is_inside[block], coverage[block]
        up, across = rows - np.arange(height)[block, None], columns - np.arange(width)
        away = np.sqrt(up * up + across * across, dtype=np.float32)
        outermost = rows * np.intp(width) + columns
        # A pixel that is partly covered tells where within it the outline runs.
        found = np.where(inside, away, -away) + coverage.take(outermost)
        found = np.where(~inside & (covered > 0), covered, found)
        distance[block] = _bounded((found - 0.5) / pixels_per_band)
        weight[block] = np.where(inside, weight[block], weight.take(outermost))
    return Outline(distance, weight)


def of_vertices(mesh: Mesh, paint: Floats, band: float) -> Outline:
    """Return the outline of paint (V,), given as shares of the peak. `band` is a length."""
    outline = Outline(np.full(mesh.size, -FARTHEST), np.zeros(mesh.size))
    painted = mesh.points[topology.used(mesh.size, _faces_at(mesh, paint >= CLEAR))]
    if len(painted):
        # Farther from the paint than this box, nothing differs from the values above.
        low, high = painted.min(axis=0) - FARTHEST * band, painted.max(axis=0) + FARTHEST * band
        faces = _faces_at(mesh, ((mesh.points >= low) & (mesh.points <= high)).all(axis=1))
        is_near = topology.used(mesh.size, faces)
        near = Mesh(mesh.points[is_near], (is_near.cumsum() - 1)[faces])
        outline.distance[is_near], outline.weight[is_near] = _of_all(near, paint[is_near], band)
    return outline


def _faces_at(mesh: Mesh, is_marked: Bools) -> Ints:
    """Return the triangles (n, 3) that have a marked vertex."""
    return np.asarray(mesh.triangles[topology.touching(is_marked, mesh.triangles)])


def _of_all(mesh: Mesh, paint: Floats, band: float) -> Outline:
    """Return what `of_vertices` does, by measuring every vertex."""
    neighbours = mesh.neighbours
    is_clear = paint < CLEAR
    within_one = np.maximum.reduceat(paint[neighbours.indices], neighbours.indptr[:-1])
    within_two = np.maximum.reduceat(within_one[neighbours.indices], neighbours.indptr[:-1])
    # At the border, the weight continues the slope of the paint inside. That is flat if it is hard.
    continued = np.maximum(paint, 2 * within_one - within_two)
    weight = np.where(neighbours @ is_clear > 0, continued, paint)
    hardness = np.interp(weight / np.maximum(within_two, CLEAR), _SOFT_TO_HARD, (0, 1))
    coverage = np.where(is_clear, 0, paint / np.maximum(weight, CLEAR))
    is_inside = coverage >= 0.5
    sign = np.where(is_inside, 1.0, -1.0)
    crossings, crossing_weights = _crossings(mesh, coverage, is_inside, weight * hardness)
    if not len(crossings):
        return Outline(_bounded(sign * np.inf), weight)
    away, nearest = KDTree(crossings).query(mesh.points, distance_upper_bound=FARTHEST * band)
    weight = np.where(is_inside, weight, np.append(crossing_weights, 0)[nearest])
    rough = sign * np.minimum(away / band, FARTHEST)
    smooth = rough
    counts = np.diff(neighbours.indptr)
    for step in _SMOOTHING_STEPS:
        smooth = smooth + step * (neighbours @ smooth / counts - smooth)
    # No vertex changes sides, so a line that is one vertex wide is kept.
    return Outline(_bounded(sign * np.maximum(sign * smooth, 0.1 * abs(rough))), weight)


def _crossings(
    mesh: Mesh, coverage: Floats, is_inside: Bools, weight: Floats
) -> tuple[Floats, Floats]:
    """Return the points (n, 3) at which the outline crosses edges, and the weight inside each."""
    inside = np.flatnonzero(is_inside)
    rows, outer = mesh.neighbours[inside].nonzero()
    is_crossed = ~is_inside[outer]
    inner = inside[rows[is_crossed]]
    outer = outer[is_crossed]
    share = (coverage[inner] - 0.5) / (coverage[inner] - coverage[outer])
    points = mesh.points[inner] + share[:, None] * (mesh.points[outer] - mesh.points[inner])
    return points, weight[inner]


def _bounded(distance: Floats) -> Floats:
    """Return distances that level off at one band inside, and stop at `FARTHEST` outside.

    Where paint tears, the gap has its origin deep in one end and its destination outside the other.
    With the first bounded, the second opens the gap as soon as it is two bands wide.
    """
    return np.asarray(np.where(distance > 0, np.tanh(distance), np.maximum(distance, -FARTHEST)))


class Obstacle:
    """Cuts the paint along the smoothed outline of the `covered` vertices, and not along faces.

    The map stops at the last open vertices. So their values go on to the first covered ones, and
    the distance is lowered by a ramp that runs across the outline. `band` is a length.

    Attributes:
        ramp: (V,) what it adds to the paint's distance.
    """

    def __init__(self, mesh: Mesh, covered: Ints, band: float) -> None:
        paint = np.zeros(mesh.size)
        paint[covered] = 1
        clearance = -of_vertices(mesh, paint, band).distance
        self.ramp = _RAMP_SLOPE * np.minimum(clearance - _RAMP_START, 0)
        self._border = covered[mesh.neighbours[covered] @ (1 - paint) > 0]
        self._beside_border = mesh.neighbours[self._border].astype(np.float32).tocsc()

    def cut(self, sample: StepValues) -> StepValues:
        """Return a sample, whose first column is the distance, with the obstacle cut out."""
        beside = self._beside_border[:, sample.vertices]
        counts = beside.sum(axis=1)
        is_reached = counts > 0
        continued = (beside @ sample.values)[is_reached] / counts[is_reached, None]
        vertices = np.append(sample.vertices, self._border[is_reached])
        values = np.vstack([sample.values, continued])
        values[:, 0] += self.ramp[vertices]
        return StepValues(vertices, values)
