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
from ..settings import kinds
from ..stored.records import Digests
from ..stored.transports import Transport
from . import steering


@dataclass(frozen=True)
class Inputs:
    """The scene as a solve sees it. It holds no Blender data.

    Attributes:
        vertices: (V, 3) in the object's own space.
        matrix: the object's (4, 4) world matrix.
        topology: a digest of the faces and the number of vertices.
        paints: (V,) for each paint that the mode reads, by its name.
        colors: (V, 3) for each colour attribute that the Look names, by its setting.
    """

    vertices: Floats
    matrix: Floats
    topology: str
    paints: dict[str, Floats]
    steering: steering.Reading
    colors: dict[str, Floats]

    def digests(self) -> Digests:
        """Return what tells later whether the bake is stale, beside the object's matrix."""
        return {
            "topology": self.topology,
            "mesh": digest(self.vertices),
            "paint": digest(*self.paints.values()),
            "steering": self.steering.digest,
            "colors": digest(*self.colors.values()),
        }


def read(transport: Transport, mode: Mode[S], settings: S, look: Look) -> Inputs:
    """Return a transport's inputs under these settings. Its mesh must not be in Edit Mode."""
    obj = transport.id_data
    return Inputs(
        matrix=_checked_matrix(obj),
        vertices=meshes.basis_positions(obj.data),
        topology=meshes.topology(obj.data),
        colors=read_colors(obj, look),
        paints=lookup.read(obj, mode.paints(settings).values()),
        steering=steering.read(transport, mode.steering(settings)),
    )


def read_colors(obj: MeshObject, look: Look) -> dict[str, Floats]:
    """Return (V, 3) for each colour attribute that the Look names, by the name of its setting."""
    return {
        name: lookup.read_color(obj.data, str(look.get(name)))
        for name, setting in kinds.declared(Look).items()
        if isinstance(setting, kinds.ColorAttribute) and look.get(name)
    }


def _checked_matrix(obj: MeshObject) -> Floats:
    matrix = meshes.world_matrix(obj)
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 2:
        raise TransportError(
            f'"{obj.name}" has a scale of zero. Bake at a frame where it has size.'
        )
    return matrix
