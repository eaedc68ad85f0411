"""An approximate path, carried from one solve to the start of the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...arrays import Floats, Ints
from ...geometry.coarsen import Coarse
from ...geometry.mesh import Mesh
from ...solver.kernels.dense import transform
from .problem import Leg, hats, node_times


@dataclass(frozen=True, eq=False)
class Guess:
    """Densities and potentials on some vertices of a mesh."""

    vertices: Ints
    density: Floats  # (vertices, steps + 2), at `node_times`
    potential: Floats  # (vertices, steps + 1)
    effort: Floats  # (vertices,): each one's share of the kinetic energy, per unit area

    @classmethod
    def of(cls, leg: Leg) -> Guess:
        """A solved leg, as a guess."""
        return cls(leg.vertices, leg.density, leg.potential, leg.effort)

    def lifted(self, link: Coarse) -> Guess:
        """From the coarse mesh to the fine vertices that it covers."""
        missing = np.ones(link.mesh.size)
        missing[self.vertices] = 0
        covered = np.flatnonzero(link.up @ missing < 1e-9)
        up = link.up[covered][:, self.vertices].astype(self.density.dtype)
        return Guess(covered, up @ self.density, up @ self.potential, up @ self.effort)

    def start(self, mesh: Mesh, vertices: Ints, steps: int) -> tuple[Floats, Floats]:
        """The centred densities and the potential on a connected `mesh` of other `vertices`."""
        rows = np.full(max(vertices.max(), self.vertices.max()) + 1, -1)
        rows[self.vertices] = np.arange(len(self.vertices))
        rows = rows[vertices]
        new = rows < 0
        if new.any():  # no paint yet, and the nearest potential
            known = np.flatnonzero(~new)
            rows = rows[dijkstra(mesh.neighbours, True, known, True, True, min_only=True)[2]]
        density, potential = self.density.take(rows, axis=0), self.potential.take(rows, axis=0)
        density[new] = 0
        old = potential.shape[1] - 1
        if old == steps:
            return density[:, 1:-1], potential
        centred = hats(node_times(old), node_times(steps)[1:-1])
        staggered = hats(np.linspace(0, 1, old + 1), np.linspace(0, 1, steps + 1))
        return (
            transform(density, centred.astype(density.dtype)),
            transform(potential, staggered.astype(potential.dtype)),
        )
