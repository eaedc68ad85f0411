"""What a coarse mesh loses of an end's paint, and where that has moved to at a later time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ...geometry import topology
from ...geometry.coarsen import Coarse
from ...geometry.mesh import Mesh
from ...geometry.vectors import blend, dot, norm, rows
from ...solver.kernels.blocks import product, sweep
from .proxy_atlas import Atlas

_STRIDE = 1.5  # edges: a longer step would leave a curved surface
_MOST_STRIDES = 8
_SOFTENINGS = 2


@dataclass(frozen=True, eq=False)
class Origins:
    """Where the paint at each coarse vertex was at one end."""

    ways: Floats  # (V, 3): from the vertex to that place
    faces: Ints  # (V,): the face that it is on
    density: Floats  # (V,): the end's density there


def softened(mesh: Mesh, values: Floats) -> Floats:
    """Values without the ripple from vertex to vertex that a solve leaves. Mass is kept."""
    for _ in range(_SOFTENINGS):
        values = mesh.to_vertices @ (mesh.to_faces @ values)
    return values


def traced(coarse: Coarse, paint: Floats, shifts: Floats) -> Iterator[Origins]:
    """The origins after each of the `shifts` (n, V, 3) has moved the coarse `paint`."""
    mesh, walk = coarse.mesh, coarse.locator.walk
    own: Ints = topology.firsts(mesh.triangles.ravel()) // 3
    edges = np.sqrt(mesh.areas)
    ways, homes, density = np.zeros((mesh.size, 3)), own.copy(), paint
    for shift in shifts:
        moving = np.flatnonzero(dot(shift, shift))
        starts = places = rows(mesh.points, moving)
        faces, step = own[moving], rows(shift, moving)
        reach = np.quantile(norm(step) / edges[moving], 0.9) if len(moving) else 0
        strides = min(int(reach / _STRIDE) + 1, _MOST_STRIDES)
        for _ in range(strides):
            faces, weights = walk(places - step / strides, faces)
            corners = mesh.triangles.take(faces, axis=0)
            places, step = blend(mesh.points, corners, weights), blend(shift, corners, weights)
        ways[moving] = blend(ways, corners, weights) + places - starts
        homes[moving] = homes[corners[np.arange(len(moving)), weights.argmax(axis=1)]]
        homes[moving], weights = walk(starts + rows(ways, moving), homes[moving])
        density = density.copy()
        density[moving] = dot(paint[mesh.triangles.take(homes[moving], axis=0)], weights)
        yield Origins(ways.astype(np.float32), homes.astype(np.int32), density)


class Detail:
    """The ratio of fine `paints` (V, n) to what the coarse mesh makes of them.

    It is seen from some fine `vertices`, whose rows of `coarse.up` are `up`.
    """

    def __init__(self, coarse: Coarse, vertices: Ints, up: sp.csr_matrix, paints: Floats) -> None:
        smooth, (faces, weights) = (
            coarse.up @ softened(coarse.mesh, coarse.down @ paints),
            coarse.places,
        )
        ratios = np.divide(paints, smooth, out=np.zeros(paints.shape), where=smooth > 0)
        self._atlas = Atlas(coarse, ratios)
        self._coarse, self._up, self._faces = coarse, up, faces[vertices]
        self._points = up @ coarse.mesh.points
        self._edges = np.sqrt(coarse.fine.areas[vertices])
        self._lost = [
            ratio[vertices] - self._atlas.read(end, self._faces, weights[vertices])
            for end, ratio in enumerate(ratios.T)
        ]

    def gain(self, end: int, origins: Origins, shares: Floats) -> Floats:
        """(vertices,): one paint's detail at their `origins` less 1, times the coarse `shares`."""
        mesh, walk = self._coarse.mesh, self._coarse.locator.walk
        homes = origins.faces[mesh.triangles[:, 0]]
        live = topology.touching(shares > 0, mesh.triangles)
        homes[live] = walk(mesh.to_faces[live] @ (mesh.points + origins.ways), homes[live])[0]
        table, out = np.column_stack([origins.ways, shares]), np.zeros(len(self._faces))

        def block(some: slice) -> None:
            where = np.flatnonzero(live[self._faces[some]])
            if not len(where):
                return
            values, where = rows(product(self._up, some, table), where), where + some.start
            ways = values[:, :3]
            places = walk(rows(self._points, where) + ways, homes[self._faces[where]])
            # The atlas blurs by about an edge. Paint that has not gone so far gets its loss back.
            stillness = np.maximum(1 - norm(ways) / self._edges[where], 0)
            ratio = self._atlas.read(end, *places) + stillness * self._lost[end][where]
            out[where] = values[:, 3] * (ratio - 1)

        sweep(block, len(out), 4)
        return out
