"""The transport map of a motion on a clean mesh, and on the caller's vertices.

Only the faces near the paint are used, and wide paint is traced on a coarser copy of them. Tracing
costs the number of places times the faces that each crosses, which is the cube of the mesh's
fineness. And straight lines scatter on a rough surface, which the copy smooths.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints
from ..geometry import topology
from ..geometry.coarsen import Coarse, coarsen
from ..geometry.graph import Rings
from ..geometry.mesh import Mesh
from ..geometry.surface import Surface, prepared
from ..geometry.vectors import TINY, blend, norm, rows
from .course import Course, Traced, bring_back, to_ends
from .field import Field, Snapshot
from .integrator import Integrator
from .sheets import Places, Sheets

MOST_STEPS = 16  # A whole motion is traced in at most this many steps.
_MARGIN = 4  # The map reaches at least this many rings of vertices past the paint.

# On a coarse copy the paint keeps this many vertices, and the strokes of its ends this many edges
# across. On so few, the map of a logo or a word is still as good as its picture needs.
_FEWEST_PAINTED = 600
_NARROWEST = 5
_LEAST_RATIO = 2  # A copy that has over 1 / this of the vertices saves less than it costs.
_MOST_RATIO = 9  # Paint may have detail that its outline does not show.
_STILL = 3  # Paint that moves under this many coarse edges keeps some of its place in the relief.
_UNMOVED = 0.95  # Paint that keeps this much is looked for from where it is.
_REACH = 60  # A search on the fine mesh crosses at most this many faces, as it may in a tear.


def step_times(times: Floats) -> Ints:
    """Return the indices of those of the rising `times` at which steps start and end.

    They are the first, the last, and the nearest to an even division into `MOST_STEPS`.
    """
    even = np.linspace(times[0], times[-1], MOST_STEPS + 1)
    indices: Ints = np.unique(np.interp(even, times, np.arange(len(times))).round().astype(int))
    return indices


def snapshot(surface: Surface, time: float, density: Floats, velocity: Floats) -> Snapshot:
    """Return a `density` (V,) and a `velocity` (V, 3) in the caller's units, on the clean mesh."""
    clean = prepared(surface)
    return Snapshot.of(time, clean.gather @ density, clean.gather @ velocity / clean.scale)


class Mapped(NamedTuple):
    """Where the paint at some of the caller's `vertices` (n,) is at another time.

    Attributes:
        weights: (n, V). Each row has three entries, for the corners of one of the caller's faces.
        clearance: (n,) as in `Traced`.
    """

    vertices: Ints
    weights: sp.csr_array
    clearance: Floats


