"""The geodesic on one connected mesh: the problem, and its solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Floats, Ints
from ...geometry.mesh import Mesh
from ...solver.costs import Congestion
from ...solver.domain import star
from ...solver.loop import Loop
from ...solver.penalty import Penalty
from ...solver.run import Outcome


def node_times(steps: int) -> Floats:
    """0, the `steps` centred times, and 1."""
    times: Floats = np.r_[0, (np.arange(steps) + 0.5) / steps, 1]
    return times


def hats(times: Floats, wanted: Floats) -> Floats:
    """(times, wanted): the matrix that interpolates linearly in time."""
    places = np.interp(wanted, times, np.arange(len(times)))
    weights: Floats = np.maximum(1 - abs(np.arange(len(times))[:, None] - places), 0)
    return weights


def effort(loop: Loop) -> Floats:
    """(V,): each vertex's share of the kinetic energy, per unit area."""
    energy = (loop.pull(slice(0, loop.mesh.size)) * loop.carrier) @ loop.domain.weights.astype(
        loop.dtype
    )
    share: Floats = energy / max(loop.mesh.areas @ energy, 1e-30)
    return share


@dataclass(frozen=True, eq=False)
class Problem:
    """Transport on a connected mesh. Both ends have unit mass or, with growth, a mean of 1."""

    mesh: Mesh
    ends: Floats  # (V, 2)
    steps: int
    congestion: float = 0.0
    cap: Floats | None = None  # (V, steps), or (V, 1)
    speed: Floats | None = None  # (V,)
    growth_length: float | None = None

    @property
    def moving(self) -> float:
        """The least mass that has to move."""
        return float(self.mesh.areas @ abs(self.ends[:, 1] - self.ends[:, 0])) / 2

    @property
    def stake(self) -> float:
        """The mass that errors are a share of: what moves, or what congestion or a cap stirs."""
        excess = 0.0
        if self.cap is not None:
            above = np.maximum(self.ends - self.cap[:, [0, -1]], 0)
            excess = float((self.mesh.areas @ above).max())
        return max(self.moving, 0.01 * self.crowding, excess, 1e-7)

    @property
    def crowding(self) -> float:
        """From 0 to 1: how strongly congestion acts on paint that has nowhere to go."""
        squares = (self.mesh.areas @ self.ends**2).mean()
        return float(min(self.congestion * squares**2, 1))

    @property
    def least_value(self) -> float:
        """A cost too small to tell from nothing, which the gap is never a share of."""
        return float(1e-6 * self.stake**2 * self.mesh.areas.mean() / self.top_speed**2)

    @property
    def top_speed(self) -> float:
        """That of the fastest ground."""
        return 1.0 if self.speed is None else float(self.speed.max())

    @property
    def span(self) -> float:
        """About the potential's range over that of plain transport, which costs it digits."""
        level = 4 * (self.growth_length or 0) ** 2 / self.mesh.areas.sum()
        contrast = 1 if self.speed is None else self.top_speed / self.speed.min()
        return float(max(level, contrast, 1))

    def on(self, mesh: Mesh, vertices: Ints) -> Problem:
        """The same problem on a `mesh` made of some `vertices`, with the masses kept."""
        ends = self.ends[vertices]
        masses = mesh.areas @ ends
        wanted = self.mesh.areas @ self.ends
        return replace(
            self,
            mesh=mesh,
            ends=ends * np.divide(wanted, masses, out=np.zeros(2), where=masses > 0),
            cap=None if self.cap is None else self.cap[vertices],
            speed=None if self.speed is None else self.speed[vertices],
        )

    def loop(
        self, dtype: DTypeLike, density: Floats | None = None, potential: Floats | None = None
    ) -> Loop:
        """The iteration, from a guess at the centred densities or else from a cross-fade."""
        if density is None:
            density = self.ends @ hats(np.array([0.0, 1.0]), node_times(self.steps)[1:-1])
        return Loop(
            self.mesh,
            star(self.steps, free_end=False),
            np.concatenate([self.ends[:, :1], density, self.ends[:, 1:]], axis=1),
            Congestion(self.congestion, self.cap),
            potential=potential,
            speed=self.speed,
            growth_length=self.growth_length,
            dtype=dtype,
        )


@dataclass(frozen=True, eq=False)
class Leg:
    """A solution, on the piece of the problem's mesh that the paint passes through."""

    mesh: Mesh
    vertices: Ints  # where each vertex of `mesh` is in the problem's
    density: Floats  # (V, steps + 2), at `node_times`
    momentum: Floats  # (2, F, steps + 1), at the times k / steps, in the axes of `mesh`
    potential: Floats  # (V, steps + 1)
    effort: Floats  # (V,): each vertex's share of the kinetic energy, per unit area
    penalty: Penalty
    outcome: Outcome

    @classmethod
    def of(cls, loop: Loop, vertices: Ints, penalty: Penalty, outcome: Outcome) -> Leg:
        """Read the solution from a path's `loop`."""
        ends = loop.known.astype(loop.dtype)
        density = np.concatenate([ends[:, :1], loop.density, ends[:, 1:]], axis=1)
        momentum = loop.flux_values()[0][:, :, 0]
        return cls(
            loop.mesh, vertices, density, momentum, loop.potential, effort(loop), penalty, outcome
        )

    @property
    def steps(self) -> int:
        """The number of centred times."""
        return self.density.shape[1] - 2
