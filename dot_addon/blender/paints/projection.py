"""Casts a picture from an Empty onto the first surface in its way.

In the projector's own space the picture lies in the plane z = 0, its longer side reaches from -1
to 1, and the rays go along -Z. A picture that wraps takes only its place, angle and size from
those, and lies on the surface as a label does.
"""

from typing import Any

import numpy as np
from bpy.types import Object
from mathutils.bvhtree import BVHTree
from scipy import ndimage

from ....core import frames
from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import RepairedMesh, refine
from ...worker.geometry import face_normals, filled
from ...worker.sharp.pictures import bilinear, paint_box
from ..data import poses, stacks
from ..data.meshes import MeshObject, face_of_triangles, triangles, world_matrix
from ..data.poses import Pose

# Below this cosine a surface is edge-on to the projector, and would only be streaked.
_GRAZING = 0.05
# A surface this little behind the picture's plane still counts as in front of it.
_BEHIND = 1e-4
_AROUND = 1.25  # The surface is read up to this many times as far as a wrapped picture reaches.
_PATCH_EDGES = 8  # within that reach, on a mesh that is made only to show the picture
# A ray exactly along a silhouette or through a corner can slip by, so four are cast round it.
_RAY_OFFSETS = ((1e-5, 2e-5), (-2e-5, 1e-5), (-1e-5, -2e-5), (2e-5, -1e-5))


def project(
    obj: MeshObject, projector: Object, picture: Floats, *, wraps: bool
) -> tuple[Floats, Bools]:
    """Return the picture's value at each vertex (V,), and which vertices it lands on.

    The mesh is posed as it is at the current frame, and lacks the faces that are masked.
    """
    aim = world_matrix(projector).astype(np.float64)
    offsets, points = _seen_from(obj, Pose(poses.positions(obj)), aim)
    half_size = _half_size(picture)
    faces = _unmasked_triangles(obj)
    if wraps:
        points[:, :2], lit = wrapped(offsets, faces, aim[:3, :3], picture)
    else:
        faces = faces[_touches_beam(points[faces], half_size)]
        lit = np.zeros(len(points), bool)
        lit[faces[_is_facing(offsets[faces], aim[:3, 2])]] = True
        lit &= points[:, 2] <= _BEHIND
    lit &= (np.abs(points[:, :2]) <= half_size + 1e-6).all(1)
    if not wraps:
        lit[lit] = _is_unshadowed(points, faces, points[lit])

    values = np.zeros(len(points))
    if lit.any():
        lit_faces = faces[lit[faces].any(1)]
        smoothed = _smoothed(picture, points[lit_faces, :2])
        values[lit] = bilinear(smoothed[..., None], points[lit, :2] / half_size / 2 + 0.5)[:, 0]
    # The filter's running sums leave rounding errors where the picture is black.
    return np.where(values > 1e-6, values, 0), lit


def coordinates(
    obj: MeshObject, pose: Pose, projector: Object, picture: Floats, *, wraps: bool
) -> Floats:
    """Return where each vertex (V, 2) lies in a picture, from 0 to 1, whether it is lit or not."""
    aim = world_matrix(projector, pose.frame).astype(np.float64)
    offsets, points = _seen_from(obj, pose, aim)
    if wraps:
        points[:, :2], _ = wrapped(offsets, _unmasked_triangles(obj), aim[:3, :3], picture)
    return np.asarray(points[:, :2] / _half_size(picture) / 2 + 0.5)


def wrapped(offsets: Floats, faces: Ints, axes: Floats, picture: Floats) -> tuple[Floats, Bools]:
    """Return where each vertex (V, 2) lies in a wrapped picture's plane, and which are round it.

    `offsets` (V, 3) are the vertices less the place of a projector that has these `axes` (3, 3).
    A vertex that the label does not reach takes the place of the nearest that it does.
    """
    label = _label(axes, picture)
    places = np.zeros((len(offsets), 2))
    is_known = np.zeros(len(offsets), bool)
    landing = label.landing(offsets, faces)
    if landing is None:
        return places, is_known
    # Only the ground round the label is repaired and bridged, which takes time on a large mesh.
    near = _around(offsets, faces, landing.weights @ offsets[landing.corners], label.reach)
    surface = RepairedMesh(offsets, near).surface(touching=True)
    known, places[known] = frames.wrapped(surface, label, landing)
    is_known[known] = True
    return (filled(offsets, places, is_known) if len(known) else places), is_known


def wrapped_patch(
    offsets: Floats, faces: Ints, axes: Floats, picture: Floats
) -> tuple[Floats, Ints, Floats]:
    """Return points, triangles and places as `wrapped` does, for a mesh that is fine enough.

    It is the part of the given mesh that lies round the picture, and may be empty.
    """
    label = _label(axes, picture)
    landing = label.landing(offsets, faces)
    if landing is None:
        return offsets[:0], faces[:0], offsets[:0, :2]
    middle = landing.weights @ offsets[landing.corners]
    wanted = label.reach / _PATCH_EDGES
    length = np.inf
    while length > wanted:  # Large faces are cut in stages, so that only what is near gets fine.
        used, corners = np.unique(_around(offsets, faces, middle, label.reach), return_inverse=True)
        length = max(min(length, np.ptp(offsets[used], axis=0).max()) / 16, wanted)
        finer = refine(offsets[used], corners.reshape(-1, 3), length)
        offsets, faces = finer.vertices, finer.triangles
    places, is_known = wrapped(offsets, faces, axes, picture)
    return offsets, faces[is_known[faces].all(axis=1)], places


def _label(axes: Floats, picture: Floats) -> frames.Label:
    matrix = np.eye(4)
    matrix[:3, :3] = axes
    return frames.Label(matrix, paint_box(picture))


def _around(points: Floats, faces: Ints, middle: Floats, reach: float) -> Ints:
    """Return the faces that a label of this reach may lie on, and those next to them."""
    corners = (points[faces] - middle) / (_AROUND * reach)
    is_near = ((corners.min(axis=1) < 1) & (corners.max(axis=1) > -1)).all(axis=1)
    return np.asarray(faces[np.isin(faces, faces[is_near]).any(axis=1)])


def _unmasked_triangles(obj: MeshObject) -> Ints:
    return triangles(obj.data)[stacks.unmasked_faces(obj)[face_of_triangles(obj.data)]]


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
    normals = face_normals(corners)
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
