"""Conic reference models of dynamical optimal transport on tiny triangle meshes.

Each function states a *primal* problem in cvxpy and solves it with Clarabel. The
module imports nothing from the solver under test, and is meant for meshes of up to
about a hundred vertices.

Conventions: a density has one value per vertex and its mass is ``areas @ density``
(barycentric areas); every transport cost includes the factor 1/2; a path of
``steps`` steps has densities at the times ``(j + 1/2) / steps`` and momenta at the
times ``k / steps``. Densities are less well determined than values: compare values to
1e-4 (relative) and densities to 1e-3 (L1), which also covers the loosest fallback.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Tightest first. Clarabel's default, 1e-8, leaves relative errors of up to 5e-5 in the value.
_TOLERANCES = (1e-10, 1e-9, 1e-8)


@dataclass(frozen=True)
class Solution:
    """An optimal value and the density that attains it."""

    value: float
    density: Floats


@dataclass(frozen=True)
class _Mesh:
    """Piecewise-linear operators on a mesh of segments or triangles."""

    sizes: Floats  # length or area of each cell
    areas: Floats  # barycentric share of each vertex
    mean: sp.csr_array  # cells x vertices: mean over the corners
    partials: list[sp.csr_array]  # cells x vertices, one per axis of a cell's own frame


def _mesh(points: Floats, cells: Ints) -> _Mesh:
    points = np.asarray(points, dtype=float).reshape(len(points), -1)
    cells = np.asarray(cells)
    count, corners = cells.shape
    dim = corners - 1
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    frame = np.linalg.cholesky(edges @ edges.transpose(0, 2, 1))
    sizes = np.linalg.det(frame) / math.factorial(dim)
    slopes = np.linalg.inv(frame) @ np.hstack([-np.ones((dim, 1)), np.eye(dim)])
    index = (np.repeat(np.arange(count), corners), cells.ravel())

    def assemble(entries: Floats) -> sp.csr_array:
        return sp.csr_array((entries.ravel(), index), shape=(count, len(points)))

    mean = assemble(np.full(cells.shape, 1.0 / corners))
    return _Mesh(sizes, mean.T @ sizes, mean, [assemble(slopes[:, k]) for k in range(dim)])


def vertex_areas(vertices: Floats, faces: Ints) -> Floats:
    """Return the barycentric area of each vertex."""
    return _mesh(vertices, faces).areas


class _Model:
    """Collects the constraints of one conic problem on one surface."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        self.mesh = _mesh(vertices, faces)
        self.size = len(self.mesh.areas)
        self.constraints: list[cp.Constraint] = []

    def _half_ratio(self, parts: Sequence[cp.Expression], below: cp.Expression) -> cp.Variable:
        """Return an entrywise upper bound on ``sum(parts**2) / (2 * below)``."""
        bound = cp.Variable(below.shape)
        rows = [math.sqrt(2.0) * part for part in parts] + [bound - below]
        stacked = cp.vstack([cp.vec(row, order="C") for row in rows])
        self.constraints.append(cp.SOC(cp.vec(bound + below, order="C"), stacked, axis=0))
        return bound

    def action(
        self, rate: cp.Expression, carrier: cp.Expression, delta: float | None = None
    ) -> cp.Expression:
        """Return, row by row, the least kinetic energy with which `carrier` yields `rate`."""
        mesh = self.mesh
        momentum = [cp.Variable((rate.shape[0], len(mesh.sizes))) for _ in mesh.partials]
        supplied = sum(
            part @ (sp.diags_array(mesh.sizes) @ partial @ sp.diags_array(1.0 / mesh.areas))
            for part, partial in zip(momentum, mesh.partials, strict=True)
        )
        energy = self._half_ratio(momentum, carrier @ mesh.mean.T) @ mesh.sizes
        if delta is not None:
            growth = cp.Variable(rate.shape)
            supplied = supplied + growth
            energy = energy + self._half_ratio([delta * growth], carrier) @ mesh.areas
        self.constraints.append(rate == supplied)
        return energy

    def path(
        self,
        start: Floats,
        end: Floats | cp.Variable,
        steps: int,
        speed: Floats | None = None,
        delta: float | None = None,
    ) -> tuple[cp.Expression, cp.Variable]:
        """Return the action of a path from `start` to `end`, and its centred densities."""
        mu = cp.Variable((steps, self.size), nonneg=True)
        first, last = (cp.reshape(x, (1, self.size), order="C") for x in (start, end))
        chain = cp.vstack([first, mu, last])
        spans = np.r_[0.5, np.ones(steps - 1), 0.5] / steps
        rate = sp.diags_array(1.0 / spans) @ (chain[1:] - chain[:-1])
        padded = cp.vstack([mu[:1], mu, mu[-1:]])  # the end data carry no momentum
        carrier = (padded[1:] + padded[:-1]) / 2
        if speed is not None:
            carrier = carrier @ sp.diags_array(np.square(speed))
        return spans @ self.action(rate, carrier, delta), mu

    def limit(self, density: cp.Variable, cap: float | Floats | None) -> None:
        """Bound `density` above wherever `cap` is finite."""
        if cap is not None:
            caps = np.broadcast_to(cap, density.shape).ravel()
            where = np.flatnonzero(np.isfinite(caps))
            if where.size:
                self.constraints.append(cp.vec(density, order="C")[where] <= caps[where])

    def solve(self, cost: cp.Expression, density: cp.Expression) -> Solution:
        """Minimise `cost`; raise RuntimeError unless the solver reports an optimum."""
        problem = cp.Problem(cp.Minimize(cost), self.constraints)
        status = "solver error"
        for tolerance in _TOLERANCES:
            with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
                warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                problem.solve(
                    solver=cp.CLARABEL,
                    canon_backend=cp.SCIPY_CANON_BACKEND,
                    tol_feas=tolerance,
                    tol_gap_abs=tolerance,
                    tol_gap_rel=tolerance,
                )
                status = problem.status
            if status == cp.OPTIMAL:
                return Solution(float(problem.value), np.asarray(density.value))
        raise RuntimeError(f"no optimum found ({status}); is the problem feasible?")


