"""Draws a text or curve object as a picture that can be projected."""

import numpy as np
from bpy.types import Mesh, Object
from scipy import ndimage

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import TransportError
from ..blender import stacks
from ..blender.elements import indices
from ..blender.meshes import positions, triangles
from ..images.raster import rasterize

_PIXELS = 1024  # along each side of the picture


def shape_picture(shape: Object, stroke: float) -> Floats:
    """Return a text or curve seen along its own Z axis, white on black and as large as fits.

    What has no fill is drawn as lines of width `stroke`, where the picture's own width is 2.
    """
    with stacks.curve_as_mesh(shape) as mesh:
        if mesh is None or not mesh.edges:
            raise TransportError(f'"{shape.name}" is empty. Type some text or draw a curve in it')
        points = positions(mesh)[:, :2]
        faces = triangles(mesh)
        lines = _edges_to_stroke(mesh, points, faces)
    # Lines need a margin of half their width on each side.
    extent = 1 - min(stroke / 2, 0.9) if len(lines) else 1
    points = _centred(points, extent)
    picture = _fill(points[faces])
    if len(lines):
        distance = ndimage.distance_transform_edt(~_trace(points[lines]))
        picture |= distance <= stroke / 4 * _PIXELS
    return picture.astype(np.float32)


def _edges_to_stroke(mesh: Mesh, points: Floats, faces: Ints) -> Ints:
    """Return the edges (N, 2) that belong to no face, or all if the faces are seen edge-on."""
    edges = indices(mesh.edges, "vertices", 2)
    sides = points[faces[:, 1:]] - points[faces[:, :1]]
    doubled_area = abs(np.linalg.det(sides)).sum()
    if doubled_area <= 1e-6 * np.ptp(points) ** 2:  # as with an extruded curve that has no fill
        return edges
    return np.delete(edges, indices(mesh.loops, "edge_index"), axis=0)


def _centred(points: Floats, extent: float) -> Floats:
    """Return the points moved to the middle of the unit square, with this longer side."""
    low = points.min(0)
    high = points.max(0)
    longer_side = max((high - low).max(), 1e-12)
    return np.asarray((points - (low + high) / 2) * extent / longer_side + 0.5)


def _fill(corners: Floats) -> Bools:
    """Return the pixels inside the triangles (T, 3, 2)."""
    covered = rasterize(corners, _PIXELS, _PIXELS)
    picture = np.zeros((_PIXELS, _PIXELS), bool)
    picture[covered.rows, covered.columns] = True
    return picture


def _trace(lines: Floats) -> Bools:
    """Return the pixels along the segments (N, 2, 2)."""
    picture = np.zeros((_PIXELS, _PIXELS), bool)
    for start, end in lines * (_PIXELS - 1):
        count = int(np.abs(end - start).max()) + 2
        columns, rows = np.linspace(start, end, count).round().astype(int).T
        picture[rows, columns] = True
    return picture
