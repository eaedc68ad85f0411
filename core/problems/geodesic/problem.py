"""The geodesic problem on one connected mesh, and its solution.

It is the Benamou-Brenier problem for a density μ and a momentum m over the times 0 to 1:

    minimise    ∫∫ |m|² / (2 s² μ) + α μ² / 2
    subject to  ∂μ/∂t + div m = 0,   μ(0) = μ0,   μ(1) = μ1,   0 ≤ μ ≤ cap

where s is the speed and α the congestion. With a growth length δ it is the Wasserstein-Fisher-Rao
problem: a source ζ on the right of the continuity equation adds δ² ζ² / (2 μ) to the cost.
The multiplier of that equation is the potential φ, and the velocity m / μ is s² ∇φ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Floats
from ...geometry.coarsen import Coarse
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh
from ...solver.costs import Congestion
from ...solver.domain import star
from ...solver.loop import Loop
from ...solver.penalty import Penalty
from ...solver.run import Outcome
from ..common.length_scale import potential_range
from ..common.overestimate import Overestimate
from ..common.parts import NEGLIGIBLE_MASS

CONGESTED_SHARE = 0.01  # Full congestion counts in the error scale as moving this much mass.


def centred_times(steps: int) -> Floats:
    """Return the times (j + ½) / steps of the unknown densities, (steps,)."""
    return (np.arange(steps) + 0.5) / steps


def node_times(steps: int) -> Floats:
    """Return the times of all the densities, (steps + 2,): 0, the centred times, and 1."""
    times: Floats = np.r_[0, centred_times(steps), 1]
    return times


def time_interpolation(times: Floats, wanted: Floats) -> Floats:
    """Return the matrix (times, wanted) that interpolates rows of values at `times` linearly."""
    indices = np.arange(len(times))
    places = np.interp(wanted, times, indices)
    weights: Floats = np.maximum(1 - abs(indices[:, None] - places), 0)
    return weights


def energy_density(loop: Loop) -> Floats:
    """Return each vertex's share of the loop's kinetic energy, per unit area, (V,)."""
    in_cells = loop.energy_per_mass(slice(0, loop.mesh.size)) * loop.cell_density
    energy = in_cells @ loop.domain.weights.astype(loop.dtype)
    share: Floats = energy / max(loop.mesh.areas @ energy, 1e-30)
    return share


@dataclass(frozen=True, eq=False, kw_only=True)
class Transport:
    """What is to be moved on a connected mesh, and at what cost, before time is cut into steps.

    Attributes:
        ends: (V, 2) μ0 and μ1. Both have unit mass or, with growth, their masses have a mean of 1.
        congestion: α.
        spares_shared: whether congestion spares the density that both ends have, min(μ0, μ1).
        speed: (V,) s, or None for 1 everywhere.
        growth_length: δ, or None if mass is conserved.
        fades: whether much mass is expected to fade, or to grow from nothing. It changes how the
            problem is solved, and not its solution.
    """

    mesh: Mesh
    ends: Floats
    congestion: float
    speed: Floats | None
    growth_length: float | None
    spares_shared: bool = False
    fades: bool = False

    @property
    def moving_mass(self) -> float:
        """The least mass that has to move, which is ½ ‖μ1 - μ0‖₁."""
        return float(self.mesh.areas @ abs(self.ends[:, 1] - self.ends[:, 0])) / 2

    @property
    def error_scale(self) -> float:
        """The mass that L1 errors are a share of.

        It is the moving mass, or the mass that congestion displaces if that is more.
        """
        squares = (self.mesh.areas @ self.ends**2).mean()
        strength = float(min(self.congestion * squares**2, 1))  # the spread, up to 1
        return max(self.moving_mass, CONGESTED_SHARE * strength, NEGLIGIBLE_MASS)

    @property
    def top_speed(self) -> float:
        """The largest value of `speed`, or 1 where there is none."""
        return 1.0 if self.speed is None else float(self.speed.max())

    def coarsened(self, coarse: Coarse) -> Self:
        """Return the same transport on `coarse.mesh`, with the same masses and the mean speed."""
        speed = self.speed
        if speed is not None:
            speed = coarse.down @ speed / (coarse.down @ np.ones(len(speed)))
        return replace(self, mesh=coarse.mesh, ends=coarse.down @ self.ends, speed=speed)

    def discretised(self, steps: int, cap: Floats | None) -> Problem:
        """Return the problem of this transport in `steps` time steps, under `cap`."""
        return Problem(
            mesh=self.mesh,
            ends=self.ends,
            congestion=self.congestion,
            speed=self.speed,
            growth_length=self.growth_length,
            spares_shared=self.spares_shared,
            fades=self.fades,
            steps=steps,
            cap=cap,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Transport):
    """A transport in a number of time steps, which is all that the loop needs.

    Attributes:
        steps: the number of centred times.
        cap: (V, steps) the bound on the density at those times, or None.
    """

    steps: int
    cap: Floats | None

    @property
    def error_scale(self) -> float:
        """The transport's error scale, or an end's mass above the cap if that is more."""
        if self.cap is None:
            return super().error_scale
        above = np.maximum(self.ends - self.cap[:, [0, -1]], 0)
        return max(super().error_scale, float((self.mesh.areas @ above).max()))

    @property
    def negligible_cost(self) -> float:
        """A cost too small to tell from nothing. The gap is never a share of less than this."""
        return float(1e-6 * self.error_scale**2 * self.mesh.areas.mean() / self.top_speed**2)

    @property
    def potential_range(self) -> float:
        """About the factor by which the speed and the growth widen the range of φ."""
        return potential_range(self.mesh, self.speed, self.growth_length)

    def coarsened(self, coarse: Coarse) -> Self:
        """Return the same problem on `coarse.mesh`, with the same room under its cap."""
        cap = None if self.cap is None else coarse.down @ self.cap
        return replace(super().coarsened(coarse), cap=cap)

    def restricted(self, submesh: Submesh) -> Problem:
        """Return the same problem on a submesh, with the ends scaled to keep their masses."""
        ends = submesh.restrict(self.ends)
        inside = submesh.mesh.areas @ ends
        wanted = self.mesh.areas @ self.ends
        return replace(
            self,
            mesh=submesh.mesh,
            ends=ends * np.divide(wanted, inside, out=np.zeros(2), where=inside > 0),
            cap=None if self.cap is None else submesh.restrict(self.cap),
            speed=None if self.speed is None else submesh.restrict(self.speed),
        )

    def retimed(self, steps: int) -> Problem:
        """Return the same problem with another number of steps."""
        cap = self.cap
        if cap is not None:
            cap = cap @ time_interpolation(centred_times(self.steps), centred_times(steps))
        return replace(self, steps=steps, cap=cap)

    def loop(
        self, dtype: DTypeLike, density: Floats | None = None, potential: Floats | None = None
    ) -> Loop:
        """Return the iteration for this problem.

        It starts from `density` (V, steps) and `potential` (V, steps + 1), or else from a
        cross-fade of the ends and zero.
        """
        if density is None:
            cross_fade = time_interpolation(np.array([0.0, 1.0]), centred_times(self.steps))
            density = self.ends @ cross_fade
        shared = self.ends.min(axis=1, keepdims=True)
        exempt = shared if self.spares_shared and shared.any() else None
        domain = star(self.steps, free_end=False)
        if self.fades:
            # Mass that fades to nothing goes as (1 - t)², and the iteration is slow wherever the
            # penalty is far above the density. This profile has a mean of 1.
            times = node_times(self.steps)
            domain = replace(domain, penalties=30 * (times * (1 - times)) ** 2)
        return Loop(
            self.mesh,
            domain,
            np.concatenate([self.ends[:, :1], density, self.ends[:, 1:]], axis=1),
            Congestion(self.congestion, self.cap, exempt),
            potential=potential,
            speed=self.speed,
            growth_length=self.growth_length,
            dtype=dtype,
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to a `Problem`, on the faces of its mesh that the mass passes through.

    Attributes:
        submesh: those faces, in the problem's mesh. V and F below count its vertices and faces.
        density: (V, steps + 2) at `node_times`.
        momentum: (2, F, steps + 1) at the times k / steps, in the axes of the faces.
        potential: (V, steps + 1) at the times k / steps.
        energy_density: (V,) each vertex's share of the kinetic energy, per unit area.
        penalty: the penalty that the solve ended with, for a later one to start from.
        outcome: whether it converged, and its cost.
        proxy_overestimate: that of the proxy's solution, if this one was carried over from it.
    """

    submesh: Submesh
    density: Floats
    momentum: Floats
    potential: Floats
    energy_density: Floats
    penalty: Penalty
    outcome: Outcome
    proxy_overestimate: Overestimate | None = None

    @classmethod
    def of(cls, loop: Loop, submesh: Submesh, penalty: Penalty, outcome: Outcome) -> Solution:
        """Read the solution from a `loop` that has run on `submesh`."""
        ends = loop.known.astype(loop.dtype)
        return cls(
            submesh,
            density=np.concatenate([ends[:, :1], loop.density, ends[:, 1:]], axis=1),
            momentum=loop.flux_values()[0][:, :, 0],  # the first flux, along time's only axis
            potential=loop.potential,
            energy_density=energy_density(loop),
            penalty=penalty,
            outcome=outcome,
        )

    @property
    def mesh(self) -> Mesh:
        """The mesh that the arrays lie on."""
        return self.submesh.mesh

    @property
    def steps(self) -> int:
        """The number of centred times."""
        return self.density.shape[1] - 2

    def overestimate(self) -> Overestimate:
        """Return by how much the mesh and the steps make this solution's distance too long."""
        if self.proxy_overestimate is not None:
            return self.proxy_overestimate
        domain = star(self.steps, free_end=False)
        return Overestimate.of(self.mesh, domain, self.density, self.potential)
