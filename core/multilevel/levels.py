"""The levels of a solve: their meshes, their schedule, and the guess that each gives the next.

None of this changes a minimiser. Each value that differs from a geodesic's is here because a
benchmark of its kind took over a tenth longer without it, unless another reason is given.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.coarsen import Coarse, coarsen
from ..geometry.graph import Rings
from ..geometry.mesh import Mesh, cached_on_mesh
from ..geometry.submesh import Submesh
from ..limits import FEWEST_STEPS
from ..solver.convergence import LATE_REWEIGHT_AT, REWEIGHT_AT, CostSettled, DensitiesSettled
from ..solver.domain import Domain, centred_times, node_times, time_interpolation
from ..solver.kernels import transform
from ..solver.poisson import factorise
from .problem import Problem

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


@dataclass(frozen=True)
class Schedule:
    """How the driver solves one kind of problem. The defaults are a geodesic's.

    Attributes:
        rule: the stopping rule of the last level.
        coarsest: a mesh of up to this many vertices is not coarsened.
        rough_steps: the steps of every rough level, or None to halve them as `levels` says.
        rough_iterations: a rough level takes as many as the problem has steps, within this range.
            A longer journey, which has more steps, takes longer to find its route.
        length_share: the penalty is set for this share of the length that the mass moves.
        guess_age: how many iterations a guess counts as in the stopping rule. With this value, the
            estimated error is near the true one on real meshes.
        estimate_excess: from a guess, the estimate is this many times the error of the result.
        last_gain: the penalty's gain on the last level, or None to go on with that of the others.
        reweight_at: the iterations of a run after which the penalty is set again.
        extrapolates: whether `Extrapolation` follows each of those.
        shares_multigrid: whether all the problems on a mesh share its linear solves.
        cut_slack, rim_slack: a corridor is cut, and its rim checked, at these times the tolerance.
        route_samples: the number of places from which cheaper routes are looked for.
        coarsens_speed, confines_speed: whether a problem that has a speed uses coarse meshes, and
            corridors. A coarse mesh can lose a narrow road, which a corridor then leaves out. Only
            a geodesic has samples enough to be sure of finding that road again.
    """

    rule: type[DensitiesSettled] = DensitiesSettled
    coarsest: int = COARSEST
    rough_steps: int | None = None
    rough_iterations: tuple[int, int] = (30, 30)
    length_share: float = 1.0
    guess_age: int = 12
    estimate_excess: float = 1.0
    last_gain: float | None = None
    reweight_at: tuple[int, ...] = REWEIGHT_AT
    extrapolates: bool = False
    shares_multigrid: bool = False
    cut_slack: float = 1.0
    rim_slack: float = 1.0
    route_samples: int = 48
    coarsens_speed: bool = True
    confines_speed: bool = True

    def levels(self, problem: Problem) -> list[Problem]:
        """Return the rough levels of `problem`, in the order in which they are solved.

        On the way down, a path's steps are halved once, then the mesh is coarsened as far as it
        goes, and then the steps are halved as far as they go.
        """
        coarsens = self.coarsens_speed or problem.terms.speed is None
        unused = coarsenings(problem.mesh, self.coarsest) if coarsens else []
        levels: list[Problem] = []
        level = problem
        if self.rough_steps is not None:
            level = problem.retimed(min(problem.steps, self.rough_steps))
            if not unused:
                return [level]
        while True:
            fewer = max(level.steps // 2, FEWEST_STEPS)
            halves = level.domain.is_path and level.steps > 1.5 * fewer
            if halves and (level is problem or not unused):
                level = level.retimed(fewer)
            elif unused:
                level = level.coarsened(unused.pop(0))
            else:
                return levels
            levels.insert(0, level)


PATH = Schedule()
# Where mass fades, the potential's movement on nearly empty faces misleads the rebalancing, and a
# reweighting costs the extrapolation its speed. So such a solve keeps a low gain for long.
FADING_PATH = Schedule(last_gain=0.15, reweight_at=(15, *LATE_REWEIGHT_AT[3::2]), extrapolates=True)
# A guess from a coarser mesh lacks all the finest detail of a blend.
HARMONIC = Schedule(
    coarsest=1000, rough_iterations=(50, 50), guess_age=1, route_samples=12, confines_speed=False
)
BARYCENTER = replace(HARMONIC, length_share=0.5, estimate_excess=1.5)
# This is for a path's cost alone.
COST = Schedule(
    rule=CostSettled,
    rough_steps=4,
    rough_iterations=(6, 18),
    reweight_at=(45, *LATE_REWEIGHT_AT),
    last_gain=2.0,
    shares_multigrid=True,
    cut_slack=50,
    rim_slack=10,
    route_samples=12,
    coarsens_speed=False,
)