class SurfaceMap:
    """Follows the paint of some `snapshots` over the clean mesh of a `surface`.

    Args:
        lead: the map also reaches as far past the paint as the paint goes in this time.
        may_coarsen: False if the field must lie on the mesh itself.
        is_steered: as for `Course`.

    Attributes:
        sheets: the faces near the paint. The map's results lie on them.
        field: the smoothed velocity, on those sheets or on a coarse copy of them.
        integrator: moves places along that field.
    """

    def __init__(
        self,
        surface: Surface,
        snapshots: Sequence[Snapshot],
        lead: float = 0.0,
        *,
        may_coarsen: bool = True,
        is_steered: bool = True,
    ) -> None:
        self._clean = prepared(surface)
        mesh = self._clean.mesh
        # A straight step may overshoot the paint, as where it turns a corner.
        step = np.diff([each.time for each in snapshots]).max(initial=lead)
        stride = step * max(each.edges_per_time(mesh) for each in snapshots)
        painted = np.unique(np.concatenate([each.vertices for each in snapshots]))
        is_near = np.isfinite(Rings.round(mesh.neighbours, painted, 2 * _MARGIN + stride).number)
        self.sheets = Sheets.around(mesh, surface.repairs.get("bridges", 0), is_near)
        snapshots = self._snapshots = [each.on_nodes(self.sheets) for each in snapshots]

        copy = self._copy = CoarseCopy.of(self.sheets, snapshots) if may_coarsen else None
        if copy is None:
            self.field = Field(self.sheets, snapshots, _MARGIN, lead)
        else:
            margin = math.ceil(_MARGIN / copy.edge_ratio) + 1
            self.field = Field(copy.sheets, list(map(copy.snapshot, snapshots)), margin, lead)
        self.integrator = Integrator(self.field)
        self._is_steered = is_steered
        self._courses: dict[bool, Course] = {}

    def course(self, *, is_forwards: bool) -> Course:
        """Return the motion of the paint along `field`, which is traced the first time."""
        if is_forwards not in self._courses:
            self._courses[is_forwards] = Course(
                self.field, self.integrator, is_forwards=is_forwards, is_steered=self._is_steered
            )
        return self._courses[is_forwards]

    def whole(self, *, is_forwards: bool) -> Traced:
        """Return where the paint of the first snapshot is in the last, or the other way round."""
        traced = self.course(is_forwards=is_forwards).whole
        if self._copy is None:
            return traced
        # The copy's rings are wider, so a place may be near the paint there and not here.
        nodes, places, clearance = self._copy.refined(traced)
        first, *_, last = self._snapshots[:: 1 if is_forwards else -1]
        bring_back(
            self.sheets,
            places,
            Rings(*np.atleast_2d(*Rings.round(self.sheets.mesh.neighbours, last.vertices))),
            slices=0,
            allowed=np.where(np.isin(nodes, first.vertices), 2, np.inf),
            farthest=_MARGIN * self.field.sheets.edge_lengths.mean(),
        )
        return Traced(nodes, places, clearance)

    def to_ends(
        self, times: Floats, lead: float, *, forwards: Sequence[bool]
    ) -> Iterator[list[Traced]]:
        """Yield where the paint of each of the `times` ends, once for each of `forwards`.

        Those say whether the paint runs forwards in time. The `lead` is that of `to_ends`.
        """
        courses = [self.course(is_forwards=each) for each in forwards]
        for found in to_ends(self.field, self.integrator, courses, times, lead):
            yield [each if self._copy is None else self._copy.refined(each) for each in found]

    def on_given(self, traced: Traced) -> Mapped:
        """Return a map of the nodes of `sheets` as one of the caller's vertices."""
        clean = self._clean
        row_of = np.full(clean.mesh.size, -1, np.int32)
        row_of[self.sheets.vertices[traced.nodes]] = np.arange(len(traced.nodes))
        found = np.flatnonzero(row_of[clean.scatter.indices] >= 0)
        vertices = clean.scatter.indptr.searchsorted(found, side="right") - 1
        own = clean.scatter.indices[found]
        places = traced.places[row_of[own]]
        faces = self.sheets.faces[places.faces]
        corners = rows(clean.mesh.triangles, faces)
        if clean.given_corners is None:
            columns = clean.gather.indices[clean.gather.indptr[corners]]
        else:
            columns = rows(clean.given_corners, faces)
        # A vertex on a seam that has not moved is itself, and not its copy on the other side.
        has_stayed = (corners == own[:, None]) & (places.weights > 1 - 1e-9)
        columns = np.where(has_stayed, vertices[:, None], columns)
        entries = places.weights.ravel(), columns.ravel(), 3 * np.arange(len(vertices) + 1)
        weights = sp.csr_array(entries, shape=(len(vertices), clean.scatter.shape[0]))
        return Mapped(vertices, weights, traced.clearance[row_of[own]])

    def matrix(self, *, is_forwards: bool) -> sp.csr_array:
        """Return `whole` as weights (V, V) on the caller's vertices. Far ones map to themselves."""
        vertices, weights, _ = self.on_given(self.whole(is_forwards=is_forwards))
        size = weights.shape[1]
        row_of = len(vertices) + np.arange(size)
        row_of[vertices] = np.arange(len(vertices))
        matrix = sp.vstack([weights, sp.eye_array(size, format="csr")], format="csr")[row_of]
        matrix.eliminate_zeros()
        return matrix


