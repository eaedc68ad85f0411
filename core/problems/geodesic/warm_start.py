"""An approximate path, carried from one solve to the start of the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...arrays import Floats, Ints
from ...geometry.coarsen import Coarse
from ...geometry.submesh import Submesh
from ...solver.kernels.dense import transform
from ...solver.linear.poisson import factorise
from .problem import Solution, centred_times, node_times, time_interpolation


@dataclass(frozen=True, eq=False)
class Guess:
    """The values of a `Solution` on n `vertices` of a level's mesh, which need not make up faces.

    Attributes:
        density: (n, steps + 2) at `node_times`.
        potential: (n, steps + 1) at the times k / steps.
        energy_density: (n,) each vertex's share of the kinetic energy, per unit area.
        has_ends: False for a blend, whose density and potential are those of its own loop.
    """

    vertices: Ints
    density: Floats
    potential: Floats
    energy_density: Floats
    has_ends: bool = True

    @property
    def free_density(self) -> Floats:
        """The density at the nodes where it is not given."""
        return self.density[:, 1:-1] if self.has_ends else self.density

    @classmethod
    def of(cls, solution: Solution) -> Guess:
        """Return a `solution` as a guess on the same mesh."""
        vertices = solution.submesh.vertices
        return cls(vertices, solution.density, solution.potential, solution.energy_density)

    def refined(self, coarse: Coarse) -> Guess:
        """Return this guess on `coarse.mesh`, interpolated on the fine vertices that it covers."""
        missing = np.ones(coarse.mesh.size)
        missing[self.vertices] = 0
        covered = np.flatnonzero(coarse.up @ missing < 1e-9)
        up = coarse.up[covered][:, self.vertices].astype(self.density.dtype)
        values = up @ self.density, up @ self.potential, up @ self.energy_density
        return Guess(covered, *values, has_ends=self.has_ends)

    def extended(self, submesh: Submesh) -> Guess:
        """Return this guess on all of a connected `submesh` that holds it, with no more mass.

        The potential is extended harmonically. Along a new route it then rises evenly, where that
        of the nearest vertex would jump half way.
        """
        rows = self._rows_on(submesh)
        lacking = rows < 0
        density = self.density[rows] * ~lacking[:, None]
        potential = self.potential[rows] * ~lacking[:, None]
        laplacian = submesh.mesh.laplacian()[lacking]
        potential[lacking] = -factorise(laplacian[:, lacking]).solve(laplacian @ potential)
        return Guess(submesh.vertices, density, potential, self.energy_density[rows] * ~lacking)

    def restricted(self, submesh: Submesh) -> tuple[Floats, Floats]:
        """Return the density and the potential on a connected submesh.

        A vertex that the guess lacks gets no density, and the potential of the nearest that it has.
        """
        rows = self._rows_on(submesh)
        lacking = rows < 0
        if lacking.any():
            _, _, nearest = dijkstra(
                submesh.mesh.neighbours,
                indices=np.flatnonzero(~lacking),
                return_predecessors=True,
                unweighted=True,
                min_only=True,
            )
            rows = rows[nearest]
        density = self.density.take(rows, axis=0)
        density[lacking] = 0
        return density, self.potential.take(rows, axis=0)

    def on(self, submesh: Submesh, steps: int) -> tuple[Floats, Floats]:
        """Return `restricted` for a path of so many `steps`: (V, steps) and (V, steps + 1)."""
        density, potential = self.restricted(submesh)
        old_steps = potential.shape[1] - 1
        if old_steps == steps:
            return density[:, 1:-1], potential
        centred = time_interpolation(node_times(old_steps), centred_times(steps))
        staggered = time_interpolation(
            np.linspace(0, 1, old_steps + 1), np.linspace(0, 1, steps + 1)
        )
        return (
            transform(density, centred.astype(density.dtype)),
            transform(potential, staggered.astype(potential.dtype)),
        )

    def _rows_on(self, submesh: Submesh) -> Ints:
        """Return the row of this guess for each vertex of `submesh`, or -1 where it has none."""
        row_of_vertex = np.full(submesh.whole_size, -1)
        row_of_vertex[self.vertices] = np.arange(len(self.vertices))
        return submesh.restrict(row_of_vertex)
