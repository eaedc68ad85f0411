"""A caller's mesh, prepared once for any number of solves.

The caller's vertices are repaired (`repair`), then masked and bridged (`cut_faces`), and what is
left is numbered afresh as the clean mesh, on which every problem is solved.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, read_only
from ..errors import TransportError
from . import bridges, cover, topology
from .bridges import Contacts
from .indexing import without_gaps
from .mesh import Mesh
from .repair import ALL_MASKED, GivenMesh, Repair, UnitMesh, checked_bridge, checked_mask
from .vectors import face_measures, rows, vertex_areas

# A vertex that had only flat faces is given this share of the area of the one it is welded to.
_LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Prepared:
    """The solver's view of a `Surface`: a clean mesh, centred and of unit area.

    Attributes:
        mesh: the clean mesh.
        scale: a length on the clean mesh times this is the caller's length. So a density of unit
            mass on it is `scale ** 2` times the caller's.
        centre: (3,) where its origin is, in the caller's coordinates.
        parts: (clean,) each clean vertex's connected part, from 0.
        gather: (clean, caller's) takes values to the clean mesh, as the mean by area over vertices
            that were welded. It has no entry for an ignored vertex.
        scatter: (caller's, clean) takes values back. An ignored vertex gets 0, and a hidden one
            the value of the nearest that is shown.
        given_corners: (F, 3) the caller's vertex at each corner of each face but the bridges. It
            tells the sides of a seam apart, and is None if nothing was welded.
    """

    mesh: Mesh
    scale: float
    centre: Floats
    parts: Ints
    gather: sp.csr_array
    scatter: sp.csr_array
    given_corners: Ints | None = None


class Surface:
    """A triangle mesh, repaired in a private copy and prepared for any number of solves.

    Args:
        vertices: (V, 3) positions, in any unit.
        triangles: (F, 3) indices of vertices, from 0, in any orientation.
        mask: (V,) True for the vertices to keep. Faces that touch any other are left out.
        bridge: parts that come within this distance of each other pass paint.

    Attributes:
        areas: (V,) the area that each vertex stands for, so `areas @ density` is a mass.
        parts: (V,) each vertex's connected part, from 0, or -1 where it is ignored.
        repairs: how many there were of each kind of repair; empty for a clean mesh.

    Example:
        >>> square = core.Surface(vertices, triangles)
        >>> round(float(square.areas.sum()), 6)
        1.0
    """

    def __init__(
        self,
        vertices: ArrayLike,
        triangles: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        bridge: float = 0.0,
    ) -> None:
        self._prepare(GivenMesh(vertices, triangles), mask, bridge)

    def _prepare(
        self, given: GivenMesh, mask: ArrayLike | None, bridge: float, **joining: bool
    ) -> None:
        """Set every attribute, from the faces of `given` that the mask leaves.

        `joining` holds the keywords of `cut_faces`.
        """
        kept = checked_mask(mask, given.size)
        bridge = checked_bridge(bridge)
        unit = given.repaired(kept)
        cut = cut_faces(unit, kept, bridge, **joining)

        # The clean vertices are those that still have a face.
        areas = vertex_areas(given.size, cut.triangles, cut.face_areas)
        clean = np.flatnonzero(areas)
        renumbered = np.full(given.size, -1, np.int32)
        renumbered[clean] = np.arange(len(clean))
        welded = unit.repair.welded
        weld_count = int((renumbered[welded] >= 0).sum()) - len(clean)
        clean_index = renumbered[cut.stand_ins[welded]]
        own_areas = areas
        if weld_count:
            own_areas = vertex_areas(given.size, unit.triangles, unit.repair.given_areas)
        # A vertex that had only flat faces keeps a trace of area, and a hidden one has none.
        own_areas = np.maximum(own_areas, _LEAST_SHARE * areas[welded]) * (areas[welded] > 0)
        gather, scatter = _gather_and_scatter(clean_index, own_areas, len(clean))

        points = rows(unit.points, clean)
        middle = np.einsum("vi->i", points) / len(points)
        root_area = float(np.sqrt(areas.sum()))
        parts = without_gaps(cut.parts[clean])
        shares_vertices = (clean_index >= 0).sum() > len(clean)
        self._prepared = Prepared(
            mesh=Mesh((points - middle) / root_area, renumbered[cut.triangles]),
            scale=root_area * unit.extent,
            centre=unit.centre + middle * unit.extent,
            parts=parts,
            gather=gather,
            scatter=scatter,
            given_corners=given_corners(unit, cut) if shares_vertices else None,
        )
        self.areas: Floats = read_only(gather.T @ areas[clean] * unit.extent**2)
        self.parts: Ints = read_only(np.where(clean_index >= 0, parts[clean_index], -1))
        self.repairs = _repair_counts(unit.repair, kept, weld_count, cut.bridge_count)

    def __repr__(self) -> str:
        return (
            f"<Surface: {len(self.areas)} vertices, {self.parts.max() + 1} part(s), "
            f"repairs {self.repairs}>"
        )


def surface_of(given: GivenMesh, mask: ArrayLike | None, bridge: float, **joining: bool) -> Surface:
    """Return a `Surface` of a mesh that others share, so that they share its repair too."""
    surface = Surface.__new__(Surface)
    surface._prepare(given, mask, bridge, **joining)
    return surface


def prepared(surface: Surface) -> Prepared:
    """Return the solver's view of `surface`."""
    return surface._prepared


def clean_vertices(surface: Surface) -> Ints:
    """Return (V,): the clean vertex of each of the caller's, or -1 for one that is ignored."""
    found = np.full(len(surface.areas), -1)
    given, clean = prepared(surface).scatter.nonzero()
    found[given] = clean
    return found


def _gather_and_scatter(
    clean_index: Ints, own_areas: Floats, size: int
) -> tuple[sp.csr_array, sp.csr_array]:
    """Return the matrices `gather` and `scatter` of `Prepared`.

    Args:
        clean_index: (V,) the clean vertex of each of the caller's, or -1 for an ignored one.
        own_areas: (V,) the area of each of the caller's vertices before any was welded.
        size: the number of clean vertices.
    """
    live = clean_index >= 0
    columns = clean_index[live]
    row_starts = np.concatenate([[0], np.cumsum(live)])
    weights = own_areas[live]
    shares = weights / np.bincount(columns, weights)[columns]
    shape = len(live), size
    gather = sp.csr_array((shares, columns, row_starts), shape=shape).T.tocsr()
    scatter = sp.csr_array((np.ones(len(columns)), columns, row_starts), shape=shape)
    return gather, scatter


def _repair_counts(
    repair: Repair, kept: Bools, weld_count: int, bridge_count: int
) -> dict[str, int]:
    """Return `Surface.repairs`. A masked vertex does not count as unused."""
    unused = kept & ~topology.used(len(kept), repair.triangles)[repair.welded]
    others = {
        "welded vertices": weld_count,
        "unused vertices": int(unused.sum()),
        "bridges": bridge_count,
    }
    return dict(repair.counts + Counter(others))  # Adding counters drops the counts of 0.


@dataclass(frozen=True, eq=False)
class Cut:
    """The faces of a surface, still on the caller's vertices and at unit extent.

    Attributes:
        triangles: (F, 3) the faces. The bridges come last.
        face_areas: (F,) their areas.
        parts: (V,) a label for each vertex, equal for those that the faces connect.
        bridge_count: how many of the faces are bridges.
        parents: for each face but the bridges, the given face that it is, or was split from.
        stand_ins: (V,) each vertex itself, or a shown one if it was left out for being hidden.
    """

    triangles: Ints
    face_areas: Floats
    parts: Ints
    bridge_count: int
    parents: Ints
    stand_ins: Ints


def cut_faces(
    mesh: UnitMesh,
    kept: Bools,
    bridge: float,
    *,
    touching: bool = False,
    skips_hidden: bool = False,
) -> Cut:
    """Return the faces whose corners are all `kept` (V,), and bridges up to `bridge` long.

    `bridge` is in the caller's units. Seams are sewn before the mask cuts, so that a wall on one
    side of a seam holds for both. Bridges join only parts that were apart before the mask cut, so
    that none crosses a wall within a part. With `touching`, parts that touch are bridged too.
    With `skips_hidden`, the faces that a bridged part hides are left out.
    """
    triangles = mesh.repair.triangles
    face_areas = mesh.repair.face_areas
    parts = mesh.repair.parts
    parents = mesh.repair.parents
    if not kept.all():
        left = _unmasked_faces(mesh, kept)
        triangles = triangles[left]
        face_areas = face_areas[left]
        parents = parents[left]
    points = mesh.points
    contacts = Contacts.joined()
    if bridge:
        contacts = bridges.within(points, triangles, parts, bridge / mesh.extent)
    if touching:
        touches = bridges.touching(points, triangles, parts, mesh.repair.pieces)
        contacts = Contacts.joined(contacts, touches)
    stand_ins: Ints = np.arange(len(points))
    added = triangles[:0]
    if len(contacts.face):
        is_left = np.ones(len(triangles), bool)
        if skips_hidden:
            hidden = cover.hidden_faces(points, triangles, parts)
            is_left = ~cover.dispensable(len(points), triangles, hidden, contacts)
        if not is_left.all():
            stand_ins = cover.nearest_shown(points, triangles, ~is_left)
            is_shown = stand_ins[contacts.vertex] == contacts.vertex
            contacts = contacts.where(is_shown & is_left[contacts.face])
            parts = topology.parts(len(points), triangles[is_left])
        added = bridges.bridges(points, triangles, parts, contacts)
        triangles = np.concatenate([triangles[is_left], added])
        face_areas = np.concatenate([face_areas[is_left], face_measures(points, added)[0]])
        parents = parents[is_left]
    if len(contacts.face) or not kept.all():
        parts = topology.parts(len(points), triangles)
    return Cut(triangles, face_areas, parts, len(added), parents, stand_ins)


def given_corners(mesh: UnitMesh, cut: Cut) -> Ints:
    """Return the faces of `cut` but the bridges, with each corner as it was before any welding."""
    welded = cut.triangles[: len(cut.parents)]
    corners = welded
    for given in mesh.triangles[cut.parents].T[:, :, None]:
        corners = np.where(mesh.repair.welded[given] == welded, given, corners)
    return corners


def _unmasked_faces(mesh: UnitMesh, kept: Bools) -> Bools:
    """Return which repaired faces touch neither a masked vertex nor one welded to it."""
    repair = mesh.repair
    masked = np.zeros(len(kept), bool)
    masked[repair.welded[~kept]] = True
    left = ~topology.touching(masked, repair.triangles)
    # A piece of a face that was split at a T-junction goes with the whole face.
    left &= ~topology.touching(masked[repair.welded], mesh.triangles)[repair.parents]
    if not left.any():
        raise TransportError(ALL_MASKED)
    return left