class CoarseCopy:
    """A `coarse` copy of some `fine` sheets, and the way back from it.

    Attributes:
        sheets: the coarse ones.
        edge_ratio: about how many times as long their edges are.
    """

    def __init__(self, fine: Sheets, coarse: Coarse) -> None:
        self.sheets = fine.coarsened(coarse)
        self.edge_ratio = math.sqrt(fine.mesh.size / coarse.mesh.size)
        self._fine = fine
        self._coarse = coarse
        self._places = Places(*coarse.places)
        self._corners = self._places.corners(coarse.mesh)
        self._nearest = self._places.nearest_vertices(coarse.mesh)
        self._relief = fine.mesh.points - coarse.up @ coarse.mesh.points

    @classmethod
    def of(cls, fine: Sheets, snapshots: Sequence[Snapshot]) -> CoarseCopy | None:
        """Return the copy on which to trace some `snapshots`, or None if they should have none."""
        mesh = fine.mesh
        vertex_area = min(
            max(mesh.areas[each.vertices].sum() for each in snapshots) / _FEWEST_PAINTED,
            *((_width(mesh, snapshots[end].vertices) / _NARROWEST) ** 2 for end in (0, -1)),
        )
        size = max(mesh.areas.sum() / (vertex_area + 1e-30), mesh.size / _MOST_RATIO)
        if _LEAST_RATIO * size >= mesh.size:
            return None
        return cls(fine, coarsen(mesh, int(size), keeps_folds=True))

    def snapshot(self, fine: Snapshot) -> Snapshot:
        """Return a snapshot of the fine sheets on the coarse ones."""
        down = self._coarse.down[:, fine.vertices]
        density = down @ fine.density
        momentum = down @ (fine.density[:, None] * fine.velocity)
        return Snapshot.of(fine.time, density, momentum / (density[:, None] + TINY))

    def refined(self, traced: Traced) -> Traced:
        """Return a map of the coarse sheets on the fine ones, for the nodes that it surrounds."""
        mesh = self.sheets.mesh
        locator = self._fine.locator
        positions = traced.places.positions(mesh)
        centres = self._coarse.centres[traced.places.nearest_vertices(mesh)]
        faces, _ = locator.walk(positions, self._fine.corner_of[centres] // 3)

        row_of = np.full(mesh.size, -1)
        row_of[traced.nodes] = np.arange(len(traced.nodes))
        nodes = np.flatnonzero(row_of[self._nearest] >= 0)
        nodes = nodes[~topology.any_corner(row_of[rows(self._corners, nodes)] < 0)]
        values = np.column_stack([positions, traced.clearance])
        values = blend(
            values, row_of[rows(self._corners, nodes)], rows(self._places.weights, nodes)
        )
        targets = values[:, :3]
        relief = rows(self._relief, nodes)
        moved = norm(targets + relief - rows(self._fine.mesh.points, nodes))
        still_lengths = _STILL * self.edge_ratio * self._fine.edge_lengths[nodes]
        stillness = np.maximum(1 - moved / still_lengths, 0)
        targets += relief * stillness[:, None]
        own_faces = self._fine.corner_of[nodes] // 3
        # Paint that has gone round a thin plate is near in space, but not on the surface.
        nearest_rows = row_of[self._nearest[nodes]]
        is_home = topology.any_corner(traced.places.corners(mesh) == traced.nodes[:, None])
        starts = np.where(
            (stillness > _UNMOVED) & is_home[nearest_rows], own_faces, faces[nearest_rows]
        )
        places = Places(*locator.walk(targets, starts, _REACH))
        return Traced(nodes, places, values[:, 3] * self.edge_ratio)


def _width(mesh: Mesh, painted: Ints) -> float:
    """Return about how wide the strokes of the `painted` vertices (n,) are."""
    is_bare = np.ones(mesh.size, bool)
    is_bare[painted] = False
    areas = mesh.areas[painted]
    outline = np.sqrt(areas[mesh.neighbours[painted] @ is_bare]).sum()
    return float(2 * areas.sum() / outline) if outline else np.inf
