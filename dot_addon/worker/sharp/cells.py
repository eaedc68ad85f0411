"""Draws the pictures of one stop, its outline and its colours, into one cell of the atlas."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ....core.arrays import Bools, Floats, Ints
from ..raster import rasterize
from . import charts, outlines, pictures
from .charts import Chart
from .layout import FARTHEST
from .mesh import Mesh, flat_areas
from .outlines import Outline
from .pictures import WHOLE, Picture

# Distances are kept for up to this share of the paint's size round it. Past that the border of the
# cell stands for them, which costs fewer pixels and is already far outside the outline.
_MARGIN = 0.08
# The colour of a pixel that is clearer than this is mostly rounding, or a filter's ringing.
_TRUSTED_ALPHA = 0.15
_SMOOTHED_UP_TO = 256  # pixels; in a larger picture the blocks of its half are too small to see


@dataclass(frozen=True)
class Cell:
    """A stop's pictures on one grid of pixels.

    Attributes:
        places: (V, 2) where each vertex lies, in pixels from the lower left corner.
        size: the width and the height.
        outline: (height, width) each, if the paint is a picture.
        colors: (height, width, 3) if the colours are one. They go on under clear pixels.
    """

    places: Floats
    size: Ints
    outline: Outline | None
    colors: Floats | None


@dataclass(frozen=True)
class Scale:
    """What all the stops of a bake share.

    Attributes:
        rim: the unit of distances.
        peak: the paint whose level is 1.
        most_pixels: the longest side that a cell may have.
    """

    rim: float
    peak: float
    most_pixels: int


def draw(
    mesh: Mesh, is_painted: Bools, outline: Picture | None, color: Picture | None, scale: Scale
) -> Cell | None:
    """Return the cell of a stop that has a picture, or None if its ground cannot be laid flat."""
    layers = [each for each in (outline, color) if each is not None]
    painted_faces = mesh.faces_touching(is_painted)
    chart = _chart(mesh, is_painted, layers[0])
    if chart is None:
        return None
    grid = _Grid(mesh, chart, layers, painted_faces, scale)
    found = None
    if outline is not None:
        paint = np.minimum(grid.resampled(outline)[..., 0] / scale.peak, 1)
        found = outlines.of_pixels(paint, grid.pixels_per_length * scale.rim)
    colors = None
    if color is not None:
        weighted = grid.resampled(color)
        if not weighted[..., 3].any():
            raise pictures.no_colors(color)
        colors = extended(weighted)
    return Cell(grid.places, grid.size, found, colors)


def _chart(mesh: Mesh, is_painted: Bools, picture: Picture) -> Chart | None:
    if not pictures.is_continuous(picture):
        return charts.find(mesh, is_painted, picture["coordinates"])
    # At a silhouette a face that turns away overlaps one that shows. The last one drawn is kept.
    faces = mesh.faces_touching(is_painted)
    painted_corners = is_painted[mesh.triangles[faces]].sum(axis=1)
    return Chart(picture["coordinates"], faces[np.argsort(painted_corners, kind="stable")])


def extended(colors: Floats) -> Floats:
    """Return RGB from RGBA that is multiplied by alpha. Clear pixels take the colours nearby.

    Those come from a copy of half the size, which is extended in the same way. So they fade into
    the picture's mean, where the nearest pixel's colour would draw rays.
    """
    alpha = colors[..., 3:]
    height, width, _ = colors.shape
    if alpha.min() >= _TRUSTED_ALPHA or height == width == 1:
        return np.asarray(colors[..., :3] / alpha)
    around = extended(pictures.halved(colors))
    if max(height, width) <= _SMOOTHED_UP_TO:
        around = ndimage.uniform_filter(around, (3, 3, 1), mode="nearest")
    result = np.empty((height, width, 3), colors.dtype)
    for index, row in enumerate(colors):  # Row by row, no temporary array is large.
        trusted = np.maximum(row[:, 3:], _TRUSTED_ALPHA, dtype=np.float32)
        lacking = 1 - row[:, 3:] / trusted
        result[index] = row[:, :3] / trusted + lacking * around[index // 2].repeat(2, 0)[:width]
    return result


class _Grid:
    """Pixels over the painted part of a chart, as fine as those of the finest picture.

    Attributes:
        places, size: as for a `Cell`.
        pixels_per_length: how fine it is on the painted faces.
    """

    def __init__(
        self, mesh: Mesh, chart: Chart, layers: list[Picture], painted_faces: Ints, scale: Scale
    ) -> None:
        self._mesh = mesh
        self._chart = chart
        first = layers[0]
        corners = mesh.triangles[painted_faces]
        # The pixels of a projected picture are the grid's own, unless there would be too many.
        native = pictures.pixel_size(first) if pictures.is_continuous(first) else np.ones(2)
        places = chart.coordinates * native
        chart_areas = flat_areas(places[corners])
        zoom = max(self._zoom_for(each, painted_faces, chart_areas) for each in layers)
        low = places[corners].min(axis=(0, 1))
        high = places[corners].max(axis=(0, 1))
        if pictures.is_continuous(first):
            low, high = self._within(first, low, high)
        per_length = np.sqrt(chart_areas.sum() / mesh.areas(painted_faces).sum())
        margin = min(FARTHEST * scale.rim * per_length, _MARGIN * (high - low).max())
        self._zoom = min(zoom, (scale.most_pixels - 6) / ((high - low).max() + 2 * margin))
        self._corner = np.floor((low - margin) * self._zoom).astype(int) - 2
        self.size = np.ceil((high + margin) * self._zoom).astype(int) + 2 - self._corner
        self.places = places * self._zoom - self._corner
        self.pixels_per_length = float(per_length * self._zoom)
        self._native = native

    def resampled(self, picture: Picture) -> Floats:
        """Return a picture's values (height, width, C) at the pixels, and 0 where it has none."""
        width, height = self.size
        is_chart = pictures.is_continuous(picture) and np.array_equal(
            picture["coordinates"], self._chart.coordinates
        )
        if is_chart:
            return self._cut_from(picture["tiles"][WHOLE])
        faces = self._chart.faces
        covered = rasterize(self.places[self._mesh.triangles[faces]] / self.size, width, height)
        corners = pictures.corners(picture, self._mesh.triangles, faces)[covered.triangles]
        values = pictures.values_at(picture, np.einsum("nc,nck->nk", covered.weights, corners))
        pixels = np.zeros((height, width, values.shape[1]), np.float32)
        pixels[covered.rows, covered.columns] = values
        return pixels

    def _cut_from(self, pixels: Floats) -> Floats:
        """Return the part of a picture that the grid covers, given that it is the chart's own."""
        wanted = np.round(self._native * self._zoom).astype(int)[::-1]
        if (wanted != pixels.shape[:2]).any():
            pixels = pictures.resized(pixels, *wanted)
        padded = np.zeros((*self.size[::-1], pixels.shape[2]), pixels.dtype)
        left, bottom = np.maximum(self._corner, 0)
        right, top = np.minimum(self._corner + self.size, pixels.shape[1::-1])
        x, y = self._corner
        padded[bottom - y : top - y, left - x : right - x] = pixels[bottom:top, left:right]
        return padded

    def _zoom_for(self, picture: Picture, faces: Ints, chart_areas: Floats) -> float:
        """Return the pixels to a unit of the chart that keep a picture's detail on most faces."""
        corners = pictures.corners(picture, self._mesh.triangles, faces)
        pixel_areas = flat_areas(corners * pictures.pixel_size(picture))
        is_seen = chart_areas > 1e-3 * np.median(chart_areas)
        zoom = np.sqrt(np.percentile(pixel_areas[is_seen] / chart_areas[is_seen], 80))
        return max(round(float(zoom), 3), 1.0)

    @staticmethod
    def _within(picture: Picture, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return a box of pixels less what lies off the picture, but at least one pixel of it."""
        size = pictures.pixel_size(picture)
        low = np.clip(low, 0, size - 1)
        return low, np.clip(high, low + 1, size)
