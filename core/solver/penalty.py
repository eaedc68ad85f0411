"""Choosing the penalty: shaped like the paint's passage, sized by how the iteration moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .loop import Loop

FLOOR = 0.03  # of the typical density, where no paint passes
BALANCE = 1.2  # the ratio of dual to primal movement that converges fastest
SPEED = 0.3  # the momentum's penalty over the density's, for a journey of unit length
GAINS = (1e-3, 1e3)  # an infeasible problem would drive the gain without end


@dataclass
class Penalty:
    """The two numbers that set the penalty, which carry over from one solve to the next."""

    length: float  # of the journey
    gain: float = 0.5

    def apply(self, loop: Loop, *, even: bool = False) -> None:
        """Set the loop's penalty from its densities; the same everywhere for a blind guess."""
        mesh, density = loop.mesh, loop.density
        shape = density.mean(axis=1).astype(float)
        mass = mesh.areas @ shape
        typical = mesh.areas @ np.einsum("vn,vn->v", density, density) / density.shape[1] / mass
        if even:
            shape = np.full(mesh.size, 0.6)
        else:
            for _ in range(2):
                shape = mesh.to_vertices @ (mesh.to_faces @ shape)
            shape = shape * (mass / (mesh.areas @ shape**2)) + FLOOR
        loop.set_penalty(self.gain * typical * shape, SPEED * self.length**2)

    def rebalance(self, primal: float, dual: float) -> None:
        """Correct the gain by the movement of the two halves of z."""
        if primal > 0 and dual > 0:
            factor = np.clip(BALANCE * primal / dual, 1 / 3, 3)
            self.gain = float(np.clip(self.gain * factor, *GAINS))


class Movement:
    """How far the primal and the dual half of z have gone, in the penalty's norm.

    A sample of the rows is enough for a ratio, and spares a copy of the whole state.
    """

    SAMPLE = 1500

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._before = self._halves()

    def since(self) -> tuple[float, float]:
        """The primal and the dual distance from the state at construction."""
        pairs = zip(self._halves(), self._before, strict=True)
        self.parts = np.array([((new - old) ** 2).reshape(2, -1).sum(axis=1) for new, old in pairs])
        primal, dual = np.sqrt(self.parts.sum(axis=0))
        return float(primal), float(dual)

    def _halves(self) -> list[Floats]:
        loop = self._loop
        stride = max(loop.mesh.size // self.SAMPLE, 1)
        density, z = loop.density[::stride], loop.z[::stride]
        weights = np.outer(loop.mesh.areas[::stride], loop.modes.node_weights).astype(z.dtype)
        halves = [np.sqrt(weights / loop.node_penalty[::stride]) * np.stack([density, z - density])]
        for flux in loop.fluxes:
            slack = 1 / (1 + flux.carry[::stride] @ loop.carrier)
            weights = np.outer((flux.sizes * flux.penalty)[::stride], loop.domain.weights)
            root = np.sqrt(weights.astype(z.dtype))
            shares = np.stack([root * (1 - slack), root * slack])
            halves.append(shares[:, None, :, None] * flux.z[:, ::stride])
        return halves
