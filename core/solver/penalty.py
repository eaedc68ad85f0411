"""Choosing the penalty, the paper's r in (20). It changes the speed, and never the minimiser.

The penalty has the units of a density, and works best near the density itself. At a vertex v it is

    r(v) = gain · typical density · shape(v)      for the fluxes
    r(v) / (0.3 · length²)                        for the densities

The shape follows the mean density over the domain. The gain is corrected as the solve goes on, so
that the primal and the dual part of the state move about equally far.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..geometry.mesh import Mesh, cached_on_mesh
from . import flux
from .kernels import serial_blas
from .loop import Loop
from .poisson import Poisson

SHAPE_FLOOR = 0.03  # added to the shape, so that the penalty is positive where no mass passes
EVEN_SHAPE = 0.6  # the shape everywhere, before it is known where the mass passes
SAME_SHAPE = 0.25  # a mean change in the shape's logarithm that is not worth new linear solvers
FLUX_TO_DENSITY = 0.3  # the fluxes' penalty over the densities', when mass moves a unit length
SLOW_CONTRACTION = 0.75  # a V-cycle that leaves more of its slowest error may make a run lag
STALLED_CONTRACTION = 0.9  # one that leaves more than this is not used at all
DUAL_TO_PRIMAL = 1.2  # the ratio of dual to primal movement that converges fastest
MAX_GAIN_FACTOR = 3  # the most that one rebalancing raises or lowers the gain by
GAIN_RANGE = (1e-3, 1e3)  # an infeasible problem would drive the gain without end
SAMPLED_VERTICES = 500  # about how many the movement is measured on


class _Solves(NamedTuple):
    """A shape (V,) on a mesh, with the linear solves that were set up for it."""

    mesh: Mesh
    shape: Floats
    poisson: Poisson


@dataclass
class Penalty:
    """What sets a loop's penalty, and carries over from one solve to the next.

    Attributes:
        length: about how far the moving mass travels.
        gain: the factor that `rebalance` corrects.
        exact: whether multigrid has failed on this problem, so that factorisations replace it.
        is_tried: whether multigrid is known to work, so that it is not tried on each new mesh.
    """

    length: float
    gain: float = 0.5
    exact: bool = False
    is_tried: bool = False
    # Kept because the linear solves cost several iterations to set up. A copy starts without it.
    _solves: _Solves | None = field(default=None, init=False, repr=False)

    @serial_blas()  # a flow calls this outside `run`, before each of its steps
    def apply(self, loop: Loop, *, even: bool = False) -> None:
        """Set the loop's penalty from its present densities.

        Pass `even` when those are a blind guess, for the same penalty everywhere. On a new mesh
        the V-cycle is tried first, and replaced by exact solves if it stalls.
        """
        if self.exact and not loop.is_exact:
            loop.use_exact_solves()
            self._solves = None
        is_new_mesh = self._solves is None or self._solves.mesh is not loop.mesh
        typical, shape = _typical_and_shape(loop.mesh, loop.density, even=even)
        solves = self._prepare(loop, shape)
        if is_new_mesh and not self.is_tried and self.contraction() > STALLED_CONTRACTION:
            self.exact = True
            self.apply(loop, even=even)
        else:
            ratio = FLUX_TO_DENSITY * self.length**2
            loop.set_penalty(solves.shape, self.gain * typical, ratio, solves.poisson)

    def share(self, whole: Mesh, loop: Loop) -> None:
        """Reuse what the mesh `whole` keeps, for a `loop` with no speed on it or on a piece of it.

        That is the trial of multigrid and, on the whole mesh, the linear solves. Those serve an
        even penalty as they are, and lend their aggregates to any other.
        """
        self.is_tried = not self.exact and _even_contraction(whole) < SLOW_CONTRACTION
        if self.is_tried and loop.mesh is whole:
            shared = _even_solves(whole)
            self._solves = shared._replace(poisson=copy.copy(shared.poisson))

    def contraction(self) -> float:
        """Return the share of its slowest error that a linear solve leaves, or 0 before `apply`."""
        if self._solves is None:
            return 0.0
        return self._solves.poisson.contraction(self._solves.mesh.points)

    def rebalance(
        self, primal: float, dual: float, *, gently: bool = False, least_gain: float = 0.0
    ) -> None:
        """Correct the gain by the two distances of a `Movement`. It takes effect in `apply`.

        A larger gain shortens the primal distance and lengthens the dual one. But a sudden rise
        magnifies the potential's error in z, which sets the densities ringing, and a sudden fall
        freezes their slowest error. So `gently` takes the square root of the factor that would
        balance the two. A gain that is under `least_gain` rises towards it in either case.
        """
        if primal > 0 and dual > 0:
            balancing = (DUAL_TO_PRIMAL * primal / dual) ** (0.5 if gently else 1)
            wanted = max(balancing, least_gain / self.gain)
            factor = np.clip(wanted, 1 / MAX_GAIN_FACTOR, MAX_GAIN_FACTOR)
            self.gain = float(np.clip(self.gain * factor, *GAIN_RANGE))

    def _prepare(self, loop: Loop, shape: Floats) -> _Solves:
        """Return linear solves for `shape`, or those in use if their shape is near enough."""
        mesh = loop.mesh
        old = self._solves
        if old is not None and old.mesh is mesh:
            change = abs(np.log(shape / old.shape))
            if np.average(change, weights=mesh.areas * np.maximum(shape, old.shape)) < SAME_SHAPE:
                return old
            poisson = old.poisson  # which keeps its aggregates
        else:
            poisson = Poisson(exact=self.exact)
        momentum = loop.fluxes[0]
        poisson.prepare(momentum.laplacian(shape), mesh.areas * shape)
        self._solves = _Solves(mesh, shape, poisson)
        return self._solves


@cached_on_mesh
def _even_contraction(mesh: Mesh) -> float:
    """Return the share of its slowest error that a V-cycle leaves on `mesh`, with an even shape."""
    return _even_solves(mesh).poisson.contraction(mesh.points)


@cached_on_mesh
def _even_solves(mesh: Mesh) -> _Solves:
    """Return the multigrid solves for an even shape and no speed, which many problems can share."""
    shape = np.full(mesh.size, EVEN_SHAPE)
    momentum = flux.momentum(mesh, None, (1, 1), float, soften=True)
    poisson = Poisson(exact=False)
    poisson.prepare(momentum.laplacian(shape), mesh.areas * shape)
    return _Solves(mesh, shape, poisson)


def _typical_and_shape(mesh: Mesh, density: Floats, *, even: bool) -> tuple[float, Floats]:
    """Return the typical value ∫μ² / ∫μ of a `density` (V, nodes), and the penalty's shape (V,).

    The shape is the smoothed mean density over its own typical value, plus `SHAPE_FLOOR`.
    """
    nodes = density.shape[1]
    mean = np.einsum("vn->v", density).astype(float) / nodes
    # The two lower bounds keep an empty density from giving a penalty of zero.
    mass = max(mesh.areas @ mean, 1e-30)
    squares = mesh.areas @ np.einsum("vn,vn->v", density, density) / nodes
    typical = max(squares / mass, 1e-6 / mesh.areas.sum())
    if even or not mean.any():
        return typical, np.full(mesh.size, EVEN_SHAPE)
    mean = mesh.to_vertices @ (mesh.to_faces @ mean)
    return typical, mean * (mass / (mesh.areas @ mean**2)) + SHAPE_FLOOR


class Movement:
    """Measures how far the primal part x and the dual part z - x of a loop's state go.

    The norm is the penalty's, ‖x‖² = Σ weight · area · x² / R, so the penalty must not change
    meanwhile. A sample of the rows is enough for a ratio, and spares a copy of the whole state.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._primal, self._dual = self._sample()

    def distances(self) -> tuple[float, float]:
        """Return the primal and the dual distance from the state at construction."""
        primal, dual = self._sample()
        return _distance(primal, self._primal), _distance(dual, self._dual)

    def _sample(self) -> tuple[list[Floats], list[Floats]]:
        """Return the primal and the dual parts, scaled so that their norm is the Euclidean one."""
        loop = self._loop
        rows = slice(None, None, max(loop.mesh.size // SAMPLED_VERTICES, 1))
        density = loop.density[rows]
        scale = _root_of_outer(loop.mesh.areas[rows], loop.modes.node_weights, loop.dtype)
        scale /= np.sqrt(loop.node_penalty[rows])
        primal = [scale * density]
        dual = [scale * (loop.z[rows] - density)]
        for each in loop.fluxes:
            shrink = 1 / (1 + each.relative_density[rows] @ loop.cell_density)
            weights = (each.site_areas * each.penalty)[rows]
            scale = _root_of_outer(weights, loop.domain.weights, loop.dtype)
            state = scale[:, None] * each.z[:, rows]
            velocity = state * shrink[:, None]
            primal.append(np.subtract(state, velocity, out=state))
            dual.append(velocity)
        return primal, dual


def _distance(new: list[Floats], old: list[Floats]) -> float:
    """Return the Euclidean distance between two lists of arrays."""
    changes = ((first - second).ravel() for first, second in zip(new, old, strict=True))
    return float(np.sqrt(sum(change @ change for change in changes)))


def _root_of_outer(rows: Floats, columns: Floats, dtype: DTypeLike) -> Floats:
    return np.outer(np.sqrt(rows).astype(dtype), np.sqrt(columns).astype(dtype))
