"""Reads from the scene all the arrays that a bake depends on."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import meshes
from ..blender.meshes import MeshObject
from ..channels.look import Look
from ..digests import digest
from ..modes.mode import Mode, S
from ..paints import lookup
from ..sharp.pictures import Stop
from ..stored.records import Digests
from ..stored.transports import Transport
from . import steering, stops


@dataclass(frozen=True)
class Inputs:
    """The scene as a solve sees it. It holds no Blender data.

    Attributes:
        vertices: (V, 3) in the object's own space.
        matrix: the object's (4, 4) world matrix.
        topology: a digest of the faces and the number of vertices.
        paints: (V,) for each paint that the mode reads, by its name.
        stops: the pictures and colours that the Look asks for.
    """

    vertices: Floats
    matrix: Floats
    topology: str
    paints: dict[str, Floats]
    steering: steering.Reading
    stops: list[Stop]

    def digests(self) -> Digests:
        """Return what tells later whether the bake is stale, beside the object's matrix."""
        return {
            "topology": self.topology,
            "mesh": digest(self.vertices),
            "paint": digest(*self.paints.values()),
            "steering": self.steering.digest,
            "colors": stops.colors_digest(self.stops),
            "pictures": stops.outlines_digest(self.stops),
        }


def read(transport: Transport, mode: Mode[S], settings: S, look: Look) -> Inputs:
    """Return a transport's inputs under these settings. Its mesh must not be in Edit Mode."""
    obj = transport.id_data
    return Inputs(
        matrix=_checked_matrix(obj),
        vertices=meshes.basis_positions(obj.data),
        topology=meshes.topology(obj.data),
        paints=lookup.read(obj, mode.paints(settings).values()),
        steering=steering.read(transport, mode.steering(settings)),
        stops=stops.read(obj, mode, settings, look),
    )


def _checked_matrix(obj: MeshObject) -> Floats:
    matrix = meshes.world_matrix(obj)
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 2:
        raise TransportError(
            f'"{obj.name}" has a scale of zero. Bake at a frame where it has size.'
        )
    return matrix
