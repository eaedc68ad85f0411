"""The add-on's use of meshes: their topology, refining one, and cutting surfaces from one."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .geometry import topology as topology
from .geometry.graph import Rings as Rings
from .geometry.graph import widened as widened
from .geometry.mesh import Mesh as Mesh
from .geometry.refine import Refinement as Refinement
from .geometry.refine import refine as refine
from .geometry.refine import refined_count as refined_count
from .geometry.repair import GivenMesh
from .geometry.surface import Surface, surface_of


class RepairedMesh:
    """A copy of a triangle mesh, from which surfaces with different masks and bridges are cut.

    The arguments are those of `Surface`. The first call of `surface` makes the repair, so an error
    about the positions of the vertices comes from there: a mask may excuse it.
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self._given = GivenMesh(vertices, triangles)

    def surface(
        self,
        *,
        mask: ArrayLike | None = None,
        bridge: float = 0.0,
        touching: bool = False,
        skips_hidden: bool = False,
    ) -> Surface:
        """Return what `Surface(vertices, triangles, mask=mask, bridge=bridge)` does.

        With `touching`, parts that touch or pass through each other are bridged too. With
        `skips_hidden`, paint goes over such a part and not under it: the vertices that it hides
        have an area of 0, and take the values of the nearest that are shown.
        """
        return surface_of(self._given, mask, bridge, touching=touching, skips_hidden=skips_hidden)