def geodesic(
    vertices: Floats,
    faces: Ints,
    mu0: Floats,
    mu1: Floats,
    steps: int,
    *,
    congestion: float = 0.0,
    speed: Floats | None = None,
    cap: float | Floats | None = None,
) -> Solution:
    """Return the least action (plus congestion cost) and the ``(steps, V)`` path.

    Moving at velocity ``u`` through a vertex costs ``|u / speed|**2 / 2``; `cap` bounds
    the centred densities; `congestion` weighs half their squared L2 norm.
    """
    model = _Model(vertices, faces)
    cost, mu = model.path(mu0, mu1, steps, speed=speed)
    model.limit(mu, cap)
    if congestion:
        cost = cost + congestion / (2 * steps) * cp.sum(cp.square(mu) @ model.mesh.areas)
    return model.solve(cost, mu)


def jko_step(
    vertices: Floats,
    faces: Ints,
    mu0: Floats,
    dt: float,
    steps: int,
    *,
    potential: Floats | None = None,
    cap: float | Floats | None = None,
    entropy: float = 0.0,
    porous_exponent: float | None = None,
) -> Solution:
    """Return ``min W2(mu0, nu) + dt * F(nu)`` and ``nu``, the density a time `dt` later.

    ``F`` integrates ``potential * nu + entropy * nu * log(nu) + nu**m / (m - 1)``, the
    last term only if ``m = porous_exponent > 1`` is given. `cap` bounds ``nu`` alone.
    """
    model = _Model(vertices, faces)
    areas = model.mesh.areas
    nu = cp.Variable(model.size, nonneg=True)
    cost, _ = model.path(mu0, nu, steps)
    model.limit(nu, cap)
    if potential is not None:
        cost = cost + dt * (areas * potential) @ nu
    if entropy:
        cost = cost - dt * entropy * areas @ cp.entr(nu)
    if porous_exponent is not None:
        cost = cost + dt / (porous_exponent - 1) * areas @ cp.power(nu, porous_exponent)
    return model.solve(cost, nu)


def harmonic_map(
    vertices: Floats,
    faces: Ints,
    domain_points: Floats,
    domain_cells: Ints,
    boundary: Mapping[int, Floats],
    *,
    carriers: Literal["all", "free"] = "all",
) -> Solution:
    """Return the least Dirichlet energy and one density per domain point.

    The domain is made of segments or triangles; `boundary` maps point indices to
    densities of equal mass. Cells with no free corner are left out of the energy. A
    cell's momentum is carried by the mean density of all its corners, or of its free
    ones; ``"free"`` on the points ``0, (j + 1/2) / steps, 1`` is exactly `geodesic`.
    """
    model = _Model(vertices, faces)
    count = len(domain_points)
    free = np.array([i not in boundary for i in range(count)])
    cells = np.asarray(domain_cells)
    domain = _mesh(domain_points, cells[free[cells].any(axis=1)])
    data = np.zeros((count, model.size))
    for index, density in boundary.items():
        data[index] = density
    unknown = cp.Variable((int(free.sum()), model.size), nonneg=True)
    mu = sp.eye_array(count, format="csc")[:, free] @ unknown + data
    mean = domain.mean
    if carriers == "free":
        mean = (
            sp.diags_array(1.0 / (mean @ free.astype(float)))
            @ mean
            @ sp.diags_array(free.astype(float))
        )
    cost = sum(domain.sizes @ model.action(part @ mu, mean @ mu) for part in domain.partials)
    return model.solve(cost, mu)


def barycenter(
    vertices: Floats,
    faces: Ints,
    densities: Sequence[Floats],
    weights: Sequence[float],
    steps: int,
    *,
    speed: Floats | None = None,
    growth_length: float | None = None,
) -> Solution:
    """Return ``min sum(weights[j] * W2(densities[j], nu))`` and the minimiser ``nu``."""
    model = _Model(vertices, faces)
    nu = cp.Variable(model.size, nonneg=True)
    cost = sum(
        weight * model.path(density, nu, steps, speed, growth_length)[0]
        for density, weight in zip(densities, weights, strict=True)
        if weight > 0
    )
    return model.solve(cost, nu)


def unbalanced(
    vertices: Floats, faces: Ints, mu0: Floats, mu1: Floats, steps: int, delta: float
) -> Solution:
    """Return the Wasserstein-Fisher-Rao action and the ``(steps, V)`` path.

    Growth at relative rate ``g`` costs ``(delta * g)**2 / 2`` per unit of mass and time,
    so that in the continuum no mass travels farther than ``pi * delta``.
    """
    model = _Model(vertices, faces)
    return model.solve(*model.path(mu0, mu1, steps, delta=delta))


def unit_square(side: int) -> tuple[Floats, Ints]:
    """Return a triangulated unit square with `side` vertices along each edge."""
    x, y = np.meshgrid(*2 * [np.linspace(0.0, 1.0, side)], indexing="ij")
    index = np.arange(side * side).reshape(side, side)
    a = index[:-1, :-1].ravel()
    b, c, d = a + side, a + side + 1, a + 1
    faces = np.vstack([np.c_[a, b, c], np.c_[a, c, d]])
    return np.c_[x.ravel(), y.ravel(), np.zeros(side * side)], faces
