"""Choosing the penalty: shaped like the paint's passage, sized by how the iteration moves."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..geometry.mesh import Mesh
from .kernels.blas import serial_blas
from .linear.poisson import Poisson
from .loop import Loop

FLOOR = 0.03  # of the typical density, where no paint passes
EVEN = 0.6  # of the typical density, before the passage is known
SAME_SHAPE = 0.25  # a mean change in its logarithm that is not worth new linear solves
BALANCE = 1.2  # the ratio of dual to primal movement that converges fastest
SPEED = 0.3  # the momentum's penalty over the density's, for a journey of unit length
STALLED = 0.9  # share of the slowest error that one V-cycle may leave
GAINS = (1e-3, 1e3)  # an infeasible problem would drive the gain without end


@dataclass
class Penalty:
    """The two numbers that set the penalty, which carry over from one solve to the next."""

    length: float  # of the journey
    gain: float = 0.5
    careful: bool = False  # the quick iteration has failed on this mesh: see `Loop.take_care`
    # The shape in use and its linear solves, which cost several iterations to set up.
    _held: tuple[Mesh, Floats, Poisson] | None = field(default=None, init=False, repr=False)

    @serial_blas()
    def apply(self, loop: Loop, *, even: bool = False) -> None:
        """Set the loop's penalty from its densities; the same everywhere for a blind guess."""
        if self.careful and not loop.is_careful:
            loop.take_care()
            self._held = None
        mesh, density = loop.mesh, loop.density
        passage = np.einsum("vn->v", density).astype(float) / density.shape[1]
        mass = max(mesh.areas @ passage, 1e-30)
        squares = mesh.areas @ np.einsum("vn,vn->v", density, density) / density.shape[1]
        typical = max(squares / mass, 1e-6 / mesh.areas.sum())
        shape = np.full(mesh.size, EVEN)
        if not even and passage.any():
            for _ in range(2):
                passage = mesh.to_vertices @ (mesh.to_faces @ passage)
            shape = passage * (mass / (mesh.areas @ passage**2)) + FLOOR
        untried = self._held is None or self._held[0] is not mesh
        shape, poisson = self._prepared(loop, shape)
        if untried and self.contraction() > STALLED:
            self.careful = True
            self.apply(loop, even=even)
        else:
            loop.set_penalty(shape, self.gain * typical, SPEED * self.length**2, poisson)

    def contraction(self) -> float:
        """The share of its slowest error that a linear solve leaves, under the penalty in use."""
        return self._held[2].contraction(self._held[0].points) if self._held else 0.0

    def _prepared(self, loop: Loop, shape: Floats) -> tuple[Floats, Poisson]:
        mesh, poisson = loop.mesh, Poisson(exact=self.careful)
        if self._held and self._held[0] is mesh:
            _, old, poisson = self._held
            change = abs(np.log(shape / old))
            if np.average(change, weights=mesh.areas * np.maximum(shape, old)) < SAME_SHAPE:
                return old, poisson
        poisson.prepare(loop.fluxes[0].laplacian(shape), mesh.areas * shape)
        self._held = mesh, shape, poisson
        return shape, poisson

    def rebalance(self, primal: float, dual: float) -> None:
        """Correct the gain by the movement of the two halves of z."""
        if primal > 0 and dual > 0:
            factor = np.clip(BALANCE * primal / dual, 1 / 3, 3)
            self.gain = float(np.clip(self.gain * factor, *GAINS))


class Movement:
    """How far the primal and the dual half of z have gone, in the penalty's norm.

    A sample of the rows is enough for a ratio, and spares a copy of the whole state.
    """

    SAMPLE = 500

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._before = self._halves()

    def since(self) -> tuple[float, float]:
        """The primal and the dual distance from the state at construction."""
        squares = []
        for new, old in zip(self._halves(), self._before, strict=True):
            change = (new - old).ravel()
            squares.append(change @ change)
        return float(np.sqrt(sum(squares[::2]))), float(np.sqrt(sum(squares[1::2])))

    def _halves(self) -> list[Floats]:
        """The primal and then the dual half, of the density and of each flux in turn."""
        loop = self._loop
        stride = max(loop.mesh.size // self.SAMPLE, 1)
        density, z = loop.density[::stride], loop.z[::stride]
        root = _root_of_outer(loop.mesh.areas[::stride], loop.modes.node_weights, z.dtype)
        root /= np.sqrt(loop.node_penalty[::stride])
        halves = [root * density, root * (z - density)]
        for flux in loop.fluxes:
            slack = 1 / (1 + flux.carry[::stride] @ loop.carrier)
            sizes = (flux.sizes * flux.penalty)[::stride]
            whole = (
                _root_of_outer(sizes, loop.domain.weights, z.dtype)[:, None] * flux.z[:, ::stride]
            )
            dual = whole * slack[:, None]
            halves += [np.subtract(whole, dual, out=whole), dual]
        return halves


def _root_of_outer(rows: Floats, columns: Floats, dtype: DTypeLike) -> Floats:
    return np.outer(np.sqrt(rows).astype(dtype), np.sqrt(columns).astype(dtype))
