"""The problem that is solved on one connected mesh, and its solution.

Densities μ are given at the known nodes of a domain Ω: the two ends of a path in time, the tips of
a star, or the boundary of a region. The other densities, and a momentum m along each axis of Ω,

    minimise    ∫_Ω ∫ |m|² / (2 s² μ) + α μ² / 2
    subject to  ∂μ + div m = 0,   0 ≤ μ ≤ cap

where s is the speed and α the congestion. On a path this is the Benamou-Brenier problem. With a
growth length δ it is the Wasserstein-Fisher-Rao problem: a source ζ on the right of the continuity
equation adds δ² ζ² / (2 μ) to the cost. The multiplier of that equation is the potential φ, and the
velocity m / μ is s² ∇φ.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..geometry.coarsen import Coarse
from ..geometry.mesh import Mesh
from ..geometry.submesh import Submesh
from ..solver.convergence import Quality, precision
from ..solver.costs import Congestion
from ..solver.domain import Domain, centred_times, node_times, time_axis
from ..solver.loop import Loop
from ..solver.penalty import Penalty
from .options import Terms

# If a smaller share of the mass has to move, nothing is solved. Rounding to float32 can explain it.
NEGLIGIBLE_MASS = 1e-7
CONGESTED_SHARE = 0.01  # Full congestion counts in the error scale as moving this much mass.


@dataclass(frozen=True, eq=False)
class Problem:
    """All that the loop needs to be told. Only a path has `steps`, congestion or a cap.

    Attributes:
        ends: (V, known nodes) the given densities. They have unit mass or, with growth, masses
            whose mean is 1.
        capped_masses: (2,) what a path's ends are multiplied by to be in the units of the cap.
        fades: whether much of a path's mass is expected to fade, or to grow from nothing. It
            changes how the problem is solved, and not its solution.
        coarsenings: the maps that lead from the part's own mesh down to this one, in order.
    """

    mesh: Mesh
    domain: Domain
    ends: Floats
    terms: Terms
    capped_masses: Floats = field(default_factory=lambda: np.ones(2))
    fades: bool = False
    coarsenings: tuple[Coarse, ...] = ()

    @property
    def steps(self) -> int:
        """The number of centred times on a path."""
        return len(self.domain.weights) - 1

    @property
    def size(self) -> int:
        """The number of vertices times the number of modes, which an iteration's work goes by."""
        return self.mesh.size * len(self.domain.gradient)

    @property
    def changes(self) -> Floats:
        """The changes (V, n) that transport makes: from end to end, or from the mean to each."""
        if self.domain.is_path:
            return np.diff(self.ends)
        mean = self.ends @ self.domain.cross_fade[:, ~self.domain.known].mean(axis=1)
        return np.asarray(self.ends - mean[:, None])

    @cached_property
    def moving_mass(self) -> float:
        """The least mass that has to move, which on a path is ½ ‖μ1 - μ0‖₁."""
        return float((self.mesh.areas @ abs(self.changes)).max()) / 2

    @cached_property
    def error_scale(self) -> float:
        """The mass that L1 errors are a share of.

        It is the moving mass, or the mass that congestion or the cap displaces if that is more.
        """
        areas = self.mesh.areas
        squares = (areas @ self.ends**2).mean()
        strength = float(min(self.terms.congestion * squares**2, 1))  # the spread, up to 1
        cap = self.cap_at(np.arange(2.0))
        above = 0.0 if cap is None else float((areas @ np.maximum(self.ends - cap, 0)).max())
        return max(self.moving_mass, CONGESTED_SHARE * strength, above, NEGLIGIBLE_MASS)

    @property
    def negligible_cost(self) -> float:
        """A cost too small to tell from nothing. The gap is never a share of less than this."""
        return float(1e-6 * self.error_scale**2 * self.mesh.areas.mean() / self.terms.top_speed**2)

    def cap_at(self, times: Floats, within: Submesh | None = None) -> Floats | None:
        """Return the bound (V, times) on a path's density, everywhere or `within` a submesh."""
        if self.terms.cap is None:
            return None
        cap = self.terms.cap if within is None else within.restrict(self.terms.cap)
        masses = np.interp(times, [0, 1], self.capped_masses)
        return np.asarray(np.minimum(cap[:, None] / masses, 1e30))  # which fits float32

    def coarsened(self, coarse: Coarse) -> Problem:
        """Return the same problem on `coarse.mesh`, with the same masses."""
        return replace(
            self,
            mesh=coarse.mesh,
            ends=coarse.down @ self.ends,
            terms=self.terms.coarsened(coarse),
            coarsenings=(*self.coarsenings, coarse),
        )

    def retimed(self, steps: int) -> Problem:
        """Return the same path in another number of steps."""
        domain = time_axis(steps)
        if self.fades:
            # Mass that fades to nothing goes as (1 - t)², and the iteration is slow wherever the
            # penalty is far above the density. This profile has a mean of 1.
            times = node_times(steps)
            domain = replace(domain, penalties=30 * (times * (1 - times)) ** 2)
        return replace(self, domain=domain)

    def loop(
        self,
        corridor: Submesh,
        tolerance: float,
        density: Floats | None = None,
        potential: Floats | None = None,
    ) -> Loop:
        """Return the iteration in `corridor`, whose number type can meet `tolerance`.

        It starts from `density` (V, free nodes) and `potential` (V, modes), which are on the
        corridor. Without them it starts from a cross-fade of the ends, and zero.
        """
        ends = corridor.restrict(self.ends)
        inside = corridor.mesh.areas @ ends
        ends *= self.mesh.areas @ self.ends / np.where(inside > 0, inside, 1)
        if density is None:
            density = ends @ self.domain.cross_fade[:, ~self.domain.known]
        terms = self.terms.restricted(corridor)
        shared = ends.min(axis=1, keepdims=True)
        exempt = shared if terms.spread is not None and shared.any() else None
        return Loop(
            corridor.mesh,
            self.domain,
            ends,
            density,
            Congestion(terms.congestion, self.cap_at(centred_times(self.steps), corridor), exempt),
            potential=potential,
            speed=terms.speed,
            growth_length=terms.growth_length,
            dtype=precision(tolerance * self.error_scale / terms.potential_range(corridor.mesh)),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to a `Problem`, on the faces of its mesh that the mass passes through.

    Attributes:
        submesh: those faces, in the problem's mesh. V and F below count its vertices and faces.
        density: (V, nodes), which on a path is (V, steps + 2) at `node_times`.
        momentum: (2, F, steps + 1) at the times k / steps, in the axes of the faces. It is kept
            only for a path.
        potential: (V, modes), which on a path is (V, steps + 1) at the times k / steps.
        energy_density: (V,) each vertex's share of the kinetic energy, per unit area.
        penalty: the penalty that the solve ended with, for a later one to start from.
        quality: its cost, and how far that is from the least.
    """

    submesh: Submesh
    density: Floats
    momentum: Floats
    potential: Floats
    energy_density: Floats
    penalty: Penalty
    converged: bool
    quality: Quality

    @property
    def mesh(self) -> Mesh:
        """The mesh that the arrays lie on."""
        return self.submesh.mesh

    @property
    def steps(self) -> int:
        """The number of centred times on a path."""
        return self.density.shape[1] - 2
