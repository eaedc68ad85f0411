"""The iteration: relaxed Douglas-Rachford splitting (ADMM), with an inexact prox and projection.

It solves the discrete Benamou-Brenier problem, the paper's (11), over densities μ and fluxes m:

    minimise K(μ, m) + g(μ)   subject to   C(μ, m) = a ∂μ - Gᵀ|f| m = 0

K is the kinetic energy, g the problem's `Cost`, and C the defect in the continuity equation. With
the penalties R, the relaxation λ and Dφ = (div φ, Gφ), one step takes the state z through

    x = (μ, m) = prox(z)             of K + g; the paper's (22) and (23)
    A φ = C(2x - z)                  the projection onto C = 0; the paper's (21)
    z ← z + λ (x - z) + λ R Dφ

The prox is one diagonal Newton step from the last μ. The linear solve is one V-cycle from the last
φ. At a fixed point z = x + R Dφ, where x is the minimiser and φ solves the dual problem (16).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..geometry.mesh import Mesh
from . import flux
from .costs import Cost
from .domain import Domain
from .kernels import product, sweep, transform
from .poisson import Poisson

# λ. Douglas-Rachford with exact steps converges for any value between 0 and 2, and 1 is plain ADMM.
RELAXATION = 1.9
# κ at first: the share of the bound on the kinetic term's curvature that Newton's step uses. It is
# quicker than the whole bound, but can leave a small cycle that never dies out.
EARLY_CURVATURE = 0.8


class Loop:
    """The state of the iteration on one connected mesh. Call `set_penalty` before `step`.

    Args:
        known: (V, known nodes) the densities that are given.
        density: (V, free nodes) a guess at the others.
        potential: (V, axes * cells) a guess at φ. None means zero.
        speed: (V,) divides the kinetic energy by its square. None means 1.
        growth_length: δ of Wasserstein-Fisher-Rao transport. None means that mass is conserved.

    Attributes:
        density: (V, free nodes) μ.
        cell_density: (V, cells) θμ, the density of each cell, with the known nodes' share.
        known_cell_density: (V, cells) that share alone, or None where it is zero, as on a path.
        known_defect: (V, modes) the known nodes' term of C, which drives the transport.
        z: (V, free nodes) the densities' part of the state.
        fluxes: the momentum and then any growth, each with its own part of the state.
        node_penalty: (V, free nodes) the densities' penalty.
        solver: the approximate inverse of A, in modes.
        curvature: κ, or (free nodes,) one for each; see `newton_step`.
        is_exact: whether `use_exact_solves` has been called.
    """

    def __init__(
        self,
        mesh: Mesh,
        domain: Domain,
        known: Floats,
        density: Floats,
        cost: Cost,
        *,
        potential: Floats | None = None,
        speed: Floats | None = None,
        growth_length: float | None = None,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self.mesh = mesh
        self.domain = domain
        self.cost = cost
        self.curvature: Floats | float = EARLY_CURVATURE
        self.is_exact = False
        self._has_penalty = False
        self._speed = speed
        self._growth_length = growth_length
        self._growth_shift = 0.0 if growth_length is None else growth_length**-2
        self._allocate(known, density, potential, dtype)
        if self.known_cell_density is not None:
            self.curvature = self._cast(EARLY_CURVATURE * _free_shares(domain))

    def use_exact_solves(self) -> None:
        """Rebuild the state for factorised solves: in float64, with κ = 1 and no softened faces.

        The densities and the potential are kept. Call `set_penalty` next.
        """
        self.curvature = 1.0
        self.is_exact = True
        self._has_penalty = False
        self._allocate(self.known, self.density, self.potential, np.float64)

    @property
    def potential(self) -> Floats:
        """φ, as (V, axes * cells). Its gradient is the velocity."""
        return transform(self._relaxed_modes, self.modes.from_modes / RELAXATION)

    def on_nodes(self) -> Floats:
        """Return the known and the free densities together, (V, nodes)."""
        density = np.empty((self.mesh.size, len(self.domain.known)), self.dtype)
        density[:, self.domain.known] = self.known
        density[:, ~self.domain.known] = self.density
        return density

    def energy_density(self) -> Floats:
        """Return each vertex's share of the kinetic energy, per unit area, (V,)."""
        in_cells = self.energy_per_mass(slice(0, self.mesh.size)) * self.cell_density
        energy = in_cells @ self.domain.weights.astype(self.dtype)
        share: Floats = energy / max(self.mesh.areas @ energy, 1e-30)
        return share

    def flux_values(self) -> list[Floats]:
        """Return the momentum (2, F, axes, cells), and then any growth (1, V, axes, cells)."""
        return [each.values(self.cell_density) for each in self.fluxes]

    def set_known(self, known: Floats) -> None:
        """Change the known densities (V, known nodes), and go on from the present state."""
        before = self.known_defect
        self._load_known(known)
        self._last_defect += (RELAXATION - 2) * (self.known_defect - before)

    def state(self) -> list[Floats]:
        """Return the arrays that one step leaves for the next, to be changed in place.

        Under one penalty, a mix of states with weights that sum to 1 is a state after `clip_state`.
        """
        of_fluxes = [array for each in self.fluxes for array in (each.z, each.work)]
        return [self.density, self.z, self._relaxed_modes, self._last_defect, *of_fluxes]

    def clip_state(self) -> None:
        """Raise the densities and the squared velocities to zero, where a mix has passed it."""
        for array in (self.density, *(each.work for each in self.fluxes)):
            np.maximum(array, 0, out=array)
        sweep(self._update_cell_density, *self.cell_density.shape)

    def set_penalty(self, shape: Floats, size: float, ratio: float, poisson: Poisson) -> None:
        """Give the fluxes the penalty `size * shape` (V,), and the densities that over `ratio`.

        `poisson` must have been prepared for this `shape`. The state becomes z = x + R Dφ under
        the new penalty, so that x and φ stay as they are.
        """
        shifts = self.modes.shifts / ratio + self._growth_shift
        self.solver = poisson.solver(size, shifts, self.dtype)
        vertex_penalty = size * shape
        free_nodes = self.density.shape[1]
        self._vertex_penalty = np.repeat(self._cast(vertex_penalty[:, None]), free_nodes, axis=1)
        self.node_penalty = self._vertex_penalty * self._cast(self.modes.node_penalty / ratio)
        self._divergence = self._cast(self.modes.divergence / ratio)
        potential = self.potential
        for each in self.fluxes:
            old_penalty = each.penalty if self._has_penalty else None
            each.set_penalty(vertex_penalty)
            each.restart(self.cell_density, potential, old_penalty)
        self._has_penalty = True
        sweep(self._restart_density, *self.cell_density.shape)

    def step(self) -> None:
        """Take one iteration."""
        sweep(self._relax_density, *self.cell_density.shape)
        for each in self.fluxes:
            each.relax(self.cell_density, RELAXATION)
        self.solver.solve(self._projection_residual, self._update_potential)
        for each in self.fluxes:
            each.add_gradient(self._relaxed_potential)

    def newton_step(self, rows: slice) -> tuple[Floats, Floats]:
        """Return Newton's change Δμ for the prox of K, and the step τ for the prox of g after it.

        With the fluxes eliminated, K has the slope -e in μ, where e is `energy_per_mass` averaged
        onto the nodes. By Cauchy-Schwarz its curvature is at most about 2e / (r + μ), for the
        vertex penalty r, which needs no second pass over the faces. Both results are
        (rows, free nodes):

            h = 1 + 2κ R e / (r + μ),   Δμ = (z - μ + R e) / h,   τ = R / h
        """
        density = self.density[rows]
        penalty = self.node_penalty[rows]
        change = transform(self.energy_per_mass(rows), self.modes.to_nodes)
        change *= penalty
        damping = self._vertex_penalty[rows] + density
        np.divide(change, damping, out=damping)
        damping *= 2 * self.curvature
        damping += 1
        change += self.z[rows]
        change -= density
        change /= damping
        return change, np.divide(penalty, damping, out=damping)

    def energy_per_mass(self, rows: slice) -> Floats:
        """Return the kinetic energy per unit mass, ½|v|² averaged onto vertices: (rows, cells)."""
        first, *others = (product(each.to_vertices, rows, each.work) for each in self.fluxes)
        return sum(others, first)

    def defect(self, rows: slice, density: Floats, inflow: Floats | None = None) -> Floats:
        """Return C, the defect in the continuity equation, as (rows, modes).

        `density` is (V, free nodes). `inflow` is Gᵀ|f| m with any growth, as (rows, axes * cells).
        None means that of the fluxes' part of z.
        """
        if inflow is None:
            first, *others = (product(each.inflow, rows, each.stacked) for each in self.fluxes)
            inflow = sum(others, first)
        defect = transform(density[rows], self.modes.rate)
        defect *= self._areas[rows]
        defect += self.known_defect[rows]
        defect -= transform(inflow, self.modes.to_modes)
        return defect

    def _allocate(
        self, known: Floats, density: Floats, potential: Floats | None, dtype: DTypeLike
    ) -> None:
        mesh = self.mesh
        self.dtype = np.dtype(dtype)
        self.modes = self.domain.modes(dtype)
        shape = self.modes.axes, self.modes.cells
        self.fluxes = [flux.momentum(mesh, self._speed, shape, dtype, soften=not self.is_exact)]
        if self._growth_length is not None:
            self.fluxes.append(flux.growth(mesh, self._growth_length, shape, dtype))
        self.density = self._cast(density)
        self._areas = self._cast(mesh.areas[:, None])
        self._load_known(known)
        # λφ is what a step adds to z, so that is kept in place of φ: in modes, and in cells.
        self._relaxed_modes = np.zeros((mesh.size, len(self.modes.shifts)), dtype)
        if potential is not None:
            self._relaxed_modes = RELAXATION * transform(self._cast(potential), self.modes.to_modes)
        self._relaxed_potential = np.empty_like(self._relaxed_modes)
        self._last_defect = np.empty_like(self._relaxed_modes)  # see `_projection_residual`
        self.z = np.empty_like(self.density)

    def _restart_density(self, rows: slice) -> None:
        """Set z = μ + R div φ, and the defect that a step ending in this z would have left."""
        divergence = transform(self._relaxed_modes[rows], self._divergence / RELAXATION)
        self.z[rows] = self.density[rows] + self._vertex_penalty[rows] * divergence
        defect = self.defect(rows, self.z) - self.solver.operator.negated(rows, self._relaxed_modes)
        self._last_defect[rows] = (RELAXATION - 2) * defect

    def _relax_density(self, rows: slice) -> None:
        """Update μ by the prox, and add λ (μ - z) to z."""
        density = self.density[rows]
        z = self.z[rows]
        change, step = self.newton_step(rows)
        density += change
        self.cost.prox(density, step, rows)
        np.subtract(density, z, out=change)
        change *= RELAXATION
        z += change
        self._update_cell_density(rows)

    def _projection_residual(self, rows: slice) -> Floats:
        """Return λ (C(2x - z) - Aφ) for the last φ, as (rows, modes).

        The reflection 2x - z is never formed. By now the state is y = z + λ (x - z). If y' was
        that in the last step, then C(z) = C(y') - λAφ, and the result equals

            2 C(y) + (λ - 2) C(y') - (λ - 1) λAφ

        `_last_defect` keeps the middle term from one step to the next.
        """
        defect = self.defect(rows, self.z)
        last_defect = self._last_defect[rows]
        residual = self.solver.operator.negated(rows, self._relaxed_modes)
        residual *= RELAXATION - 1
        residual += last_defect
        np.multiply(defect, RELAXATION - 2, out=last_defect)
        residual += defect
        residual += defect  # twice, with no temporary array
        return residual

    def _update_potential(self, rows: slice, change: Floats) -> None:
        """Add the linear solve's `change` to λφ, and then λ R div φ to z."""
        relaxed = self._relaxed_modes[rows]
        relaxed += change
        transform(relaxed, self.modes.from_modes, out=self._relaxed_potential[rows])
        divergence = transform(relaxed, self._divergence)
        divergence *= self._vertex_penalty[rows]
        self.z[rows] += divergence

    def _update_cell_density(self, rows: slice) -> None:
        cell_density = transform(
            self.density[rows], self.modes.to_cells, out=self.cell_density[rows]
        )
        if self.known_cell_density is not None:
            cell_density += self.known_cell_density[rows]

    def _load_known(self, known: Floats) -> None:
        """Set everything that depends on the `known` densities."""
        modes = self.modes
        self.known = known
        self.known_defect = self._cast(self.mesh.areas[:, None] * known @ modes.known_rate)
        has_share = modes.known_to_cells.any()
        self.known_cell_density = self._cast(known @ modes.known_to_cells) if has_share else None
        self.cell_density = np.empty((self.mesh.size, modes.cells), self.dtype)
        sweep(self._update_cell_density, *self.cell_density.shape)

    def _cast(self, array: Floats) -> Floats:
        return np.array(array, self.dtype, order="C")


def _free_shares(domain: Domain) -> Floats:
    """Return (free nodes,): the mean share that the free nodes have in the cells round each.

    The known nodes do not move, so the bound on the kinetic energy's curvature is lower by this.
    """
    mean = domain.mean[:, ~domain.known]
    weights = domain.weights @ mean
    shares = (domain.weights * mean.sum(axis=1)) @ mean
    return np.divide(shares, weights, out=np.ones(len(weights)), where=weights > 0)
