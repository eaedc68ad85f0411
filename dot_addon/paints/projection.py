"""Casts a picture from an Empty onto the first surface in its way, as a slide projector does."""

from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree
from scipy import ndimage

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import TransportError
from ..blender.elements import indices
from ..blender.meshes import MeshObject, positions, triangles, world_matrix
from ..images.pixels import sample
from ..images.raster import rasterize

SHAPE_PIXELS = 1024
# Below this cosine a surface is edge-on to the projector, and would only be streaked.
GRAZING = 0.05
RING = ((1e-5, 2e-5), (-2e-5, 1e-5), (-1e-5, -2e-5), (2e-5, -1e-5))


def shape_picture(shape: bpy.types.Object, stroke: float) -> Floats:
    """A text or curve, seen along its own Z axis, white on black and as large as fits."""
    mesh = shape.to_mesh()
    try:
        if mesh is None or not mesh.edges:
            raise TransportError(f'"{shape.name}" is empty. Type some text or draw a curve in it')
        points, faces = positions(mesh)[:, :2], triangles(mesh)
        lines = np.delete(indices(mesh.edges, "vertices", 2), indices(mesh.loops, "edge_index"), 0)
        sides = points[faces[:, 1:]] - points[faces[:, :1]]
        if abs(np.linalg.det(sides)).sum() <= 1e-6 * np.ptp(points) ** 2:  # a ribbon, seen edge-on
            lines = indices(mesh.edges, "vertices", 2)
    finally:
        shape.to_mesh_clear()
    low, high = points.min(0), points.max(0)
    room = 1 - min(stroke / 2, 0.9) if len(lines) else 1
    points = (points - (low + high) / 2) * room / max((high - low).max(), 1e-12) + 0.5
    picture = _fill(points[faces])
    if len(lines):
        on_line = _trace(points[lines])
        picture |= ndimage.distance_transform_edt(~on_line) <= stroke / 4 * SHAPE_PIXELS
    return picture.astype(np.float32)


def _fill(corners: Floats) -> Bools:
    covered = rasterize(corners, SHAPE_PIXELS, SHAPE_PIXELS)
    picture = np.zeros((SHAPE_PIXELS, SHAPE_PIXELS), bool)
    picture[covered.rows, covered.columns] = True
    return picture


def _trace(lines: Floats) -> Bools:
    """The pixels along segments (N, 2, 2)."""
    picture = np.zeros((SHAPE_PIXELS, SHAPE_PIXELS), bool)
    for start, end in lines * (SHAPE_PIXELS - 1):
        columns, rows = np.linspace(start, end, int(np.abs(end - start).max()) + 2).round().T
        picture[rows.astype(int), columns.astype(int)] = True
    return picture


def project(obj: MeshObject, projector: bpy.types.Object, picture: Floats) -> tuple[Floats, Bools]:
    """The picture's value at each vertex, and which vertices it lands on."""
    placed, aimed = (world_matrix(each).astype(np.float64) for each in (obj, projector))
    offsets = positions(obj.data) @ placed[:3, :3].T + (placed[:3, 3] - aimed[:3, 3])
    points = np.asarray(offsets @ np.linalg.pinv(aimed[:3, :3]).T, float)
    faces = triangles(obj.data)
    half = np.array(picture.shape[::-1]) / max(picture.shape)
    corners = points[faces]
    in_beam = ((corners[..., :2].min(1) <= half) & (corners[..., :2].max(1) >= -half)).all(1)
    faces = faces[in_beam & (corners[..., 2].min(1) <= 1e-4)]

    lit = np.zeros(len(points), bool)
    lit[faces[_facing(offsets[faces], aimed[:3, 2])]] = True
    lit &= (np.abs(points[:, :2]) <= half + 1e-6).all(1) & (points[:, 2] <= 1e-4)
    lit[lit] = _unshadowed(points, faces, points[lit])
    values = np.zeros(len(points))
    if lit.any():
        # Each vertex takes the mean of its surroundings, or thin strokes come out ragged.
        seen = points[faces[lit[faces].any(1)], :2]
        edge = np.median(np.linalg.norm(seen - np.roll(seen, 1, axis=1), axis=2).min(1))
        softened = ndimage.uniform_filter(picture, max(1, round(edge / 2 * max(picture.shape))) | 1)
        values[lit] = sample(softened, points[lit, :2] / half / 2 + 0.5)
    # The filter's running sums leave specks of rounding where the picture is black.
    return np.where(values > 1e-6, values, 0), lit


def _facing(corners: Floats, axis: Floats) -> Bools:
    """The faces that are not edge-on, whichever way their normals point."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1) * np.linalg.norm(axis)
    return np.asarray(np.abs(normals @ axis) > GRAZING * lengths)


def _unshadowed(points: Floats, faces: Ints, targets: Floats) -> Bools:
    """Whether the way from the projector's plane down to each target is clear."""
    used, faces = np.unique(faces, return_inverse=True)
    tree: Any = BVHTree.FromPolygons(points[used].tolist(), faces.reshape(-1, 3).tolist())
    reaches = np.maximum(-targets[:, 2] * (1 - 1e-5) - 1e-3, 0)

    def clear(x: float, y: float, reach: float) -> bool:
        # A ray exactly along a silhouette or through a corner can slip by: cast round it.
        return all(
            tree.ray_cast((x + dx, y + dy, 0), (0, 0, -1), reach)[0] is None for dx, dy in RING
        )

    return np.array([clear(*ray) for ray in np.c_[targets[:, :2], reaches].tolist()], bool)
