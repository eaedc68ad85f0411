"""A coarser copy of the ground near wide paint, on which to trace it.

Tracing costs the number of places times the faces that each crosses, which is the cube of the
mesh's fineness. The map is smooth over several edges, so wide paint loses little on a coarser mesh.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Ints
from .. import topology
from ..coarsen import coarsen
from ..mesh import Mesh
from ..vectors import TINY, blend, dot, norm, rows, triangle_frames
from .field import MARGIN, Snapshot, sheets_near
from .places import Places
from .sheets import Sheets

# Paint keeps this many vertices, and its strokes this many edges across. On so few, the map of a
# logo or a word is still as good as its picture needs.
_FEWEST_PAINTED = 600
_NARROWEST = 5
_LEAST_RATIO = 2  # A copy that has over 1 / this of the vertices saves less than it costs.
_MOST_RATIO = 9  # Paint may have detail that its outline does not show.
# Where two faces meet at under this angle, a place could be found on the wrong side of them.
_BLADE = np.radians(45)
_STILL = 3  # Paint that moves under this many coarse edges keeps some of its place in the relief.
_UNMOVED = 0.95  # Paint that keeps this much is looked for from where it is.
_REACH = 60  # A search on the fine mesh crosses at most this many faces, as it may in a tear.


class CoarseCopy:
    """Some `sheets` that have no links, with 1 / `ratio` of their nodes.

    Attributes:
        sheets: as they were given.
        mesh: the coarse mesh.
    """

    def __init__(self, sheets: Sheets, ratio: float) -> None:
        self.sheets = sheets
        fine = sheets.mesh
        coarse = coarsen(fine, int(fine.size / ratio))
        self.mesh = coarse.mesh
        self._centres = coarse.centres
        self._collect = coarse.up.T.tocsr()
        faces, self._weights = coarse.places
        self._corners = rows(self.mesh.triangles, faces)
        self._nearest = Places(faces, self._weights).nearest_vertices(self.mesh)
        self._relief = fine.points - coarse.up @ self.mesh.points
        self._still_lengths = _STILL * np.sqrt(ratio) * sheets.edge_lengths

    @classmethod
    def of(
        cls, mesh: Mesh, bridge_count: int, snapshots: Sequence[Snapshot], lead: float
    ) -> CoarseCopy | None:
        """Return the copy for a `Field` of these arguments, or None if that should have none."""
        ratio = min(
            max(len(each.vertices) for each in snapshots) / _FEWEST_PAINTED,
            *((_width(mesh, each.vertices) / _NARROWEST) ** 2 for each in snapshots),
            _MOST_RATIO,
        )
        if ratio < _LEAST_RATIO:
            return None
        margin = int((MARGIN + 1) * np.sqrt(ratio))
        sheets, _ = sheets_near(mesh, bridge_count, snapshots, lead, margin)
        if len(sheets.links):
            return None
        copy = cls(sheets, ratio)
        return None if _has_blade(copy.mesh) else copy

    def snapshot(self, fine: Snapshot) -> Snapshot:
        """Return a snapshot of the clean mesh on the coarse one."""
        areas = self.sheets.mesh.areas
        _, nodes, order = np.intersect1d(
            self.sheets.vertices, fine.vertices, assume_unique=True, return_indices=True
        )
        mass = np.zeros(len(areas))
        mass[nodes] = areas[nodes] * fine.density[order]
        momentum = np.zeros((len(areas), 3))
        momentum[nodes] = mass[nodes, None] * fine.velocity[order]
        mass = self._collect @ mass
        velocity = self._collect @ momentum / (mass[:, None] + TINY)
        return Snapshot.of(fine.time, mass / (self._collect @ areas + TINY), velocity)

    def refined(self, traced: Sheets, nodes: Ints, answers: Places) -> tuple[Ints, Places]:
        """Return the fine nodes among some coarse ones, and the places that those map to.

        The `nodes` (n,) and their `answers` are on the sheets `traced` of the coarse mesh.
        """
        locator = self.sheets.locator
        positions = answers.positions(traced.mesh)
        centres = self._centres[traced.vertices[answers.nearest_vertices(traced.mesh)]]
        faces, _ = locator.walk(positions, self.sheets.corner_of[centres] // 3)

        row_of = np.full(self.mesh.size, -1)
        row_of[traced.vertices[nodes]] = np.arange(len(nodes))
        fine = np.flatnonzero(row_of[self._nearest] >= 0)
        fine = fine[~topology.any_corner(row_of[rows(self._corners, fine)] < 0)]
        targets = blend(positions, row_of[rows(self._corners, fine)], rows(self._weights, fine))
        relief = rows(self._relief, fine)
        moved = norm(targets + relief - rows(self.sheets.mesh.points, fine))
        stillness = np.maximum(1 - moved / self._still_lengths[fine], 0)
        targets += relief * stillness[:, None]
        own_faces = self.sheets.corner_of[fine] // 3
        starts = np.where(stillness > _UNMOVED, own_faces, faces[row_of[self._nearest[fine]]])
        return fine, Places(*locator.walk(targets, starts, _REACH))


def _width(mesh: Mesh, painted: Ints) -> float:
    """Return about how many edges wide the strokes of the `painted` vertices (n,) are."""
    is_bare = np.ones(mesh.size, bool)
    is_bare[painted] = False
    outline = np.count_nonzero(mesh.neighbours[painted] @ is_bare)
    return 2 * len(painted) / outline if outline else np.inf


def _has_blade(mesh: Mesh) -> bool:
    """Return whether a mesh is folded back on itself anywhere, as at the rim of a thin plate."""
    apexes = mesh.triangles[:, topology.AT_APEX].ravel()
    turned = np.column_stack([*topology.half_edge_ends(mesh.triangles), apexes])
    _, inwards = triangle_frames(mesh.points, turned).axes()
    twins = topology.twins(mesh.triangles)
    return bool((dot(inwards, inwards[twins])[twins >= 0] > np.cos(_BLADE)).any())
