"""A solved geodesic, in the caller's units and on the caller's vertices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...checks import checked_number
from ...geometry.surface import Surface, prepared
from ..common.parts import part_masses
from .problem import node_times
from .sampling import Piece, leg_travel, leg_velocity

__all__ = ["Ends", "Path", "Piece", "pieces_of"]


@dataclass(frozen=True, eq=False)
class Ends:
    """The two densities, as given and as solved for."""

    surface: Surface
    given: Floats  # (caller's vertices, 2), with 0 on the ignored ones
    clean: Floats  # (clean vertices, 2)
    totals: Floats  # (2,): the masses that they were divided by

    def paint(self, density: Floats, t: float) -> Floats:
        """A clean `density` at time `t`, in the units given: see `Path.paint`."""
        if t in (0, 1):
            return self.given[:, int(t)].copy()
        clean, blend = prepared(self.surface), np.array([1 - t, t])
        solved, wanted = self._masses @ blend, self._masses @ (blend * self.totals)
        factor = np.divide(wanted, solved, out=np.zeros_like(wanted), where=solved > 0)
        paint: Floats = clean.scatter @ (density * (factor / clean.scale**2)[clean.parts])
        return paint

    @cached_property
    def _masses(self) -> Floats:
        return part_masses(prepared(self.surface), self.clean)


class Path:
    """The motion from one density to another, over the times 0 to 1. `geodesic` makes it.

    Attributes:
        times: (steps,) the centred times (j + 1/2) / steps.
        cost: the kinetic energy with its half, the paper's W². Congestion is not counted.
        distance: sqrt(2 cost), a length.
        converged: whether the path settled, with a small gap and continuity residual.
        iterations: how many the solve took, at all its stages.
        gap: an estimate of the relative error in the minimised value.
        warnings: the messages that the solve warned with.
        used_proxy: whether it was solved on a coarser mesh.
    """

    def __init__(
        self,
        ends: Ends,
        pieces: list[Piece],
        steps: int,
        iterations: int,
        warnings: tuple[str, ...],
        used_proxy: bool = False,
    ) -> None:
        self._ends, self._pieces, self._clean = ends, pieces, prepared(ends.surface)
        outcomes = [piece.leg.outcome for piece in pieces]
        masses = np.array([piece.masses.mean() for piece in pieces])
        values = masses * [outcome.quality.value for outcome in outcomes]
        kinetic = masses @ [outcome.quality.kinetic for outcome in outcomes]
        self.times = node_times(steps)[1:-1]
        self.cost = float(kinetic * self._clean.scale**2)
        self.distance = math.sqrt(2 * self.cost)
        self.converged = all(outcome.converged for outcome in outcomes)
        gaps = [outcome.quality.gap for outcome in outcomes]
        self.gap = float(values @ gaps / values.sum()) if values.any() else 0.0
        self.iterations, self.warnings, self.used_proxy = iterations, warnings, used_proxy

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Path: {len(self.times)} steps, distance {self.distance:.6g}, {state}>"

    @cached_property
    def densities(self) -> Floats:
        """(steps, V): the densities at `times`, each of unit mass."""
        return np.array([self.at(t) for t in self.times])

    def at(self, t: float) -> Floats:
        """(V,): the density at any time from 0 to 1. Between slices it moves with its velocity."""
        density: Floats = self._clean.scatter @ self._density(t) / self._clean.scale**2
        return density

    def paint(self, t: float) -> Floats:
        """(V,): `at(t)` in the units given. The ends are mu0 and mu1 themselves.

        Between them each part's total changes linearly.
        """
        return self._ends.paint(self._density(t), float(t))

    def velocity(self, t: float) -> Floats:
        """(V, 3): the paint's velocity, in lengths per unit of `t`. It is 0 off the paint."""
        t = checked_number("t", t, 0, 1)
        out = np.zeros((self._clean.mesh.size, 3))
        for piece in self._pieces:
            vertices, velocity = leg_velocity(piece.leg, t)
            out[piece.vertices[vertices]] = velocity
        return np.asarray(self._clean.scatter @ out * self._clean.scale)

    @cached_property
    def momentum(self) -> Floats:
        """(steps + 1, V, 3): density times velocity at the times k / steps.

        It is solved on faces. A vertex has the mean, by area, of those round it.
        """
        count = len(self.times) + 1
        out = np.zeros((self._clean.mesh.size, count, 3))
        for piece in self._pieces:
            mesh = piece.leg.mesh
            flux = np.einsum("cfk,cfi->fki", piece.leg.momentum, mesh.axes).reshape(-1, count * 3)
            share = mesh.areas / self._clean.mesh.areas[piece.vertices]
            masses = np.linspace(piece.masses[0], piece.masses[1], count)
            means = (mesh.to_vertices @ flux).reshape(-1, count, 3)
            out[piece.vertices] = means * np.outer(share, masses)[:, :, None]
        momentum: Floats = self._clean.scatter @ out.reshape(len(out), -1) / self._clean.scale
        return momentum.reshape(-1, count, 3).swapaxes(0, 1)

    @cached_property
    def potential(self) -> Floats:
        """(steps + 1, V): φ at the times k / steps, whose gradient is the velocity.

        It is determined only where there is paint, and up to a constant on each part. It is 0
        where no solve was needed.
        """
        out = np.zeros((self._clean.mesh.size, len(self.times) + 1))
        for piece in self._pieces:
            out[piece.vertices] = piece.leg.potential
        potential: Floats = (self._clean.scatter @ out).T * self._clean.scale**2
        return potential

    @cached_property
    def travel(self) -> float:
        """About how many edges the fastest paint crosses from start to end."""
        return max((leg_travel(piece.leg) for piece in self._pieces), default=0.0)

    def _density(self, t: float) -> Floats:
        t = checked_number("t", t, 0, 1)
        blend, areas = np.array([1 - t, t]), self._clean.mesh.areas
        # What no leg carries fades in place: other parts, and traces outside a corridor.
        out: Floats = self._ends.clean @ blend
        if 0 < t < 1:
            for piece in self._pieces:
                out[piece.vertices] = piece.density(t, areas) * (piece.masses @ blend)
        return out


def pieces_of(path: Path) -> tuple[Surface, list[Piece]]:
    """The surface that `path` was solved on, and its legs."""
    return path._ends.surface, path._pieces
