"""Chooses a Detail Size for the paint that a transport moves."""

import math
from contextlib import suppress

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import TransportError
from ..blender import meshes
from ..blender.meshes import MeshObject
from ..modes import MODES
from ..paints import lookup, projectors, reading
from ..properties import values
from ..stored.transports import Transport

# The solver warns of paint that is under four edges across. This leaves it a wide margin.
_EDGES_ACROSS = 10
_FEWEST_VERTICES = 10_000  # enough to paint on by hand
_MOST_VERTICES = 150_000
_VERTICES_PER_SQUARE = 4.6  # The size is the longest edge, and most are half as long.


def suited_size(transport: Transport) -> float:
    """Return a Detail Size at which the narrowest paint is about ten edges across.

    It is limited so that the working copy has roughly 10,000 to 150,000 vertices. A paint that is
    missing or cannot be read does not count.
    """
    obj = transport.id_data
    mode = MODES[transport.mode]
    widths = [math.inf]
    with meshes.outside_edit_mode(obj.data):
        points, faces = _surface(obj)
        for name in filter(None, mode.moved_paints(values.settings(transport, mode)).values()):
            with suppress(TransportError):
                widths.append(_width(obj, name, points[faces], faces))
    area = np.linalg.norm(_normals(points[faces]), axis=1).sum() / 2
    finest = math.sqrt(_VERTICES_PER_SQUARE * area / _MOST_VERTICES)
    coarsest = math.sqrt(_VERTICES_PER_SQUARE * area / _FEWEST_VERTICES)
    size = min(max(min(widths) / _EDGES_ACROSS, finest), coarsest)
    return float(f"{size:.2g}")


def longest_edge(obj: MeshObject) -> float:
    """Return the length in the world of the longest edge of the object's triangles."""
    with meshes.outside_edit_mode(obj.data):
        points, faces = _surface(obj)
    edges = points[faces] - points[np.roll(faces, 1, axis=1)]
    return float(np.linalg.norm(edges, axis=2).max(initial=0))


def _surface(obj: MeshObject) -> tuple[Floats, Ints]:
    """Return the vertices (V, 3), scaled as in the world, and the triangles (F, 3)."""
    linear = meshes.world_matrix(obj)[:3, :3]
    return meshes.positions(obj.data) @ linear.T, meshes.triangles(obj.data)


def _normals(corners: Floats) -> Floats:
    """Return each triangle's normal (F, 3), whose length is twice its area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _width(obj: MeshObject, name: str, corners: Floats, faces: Ints) -> float:
    """Return the typical width of a paint's features, as the solver measures it.

    That is six times the paint's total over its total variation, which for a soft round spot is
    about its diameter. A projected picture is measured itself, since the mesh may miss it.
    """
    source = projectors.projected_source(obj, name)
    if source is None:
        paint = lookup.read(obj, [name])[name][faces]
        total = paint.mean(axis=1) @ np.linalg.norm(_normals(corners), axis=1) / 2
        opposite_edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
        variation = np.linalg.norm((paint[..., None] * opposite_edges).sum(1), axis=1).sum() / 2
        unit = 1.0
    else:
        assert source.projector is not None
        picture = np.pad(reading.picture_of(source), 1)
        total = picture.sum()
        variation = np.hypot(*np.gradient(picture)).sum()
        side = 2 * np.linalg.norm(meshes.world_matrix(source.projector)[:3, :2], axis=0).min()
        unit = float(side / max(picture.shape))
    return float(6 * total / variation * unit) if variation > 0 else math.inf
