"""A caller's mesh, prepared once for any number of solves."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..errors import TransportError
from . import topology
from .arguments import checked_bridge, checked_mask, checked_triangles, checked_vertices
from .bridges import bridges
from .mesh import Mesh
from .repair.steps import Repair, rounding_slack
from .vectors import face_measures, rows

_EXTENTS = 1e-60, 1e60  # a squared density, length ** -4, must fit a float64
_NO_AREA = "Every one of the triangles has zero area: paint needs a surface to travel over."
_ALL_MASKED = "mask leaves no face. It must be True for the vertices to keep."


@dataclass(frozen=True, eq=False)
class Prepared:
    """The solver's view of a `Surface`: a clean mesh, centred and of unit area.

    A length on it times `scale` is the caller's length, so a density of unit mass on it is
    `scale ** 2` times the caller's.
    """

    mesh: Mesh
    scale: float
    centre: Floats
    parts: Ints  # (clean vertices,): connected part, from 0
    gather: sp.csr_matrix  # (clean, caller's): mean by area; no entry for an ignored vertex
    scatter: sp.csr_matrix  # (caller's, clean): an empty row for an ignored vertex

    def __reduce__(self) -> tuple[Any, ...]:
        # The operators that a used mesh holds are quicker to build again than to send.
        mesh = Mesh(self.mesh.points, self.mesh.triangles)
        return Prepared, (mesh, self.scale, self.centre, self.parts, self.gather, self.scatter)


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
    """

    def __init__(
        self,
        vertices: ArrayLike,
        triangles: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        bridge: float = 0.0,
    ) -> None:
        points = checked_vertices(vertices)
        given = checked_triangles(triangles, len(points))
        kept, bridge = checked_mask(mask, len(points)), checked_bridge(bridge)
        given = _placed_faces(points, given, kept)
        points, origin, extent, slack = _normalised(points, topology.used(len(points), given))

        # Seams are sewn before the mask cuts, so that a wall on one side of a seam holds for both.
        repair = Repair(points, given, slack)
        if not len(repair.triangles):
            raise TransportError(_NO_AREA)
        faces, face_areas, parts = repair.triangles, repair.face_areas, repair.parts
        if not kept.all():
            left = _unmasked_faces(repair, given, kept)
            faces, face_areas = faces[left], face_areas[left]
        spans = bridges(points, faces, parts, bridge / extent) if bridge else faces[:0]
        if len(spans):
            faces = np.concatenate([faces, spans])
            face_areas = np.concatenate([face_areas, face_measures(points, spans)[0]])
        if len(spans) or not kept.all():
            parts = topology.parts(len(points), faces)

        areas = _vertex_areas(len(points), faces, face_areas)
        clean = np.flatnonzero(areas)
        index = np.full(len(points), -1, np.int32)
        index[clean] = np.arange(len(clean))
        target = index[repair.welded]
        welds = int((target >= 0).sum()) - len(clean)
        own = _vertex_areas(len(points), given, repair.given_areas) if welds else areas
        gather, scatter = _maps(target, own, areas[clean])
        side, points = float(np.sqrt(areas.sum())), rows(points, clean)
        middle = np.einsum("vi->i", points) / len(points)
        parts = (np.cumsum(np.bincount(parts[clean]) > 0) - 1)[parts[clean]]
        mesh = Mesh((points - middle) / side, index[faces])

        self._prepared = Prepared(
            mesh, side * extent, origin + middle * extent, parts, gather, scatter
        )
        self.areas: Floats = gather.T @ areas[clean] * extent**2
        self.parts: Ints = np.where(target >= 0, parts[target], -1)
        self.areas.flags.writeable = self.parts.flags.writeable = False
        unused = ~topology.used(len(target), repair.triangles)[repair.welded] & kept
        others = {"welded vertices": welds, "unused vertices": int(unused.sum())}
        self.repairs: dict[str, int] = dict(
            repair.counts + Counter(others) + Counter(bridges=len(spans))
        )

    def __repr__(self) -> str:
        return (
            f"<Surface: {len(self.areas)} vertices, {self.parts.max() + 1} part(s), "
            f"repairs {self.repairs}>"
        )


def prepared(surface: Surface) -> Prepared:
    """The solver's view of `surface`."""
    return surface._prepared


def _vertex_areas(size: int, triangles: Ints, face_areas: Floats) -> Floats:
    return np.asarray(np.bincount(triangles.ravel(), np.repeat(face_areas / 3, 3), size), float)


def _placed_faces(points: Floats, triangles: Ints, kept: Bools) -> Ints:
    """The faces with finite corners. Only a masked or unused vertex may lack a position."""
    if np.isfinite(points).all():
        return triangles
    lost = ~np.isfinite(points).all(axis=1)
    wrong = np.flatnonzero(lost & kept & topology.used(len(points), triangles))
    if len(wrong):
        raise TransportError(
            f"vertices must be finite, but vertex {wrong[0]} is at {points[wrong[0]].tolist()}."
        )
    placed = triangles[~topology.touching(lost, triangles)]
    if not len(placed):
        raise TransportError(_ALL_MASKED)
    return placed


def _normalised(points: Floats, used: Bools) -> tuple[Floats, Floats, float, Floats]:
    """The points about the origin at unit extent, their old centre and extent, and their slack."""
    if not used.all():
        points = np.where(used[:, None], points, points[used.argmax()])
    coordinates = np.ascontiguousarray(points.T)
    low, high = coordinates.min(axis=1) / 2, coordinates.max(axis=1) / 2
    extent = 2 * float((high - low).max())
    if not extent:
        raise TransportError(_NO_AREA)
    if not _EXTENTS[0] < extent < _EXTENTS[1]:
        raise TransportError(f"vertices span {extent:g} units. Scale the mesh nearer to 1.")
    return (points - (low + high)) / extent, low + high, extent, rounding_slack(points, extent)


def _unmasked_faces(repair: Repair, given: Ints, kept: Bools) -> Bools:
    masked = np.zeros(len(kept), bool)
    masked[repair.welded[~kept]] = True
    # A piece of a face that was cut at a T-junction goes with the whole face.
    left = ~topology.touching(masked, repair.triangles)
    left &= ~topology.touching(masked[repair.welded], given)[repair.origin]
    if not left.any():
        raise TransportError(_ALL_MASKED)
    return left


def _maps(target: Ints, own: Floats, areas: Floats) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """Gather and scatter, from each caller's vertex's clean vertex (or -1) and its own area."""
    live = target >= 0
    target, starts = target[live], np.concatenate([[0], np.cumsum(live)])
    # The floor gives a share to a vertex that had only flat faces.
    weights = np.maximum(own[live], 1e-9 * areas[target])
    shares = weights / np.bincount(target, weights)[target]
    shape = len(live), len(areas)
    gather = sp.csr_matrix((shares, target, starts), shape=shape).T.tocsr()
    return gather, sp.csr_matrix((np.ones(len(target)), target, starts), shape=shape)
