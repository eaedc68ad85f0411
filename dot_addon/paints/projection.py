"""Casts a picture from an Empty onto the first surface in its way, in parallel rays.

In the projector's own space the picture lies in the plane z = 0, its longer side reaches from -1
to 1, and the rays go along -Z.
"""

from typing import Any

import numpy as np
from bpy.types import Object
from mathutils.bvhtree import BVHTree
from scipy import ndimage

from ...core.arrays import Bools, Floats, Ints
from ..blender import poses, stacks
from ..blender.meshes import MeshObject, face_of_triangles, triangles, world_matrix
from ..blender.poses import Pose
from ..images.pixels import sample

# Below this cosine a surface is edge-on to the projector, and would only be streaked.
_GRAZING = 0.05
# A surface this little behind the picture's plane still counts as in front of it.
_BEHIND = 1e-4
# A ray exactly along a silhouette or through a corner can slip by, so four are cast round it.
_RAY_OFFSETS = ((1e-5, 2e-5), (-2e-5, 1e-5), (-1e-5, -2e-5), (2e-5, -1e-5))


def project(obj: MeshObject, projector: Object, picture: Floats) -> tuple[Floats, Bools]:
    """Return the picture's value at each vertex (V,), and which vertices it lands on.

    The mesh is posed as it is at the current frame, and lacks the faces that are masked.
    """
    aim = world_matrix(projector).astype(np.float64)
    offsets, points = _seen_from(obj, Pose(poses.positions(obj)), aim)
    half_size = _half_size(picture)
    faces = triangles(obj.data)[stacks.unmasked_faces(obj)[face_of_triangles(obj.data)]]
    faces = faces[_touches_beam(points[faces], half_size)]

    lit = np.zeros(len(points), bool)
    lit[faces[_is_facing(offsets[faces], aim[:3, 2])]] = True
    lit &= (np.abs(points[:, :2]) <= half_size + 1e-6).all(1)
    lit &= points[:, 2] <= _BEHIND
    lit[lit] = _is_unshadowed(points, faces, points[lit])

    values = np.zeros(len(points))
    if lit.any():
        lit_faces = faces[lit[faces].any(1)]
        smoothed = _smoothed(picture, points[lit_faces, :2])
        values[lit] = sample(smoothed, points[lit, :2] / half_size / 2 + 0.5)
    # The filter's running sums leave rounding errors where the picture is black.
    return np.where(values > 1e-6, values, 0), lit


def coordinates(obj: MeshObject, pose: Pose, projector: Object, picture: Floats) -> Floats:
    """Return where each vertex (V, 2) lies in a picture, from 0 to 1, whether it is lit or not."""
    _, points = _seen_from(obj, pose, world_matrix(projector, pose.frame).astype(np.float64))
    return np.asarray(points[:, :2] / _half_size(picture) / 2 + 0.5)


def _seen_from(obj: MeshObject, pose: Pose, aim: Floats) -> tuple[Floats, Floats]:
    """Return the vertices from a projector, along the world's axes and along its own."""
    to_world = world_matrix(obj, pose.frame).astype(np.float64)
    shift = to_world[:3, 3] - aim[:3, 3]
    offsets = np.asarray(pose.vertices @ to_world[:3, :3].T + shift, float)
    return offsets, np.asarray(offsets @ np.linalg.pinv(aim[:3, :3]).T, float)


def _half_size(picture: Floats) -> Floats:
    """Return how far a picture reaches along the projector's X and Y."""
    return np.asarray(np.array(picture.shape[1::-1]) / max(picture.shape[:2]))


def _touches_beam(corners: Floats, half_size: Floats) -> Bools:
    """Return which triangles (T, 3, 3) have a bounding box that the rays pass through."""
    across = corners[..., :2]
    overlaps = ((across.min(1) <= half_size) & (across.max(1) >= -half_size)).all(1)
    return np.asarray(overlaps & (corners[..., 2].min(1) <= _BEHIND))


def _is_facing(corners: Floats, axis: Floats) -> Bools:
    """Return which triangles (T, 3, 3) are not edge-on, whichever way their normals point."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1) * np.linalg.norm(axis)
    return np.asarray(np.abs(normals @ axis) > _GRAZING * lengths)


def _is_unshadowed(points: Floats, faces: Ints, targets: Floats) -> Bools:
    """Return whether the way from the picture's plane to each target (N, 3) is clear."""
    used, renumbered = np.unique(faces, return_inverse=True)
    # The stubs say that this returns None.
    tree: Any = BVHTree.FromPolygons(points[used].tolist(), renumbered.reshape(-1, 3).tolist())
    # The rays stop just short, so that a target's own faces do not shadow it.
    reaches = np.maximum(-targets[:, 2] * (1 - 1e-5) - 1e-3, 0)

    def is_clear(x: float, y: float, reach: float) -> bool:
        return all(
            tree.ray_cast((x + dx, y + dy, 0), (0, 0, -1), reach)[0] is None
            for dx, dy in _RAY_OFFSETS
        )

    rays = np.column_stack([targets[:, :2], reaches]).tolist()
    return np.array([is_clear(*ray) for ray in rays], bool)


def _smoothed(picture: Floats, corners: Floats) -> Floats:
    """Return the picture averaged over about one edge of the triangles (T, 3, 2) that it lights.

    Sampled only at the vertices, thin strokes would come out ragged.
    """
    shortest_edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(1)
    pixels = round(np.median(shortest_edges) / 2 * max(picture.shape))
    odd_width = pixels if pixels % 2 else pixels + 1
    return np.asarray(ndimage.uniform_filter(picture, odd_width))
