"""The coarser meshes of a problem, and carrying an approximate solution from level to level."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.coarsen import Coarse, coarsen
from ..geometry.graph import Rings
from ..geometry.mesh import Mesh, cached_on_mesh
from ..geometry.submesh import Submesh
from ..solver.domain import Domain, centred_times, node_times, time_interpolation
from ..solver.kernels import transform
from ..solver.poisson import factorise

COARSEST = 2000  # On fewer vertices than this, an iteration on a path costs less than coarsening.
COARSENING_RATIO = 5  # Each mesh has this many times the vertices of the next.


@cached_on_mesh
def cached_coarsen(mesh: Mesh, size: int) -> Coarse:
    """Return `coarsen(mesh, size)`, which is built once and freed with the mesh."""
    return replace(coarsen(mesh, size), fine=mesh.without_cache())


def coarsenings(mesh: Mesh, coarsest: int = COARSEST) -> list[Coarse]:
    """Return the maps that lead from a connected `mesh` to one of at most `coarsest` vertices.

    They stop short of that if its handles and holes need the vertices.
    """
    if mesh.size <= coarsest:
        return []
    coarse = cached_coarsen(mesh, mesh.size // COARSENING_RATIO)
    if coarse.mesh.size > mesh.size // 2:
        return []
    return [coarse, *coarsenings(coarse.mesh, coarsest)]


@dataclass(frozen=True, eq=False)
class Guess:
    """An approximate solution on n `vertices` of a level's mesh, which need not make up faces.

    Its arrays are those of a `Solution`: `density` is (n, nodes), `potential` is (n, modes), and
    `energy_density` is (n,).
    """

    vertices: Ints
    density: Floats
    potential: Floats
    energy_density: Floats

    def refined(self, coarse: Coarse) -> Guess:
        """Return this guess on `coarse.mesh`, interpolated on the fine vertices that it covers."""
        missing = np.ones(coarse.mesh.size)
        missing[self.vertices] = 0
        covered = np.flatnonzero(coarse.up @ missing < 1e-9)
        up = coarse.up[covered][:, self.vertices].astype(self.density.dtype)
        return Guess(covered, up @ self.density, up @ self.potential, up @ self.energy_density)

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

    def on(self, submesh: Submesh, domain: Domain) -> tuple[Floats, Floats]:
        """Return the density (V, free nodes) and the potential on a connected submesh.

        A vertex that the guess lacks gets no density, and the potential of the nearest that it has.
        If `domain` is a path with other steps than the guess, both are interpolated in time.
        """
        rows = self._rows_on(submesh)
        lacking = rows < 0
        if lacking.any():
            rows = rows[Rings.round(submesh.mesh.neighbours, np.flatnonzero(~lacking)).nearest]
        density = self.density.take(rows, axis=0)
        density[lacking] = 0
        potential = self.potential.take(rows, axis=0)
        if density.shape[1] == len(domain.known):
            return density.compress(~domain.known, axis=1), potential
        old = potential.shape[1] - 1
        new = len(domain.weights) - 1
        centred = time_interpolation(node_times(old), centred_times(new))
        staggered = time_interpolation(np.linspace(0, 1, old + 1), np.linspace(0, 1, new + 1))
        return (
            transform(density, centred.astype(density.dtype)),
            transform(potential, staggered.astype(potential.dtype)),
        )

    def _rows_on(self, submesh: Submesh) -> Ints:
        """Return the row of this guess for each vertex of `submesh`, or -1 where it has none."""
        row_of_vertex = np.full(submesh.whole_size, -1)
        row_of_vertex[self.vertices] = np.arange(len(self.vertices))
        return submesh.restrict(row_of_vertex)
