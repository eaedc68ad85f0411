"""Chooses a Detail Size for the paint that a transport moves."""

import math
from contextlib import suppress

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ...worker.geometry import face_areas
from ...worker.modes import MODES
from .. import properties
from ..data import meshes
from ..data.meshes import MeshObject
from ..detail.edge_lengths import paint_width
from ..paints import lookup, projectors, reading, spots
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
        for name in filter(
            None, mode.moved_paints(properties.mode_settings(transport, mode)).values()
        ):
            with suppress(TransportError):
                widths.append(_width(obj, name, points, faces))
    area = face_areas(points, faces).sum()
    finest = math.sqrt(_VERTICES_PER_SQUARE * area / _MOST_VERTICES)
    coarsest = math.sqrt(_VERTICES_PER_SQUARE * area / _FEWEST_VERTICES)
    size = min(max(min(widths) / _EDGES_ACROSS, finest), coarsest)
    return float(f"{size:.2g}")


def _surface(obj: MeshObject) -> tuple[Floats, Ints]:
    """Return the vertices (V, 3), scaled as in the world, and the triangles (F, 3)."""
    linear = meshes.world_matrix(obj)[:3, :3]
    return meshes.positions(obj.data) @ linear.T, meshes.triangles(obj.data)


def _width(obj: MeshObject, name: str, points: Floats, faces: Ints) -> float:
    """Return a paint's `paint_width`. One that the mesh may miss is measured by itself."""
    if (spot := spots.find([obj], name)) and spot.projector:
        return 2 * spots.radius_of(spot.projector)
    source = projectors.projected_source(obj, name)
    if source is None:
        return paint_width(points, faces, lookup.read(obj, [name])[name])
    assert source.projector is not None
    picture = np.pad(reading.picture_of(source), 1)
    variation = np.hypot(*np.gradient(picture)).sum()
    side = 2 * np.linalg.norm(meshes.world_matrix(source.projector)[:3, :2], axis=0).min()
    pixel = side / max(picture.shape)
    return float(6 * picture.sum() / variation * pixel) if variation > 0 else math.inf
