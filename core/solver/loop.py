"""The iteration: ADMM in Douglas-Rachford form, with an inexact prox and projection."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..geometry.mesh import Mesh
from . import flux
from .costs import Cost
from .domain import Domain, Modes
from .kernels.blocks import product, sweep
from .kernels.dense import transform
from .linear.poisson import Poisson

RELAXATION = 1.9
# The share of the bound on the kinetic term's curvature that is used at first. It is quicker than
# the whole bound, but can leave a small cycle that never dies out.
BOLD_CURVATURE = 0.8


class Loop:
    """The state z = (density, fluxes) + penalty · (div, grad) potential, and its iteration.

    The mesh is connected. `density` (V, nodes) holds the known densities and a guess at the
    others; `potential` (V, axes * cells) is a guess too. Afterwards `self.density` has the free
    nodes only. Call `set_penalty` before the first `step`.
    """

    def __init__(
        self,
        mesh: Mesh,
        domain: Domain,
        density: Floats,
        cost: Cost,
        *,
        potential: Floats | None = None,
        speed: Floats | None = None,
        growth_length: float | None = None,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self.mesh, self.domain, self.cost = mesh, domain, cost
        self._speed, self._growth_length = speed, growth_length
        self._growth_shift = 0.0 if growth_length is None else growth_length**-2
        self.curvature, self.is_careful = BOLD_CURVATURE, False
        self._allocate(density, potential, dtype)

    def take_care(self) -> None:
        """Go on in float64 with no shortcut, for exact linear solves. Set the penalty next."""
        density = np.empty((self.mesh.size, len(self.domain.known)))
        density[:, self.domain.known], density[:, ~self.domain.known] = self.known, self.density
        self.curvature, self.is_careful = 1.0, True
        self._allocate(density, self.potential, np.float64)

    def _allocate(self, density: Floats, potential: Floats | None, dtype: DTypeLike) -> None:
        mesh, domain, self.dtype = self.mesh, self.domain, np.dtype(dtype)
        self.modes = modes = Modes(domain, dtype)
        shape = len(modes.shifts) // modes.cells, modes.cells
        self.fluxes = [flux.momentum(mesh, self._speed, shape, dtype, soften=not self.is_careful)]
        if self._growth_length is not None:
            self.fluxes.append(flux.growth(mesh, self._growth_length, shape, dtype))
        self.density = self._cast(density[:, ~domain.known])
        self._areas = self._cast(mesh.areas[:, None])
        self._started = False
        self._load_known(density[:, domain.known])
        # The potential in modes, times the relaxation.
        self._push = np.zeros((mesh.size, len(modes.shifts)), dtype)
        if potential is not None:
            self._push = RELAXATION * transform(self._cast(potential), modes.to_modes)
        self._spatial, self._memory = np.empty_like(self._push), np.empty_like(self._push)
        self.z = np.empty_like(self.density)

    @property
    def potential(self) -> Floats:
        """φ, as (V, axes * cells). Its gradient is the velocity."""
        return transform(self._push, self.modes.from_modes / RELAXATION)

    def flux_values(self) -> list[Floats]:
        """The momentum (2, F, axes, cells), then any growth (1, V, axes, cells)."""
        return [each.values(self.carrier) for each in self.fluxes]

    def set_known(self, known: Floats) -> None:
        """Change the known densities (V, known nodes), and go on from the present state."""
        before = self.supply
        self._load_known(known)
        self._memory += (RELAXATION - 2) * (self.supply - before)

    def set_penalty(self, shape: Floats, size: float, speed2: float, poisson: Poisson) -> None:
        """Use `size * shape` (V,) as the fluxes' penalty, and that over `speed2` as the density's.

        `poisson` has been prepared for this `shape`.
        """
        shifts = self.modes.shifts / speed2 + self._growth_shift
        self.solver = poisson.solver(size, shifts, self.dtype)
        self._floor = np.repeat(self._cast(size * shape[:, None]), self.density.shape[1], axis=1)
        self.node_penalty = self._floor * self._cast(self.modes.node_penalty / speed2)
        self._to_z = self._cast(self.modes.push / speed2)
        potential = self.potential
        for each in self.fluxes:
            old = each.penalty if self._started else None
            each.set_penalty(size * shape)
            each.restart(self.carrier, potential, old)
        self._started = True
        sweep(self._restart, *self.carrier.shape)

    def step(self) -> None:
        """One iteration."""
        sweep(self._move_density, *self.carrier.shape)
        for each in self.fluxes:
            each.relax(self.carrier, RELAXATION)
        self.solver.solve(self._residual, self._move_potential)
        for each in self.fluxes:
            each.push(self._spatial)

    def model(self, rows: slice) -> tuple[Floats, Floats]:
        """The kinetic prox as a diagonal quadratic: its Newton move, and one over its curvature.

        The curvature is a bound by Cauchy-Schwarz, which needs no second pass over the faces.
        """
        density, penalty = self.density[rows], self.node_penalty[rows]
        slope = transform(self.pull(rows), self.modes.to_nodes)
        slope *= penalty
        damping = self._floor[rows] + density
        np.divide(slope, damping, out=damping)
        damping *= 2 * self.curvature
        damping += 1
        slope += self.z[rows]
        slope -= density
        slope /= damping
        return slope, np.divide(penalty, damping, out=damping)

    def pull(self, rows: slice) -> Floats:
        """Half the squared velocity round some vertices, in each cell."""
        first, *others = (product(each.to_vertices, rows, each.work) for each in self.fluxes)
        return sum(others, first)

    def imbalance(self, rows: slice, density: Floats, supplied: Floats | None = None) -> Floats:
        """The continuity equation's residual in modes: of `z`, unless the flux is `supplied`."""
        if supplied is None:
            first, *others = (product(each.divergence, rows, each.stacked) for each in self.fluxes)
            supplied = sum(others, first)
        out = transform(density[rows], self.modes.rate)
        out *= self._areas[rows]
        out += self.supply[rows]
        out -= transform(supplied, self.modes.to_modes)
        return out

    def _restart(self, rows: slice) -> None:
        dual = transform(self._push[rows], self._to_z / RELAXATION)
        self.z[rows] = self.density[rows] + self._floor[rows] * dual
        known = self.imbalance(rows, self.z) - self.solver.operator.negated(rows, self._push)
        self._memory[rows] = (RELAXATION - 2) * known

    def _move_density(self, rows: slice) -> None:
        density, z = self.density[rows], self.z[rows]
        move, step = self.model(rows)
        density += move
        self.cost.prox(density, step, rows)
        np.subtract(density, z, out=move)
        move *= RELAXATION
        z += move
        self._carry(rows)

    def _residual(self, rows: slice) -> Floats:
        """What the last potential leaves of the projection's equation.

        The reflected point is a combination of z before and after relaxing, so its imbalance
        follows from this step's and the last, and it is never formed.
        """
        imbalance, memory = self.imbalance(rows, self.z), self._memory[rows]
        out = self.solver.operator.negated(rows, self._push)
        out *= RELAXATION - 1
        out += memory
        np.multiply(imbalance, RELAXATION - 2, out=memory)
        out += imbalance
        out += imbalance
        return out

    def _move_potential(self, rows: slice, change: Floats) -> None:
        push = self._push[rows]
        push += change
        transform(push, self.modes.from_modes, self._spatial[rows])
        move = transform(push, self._to_z)
        move *= self._floor[rows]
        self.z[rows] += move

    def _carry(self, rows: slice) -> None:
        carrier = transform(self.density[rows], self.modes.to_cells, self.carrier[rows])
        if self.pinned is not None:
            carrier += self.pinned[rows]

    def _load_known(self, known: Floats) -> None:
        modes, self.known = self.modes, known
        self.supply = self._cast(self.mesh.areas[:, None] * known @ modes.known_rate)
        carries = modes.known_to_cells.any()
        self.pinned = self._cast(known @ modes.known_to_cells) if carries else None
        self.carrier = np.empty((self.mesh.size, modes.cells), self.dtype)
        sweep(self._carry, *self.carrier.shape)

    def _cast(self, array: Floats) -> Floats:
        return np.array(array, self.dtype, order="C")
