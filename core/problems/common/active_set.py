"""Active sets: solving only on the faces that the mass is expected to reach.

No flux crosses the rim of an active set, so its answer is the whole mesh's only while next to no
mass reaches the rim. Otherwise the set is widened, and the solve goes on there. A geodesic's active
set is its corridor, and a flow has one for each patch of density.
"""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Bools
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh
from ...geometry.topology import touching


@dataclass(frozen=True, eq=False)
class ActiveSet(Submesh):
    """A connected submesh that a solve is confined to.

    Attributes:
        rim: (mesh.size,) true for the vertices that also have faces outside the set.
    """

    rim: Bools

    @staticmethod
    def on(whole: Mesh, submesh: Submesh) -> ActiveSet:
        """Return `submesh` as an active set in `whole`."""
        # A vertex that has lost a face has lost some of its area.
        rim = submesh.mesh.areas < submesh.restrict(whole.areas) * (1 - 1e-9)
        return ActiveSet(submesh.mesh, submesh.vertices, submesh.faces, whole.size, rim)


def widened(mesh: Mesh, marked: Bools, *, rings: int) -> Bools:
    """Return the mask (V,) of the `marked` vertices and so many `rings` of their neighbours."""
    marked = marked.copy()
    for _ in range(rings):
        marked[mesh.triangles.compress(touching(marked, mesh.triangles), axis=0)] = True
    return marked
