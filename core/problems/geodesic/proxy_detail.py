"""The detail that a proxy loses of each end, and where that has moved to at another time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...arrays import Bools, Floats, Ints
from ...geometry import indexing, topology
from ...geometry.coarsen import Coarse
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh, widened
from ...geometry.vectors import blend, dot, norm, rows
from ...solver.kernels import product, sweep
from .proxy_atlas import Atlas

LONGEST_SUBSTEP = 1.5  # A straight move of more edges than this would leave a curved surface.
MOST_SUBSTEPS = 8
SMOOTHING_PASSES = 2
VISIBLE_DETAIL = 0.01  # Detail under this share of an end's mean density is not carried along.


@dataclass(frozen=True, eq=False)
class Origins:
    """Where the mass that is now at each vertex of the proxy was at one end.

    Attributes:
        offsets: (V, 3) the vector from the vertex to that place.
        faces: (V,) the face that the place is on.
        density: (V,) the end's density there.
    """

    offsets: Floats
    faces: Ints
    density: Floats


def smoothed(mesh: Mesh, densities: Floats) -> Floats:
    """Return `densities` (V, n) without the ripple that a solve leaves, and with their mass."""
    for _ in range(SMOOTHING_PASSES):
        densities = mesh.to_vertices @ (mesh.to_faces @ densities)
    return densities


def traced(coarse: Coarse, end: Floats, shifts: Floats) -> Iterator[Origins]:
    """Yield the origins after each of the `shifts` (n, V, 3) has moved the density `end` (V,).

    The trace is semi-Lagrangian: each vertex goes back along the shift, and takes the origin that
    was found for the place where it lands.
    """
    mesh = coarse.mesh
    walk = coarse.locator.walk
    face_at_vertex: Ints = indexing.firsts(mesh.triangles.ravel()) // 3
    edge_lengths = np.sqrt(mesh.areas)
    offsets = np.zeros((mesh.size, 3))
    origin_faces = face_at_vertex.copy()
    density = end
    for shift in shifts:
        moving = np.flatnonzero(dot(shift, shift))
        starts = rows(mesh.points, moving)
        move = rows(shift, moving)
        in_edges = np.quantile(norm(move) / edge_lengths[moving], 0.9) if len(moving) else 0
        substeps = min(int(in_edges / LONGEST_SUBSTEP) + 1, MOST_SUBSTEPS)
        places = starts
        faces = face_at_vertex[moving]
        for _ in range(substeps):
            faces, barycentric = walk(places - move / substeps, faces)
            corners = mesh.triangles.take(faces, axis=0)
            places = blend(mesh.points, corners, barycentric)
            move = blend(shift, corners, barycentric)
        offsets[moving] = blend(offsets, corners, barycentric) + places - starts

        # The search for the origin's face starts at the origin of the nearest corner.
        nearest = corners[np.arange(len(moving)), barycentric.argmax(axis=1)]
        faces, barycentric = walk(starts + rows(offsets, moving), origin_faces[nearest])
        origin_faces[moving] = faces
        density = density.copy()
        density[moving] = dot(end[mesh.triangles.take(faces, axis=0)], barycentric)
        yield Origins(offsets.astype(np.float32), origin_faces.astype(np.int32), density)


class Detail:
    """The ratio D of each of the fine `ends` (fine vertices, 2) to what the proxy makes of it.

    It is read for a `submesh` of the fine mesh, whose rows of `coarse.up` are `up`.
    """

    def __init__(self, coarse: Coarse, submesh: Submesh, up: sp.csr_array, ends: Floats) -> None:
        on_proxy = coarse.up @ smoothed(coarse.mesh, coarse.down @ ends)
        ratios = np.divide(ends, on_proxy, out=np.zeros(ends.shape), where=on_proxy > 0)
        faces, barycentric = coarse.places
        means = coarse.fine.areas @ ends / np.maximum(coarse.fine.areas @ (ends > 0), 1e-300)
        visible = abs(ends - on_proxy) > VISIBLE_DETAIL * means
        # For each end, the proxy's faces that have detail on them or beside them.
        self._detailed = [_faces_near(coarse, each) for each in visible.T]
        self._atlas = Atlas(coarse, ratios, self._detailed[0] | self._detailed[1])
        self._coarse = coarse
        self._up = up
        self._faces = submesh.restrict(faces)  # the proxy's face under each vertex
        self._points = up @ coarse.mesh.points  # and the place on it
        self._edge_lengths = np.sqrt(submesh.restrict(coarse.fine.areas))
        barycentric = submesh.restrict(barycentric)
        self._atlas_errors = [
            submesh.restrict(ratio) - self._atlas.read(end, self._faces, barycentric)
            for end, ratio in enumerate(ratios.T)
        ]

    def relative_change(self, end: int, origins: Origins, weights: Floats) -> Floats:
        """Return w(x) · (D(X(x)) - 1) at each vertex x of the submesh, for the `end` 0 or 1.

        The `origins` give X and the `weights` give w, both on the proxy's vertices.
        """
        mesh = self._coarse.mesh
        walk = self._coarse.locator.walk
        # The search for a fine vertex's origin starts at the origin of its proxy face's centre.
        detailed = self._detailed[end]
        weighted = topology.touching((weights > 0) & detailed[origins.faces], mesh.triangles)
        centre_origins = mesh.to_faces[weighted] @ (mesh.points + origins.offsets)
        start_faces = origins.faces[mesh.triangles[:, 0]]
        start_faces[weighted], _ = walk(centre_origins, start_faces[weighted])
        offsets_and_weights = np.column_stack([origins.offsets, weights])
        change = np.zeros(len(self._faces))

        def fill(block: slice) -> None:
            in_block = np.flatnonzero(weighted[self._faces[block]])
            if not len(in_block):
                return
            vertices = in_block + block.start
            interpolated = rows(product(self._up, block, offsets_and_weights), in_block)
            offsets = interpolated[:, :3]
            weight = interpolated[:, 3]
            places = rows(self._points, vertices) + offsets
            faces, barycentric = walk(places, start_faces[self._faces[vertices]])
            # The atlas blurs by about an edge. Mass that has not gone so far gets that error back.
            stillness = np.maximum(1 - norm(offsets) / self._edge_lengths[vertices], 0)
            correction = stillness * self._atlas_errors[end][vertices]
            ratio = self._atlas.read(end, faces, barycentric) + correction
            change[vertices] = weight * (ratio - 1) * detailed[faces]

        sweep(fill, len(change), offsets_and_weights.shape[1])
        return change


def _faces_near(coarse: Coarse, marked: Bools) -> Bools:
    """Return the proxy's faces that are within a ring of the `marked` vertices of the fine mesh."""
    clusters = np.bincount(coarse.labels, marked) > 0
    return topology.touching(widened(coarse.mesh, clusters, rings=1), coarse.mesh.triangles)
