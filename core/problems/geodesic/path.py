"""A solved geodesic, in the caller's units and on the caller's vertices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, ReadOnly, read_only
from ...checks import checked_number
from ...errors import TransportError
from ...geometry.surface import Prepared, prepared
from ...multilevel.options import Options
from ...solver.domain import centred_times
from ...tracing.surface_map import SurfaceMap, snapshot, step_times
from ..inputs import Inputs
from .gradient import cost_gradient
from .plan import coupling, is_balanced
from .sampling import PlacedSolution, edges_crossed


@dataclass(frozen=True, eq=False, repr=False)
class Path(ReadOnly):
    """The motion from one density to another, over the times 0 to 1. `geodesic` makes it.

    Attributes:
        times: (steps,) the centred times (j + 1/2) / steps.
        cost: the kinetic energy ∫∫ ½ μ |v|², which is the paper's W². Congestion is not counted.
        distance: sqrt(2 cost), a length.
        converged: whether the path settled, with a small gap and continuity residual.
        iterations: how many the solve took, on all its levels.
        gap: an estimate of the relative error in the minimised value.
        warnings: the messages that the solve warned with.
        used_proxy: whether it was solved on a coarser mesh.

    Example:
        >>> path.densities.shape
        (31, 625)
    """

    times: Floats
    cost: float
    distance: float
    converged: bool
    iterations: int
    gap: float
    warnings: tuple[str, ...]
    used_proxy: bool
    _inputs: Inputs
    _options: Options
    _solutions: tuple[PlacedSolution, ...]  # one for each connected part on which mass moves
    _knows_terms: bool = True  # Release 1.0.0 did not keep what a motion costs.

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Path: {len(self.times)} steps, distance {self.distance:.6g}, {state}>"

    @cached_property
    def densities(self) -> Floats:
        """The densities at `times`, (steps, V), each of unit mass."""
        return read_only(np.array([self.at(t) for t in self.times]))

    def at(self, t: float) -> Floats:
        """Return the density (V,) at any time from 0 to 1.

        Between two of `times` it moves with its velocity.

        Example:
            >>> ((surface.areas * path.at(0.5)) @ vertices[:, :2]).round(2)  # the centre of mass
            array([0.5 , 0.25])
        """
        t = checked_number("t", t, 0, 1)
        inputs = self._inputs
        weights = np.array([1 - t, t])
        # What no solution moves fades in place: other parts, and traces outside a corridor.
        density = inputs.clean @ weights
        if 0 < t < 1:
            for placed in self._solutions:
                mass = placed.masses @ weights
                density[placed.submesh.vertices] = placed.density(t, self._clean.mesh.areas) * mass
        return inputs.to_caller(density)

    def paint(self, t: float) -> Floats:
        """Return `at(t)` in the units given, (V,). The ends are mu0 and mu1 themselves.

        Between them each part's total changes linearly.

        Example:
            >>> np.allclose(path.paint(1), b)
            True
        """
        t = checked_number("t", t, 0, 1)
        return self._inputs.paint(self.at(t), np.array([1 - t, t]))

    def velocity(self, t: float) -> Floats:
        """Return the velocity (V, 3) in lengths per unit of `t`. It is 0 where there is no mass.

        Example:
            >>> speeds = np.linalg.norm(path.velocity(0.5), axis=1)
            >>> print(speeds[path.at(0.5).argmax()].round(1))
            0.5
        """
        t = checked_number("t", t, 0, 1)
        clean = self._clean
        velocity = np.zeros((clean.mesh.size, 3))
        for placed in self._solutions:
            occupied, values = placed.velocity(t)
            velocity[placed.submesh.vertices[occupied]] = values * clean.scale
        return np.asarray(clean.scatter @ velocity)

    def map(self, t0: float = 0.0, t1: float = 1.0) -> sp.csr_array:
        """Return a sparse matrix (V, V) of where the paint of time `t0` is at time `t1`.

        Row i holds the barycentric weights of the place, at `t1`, of the paint that is at vertex i
        at `t0`. `t1` may be before `t0`. The map follows the surface, and reaches a few edges past
        the paint. Farther off, a vertex maps to itself.

        Example:
            >>> path = core.geodesic(surface, a, b)
            >>> destinations = path.map() @ vertices
            >>> carried = path.map(1, 0) @ a  # Each vertex reads `a` where its paint came from.
        """
        t0 = checked_number("t0", t0, 0, 1)
        t1 = checked_number("t1", t1, 0, 1)
        if t0 == t1:
            return sp.eye_array(len(self._inputs.surface.areas), format="csr")
        return self._surface_map(*sorted((t0, t1))).matrix(is_forwards=t0 < t1)

    def plan(self) -> sp.csr_array:
        """Return the coupling: a sparse matrix (V, V) of the mass that goes from vertex i to j.

        Its rows sum to the masses `surface.areas * at(0)`, and its columns to those at time 1.

        Raises:
            TransportError: if mass grows or fades, so that no coupling has both ends.

        Example:
            >>> plan = core.geodesic(surface, a, b).plan()
            >>> round(float(plan.sum()), 6)
            1.0
        """
        self._check_knows_terms("plan")
        if not (self._options.terms.keeps_mass and is_balanced(self._inputs)):
            raise TransportError(
                "This path has no plan, since its mass grows or fades. Use path.map(), or solve "
                "with no growth_length and with equal masses on each part."
            )
        return coupling(self._inputs, self._surface_map(0, 1))

    def gradient(self) -> tuple[Floats, Floats]:
        """Return the derivatives of `cost` by each value of mu0 and of mu1 as given, (V,) each.

        Where a value is 0, the derivative is that of adding paint. With `congestion` or `spread`,
        finding them takes two more solves.

        Example:
            >>> by_mu0, by_mu1 = core.geodesic(surface, a, b).gradient()
            >>> bool(abs(by_mu0 @ a) < 1e-9)  # Scaling an end changes nothing.
            True
        """
        self._check_knows_terms("gradient")
        return cost_gradient(self._inputs, self._options, self._solutions)

    @cached_property
    def momentum(self) -> Floats:
        """The density times the velocity at the times k / steps, (steps + 1, V, 3).

        It is solved on faces. A vertex has the mean, by area, of those round it.
        """
        clean = self._clean
        count = len(self.times) + 1
        momentum = np.zeros((clean.mesh.size, count, 3))
        for placed in self._solutions:
            mesh = placed.submesh.mesh
            on_faces = np.einsum("cfk,cfi->fki", placed.solution.momentum, mesh.axes)
            means = (mesh.to_vertices @ on_faces.reshape(-1, count * 3)).reshape(-1, count, 3)
            # A vertex on the corridor's rim also has faces outside it, with no momentum.
            share = mesh.areas / placed.submesh.restrict(clean.mesh.areas)
            masses = np.linspace(placed.masses[0], placed.masses[1], count)
            momentum[placed.submesh.vertices] = means * np.outer(share, masses)[:, :, None]
        converted: Floats = clean.scatter @ momentum.reshape(clean.mesh.size, -1) / clean.scale
        return read_only(converted.reshape(-1, count, 3).swapaxes(0, 1))

    @cached_property
    def potential(self) -> Floats:
        """The potential φ at the times k / steps, (steps + 1, V), whose gradient is the velocity.

        It is determined only where there is mass, and up to a constant on each part. It is 0
        where no solve was needed.
        """
        clean = self._clean
        potential = np.zeros((clean.mesh.size, len(self.times) + 1))
        for placed in self._solutions:
            potential[placed.submesh.vertices] = placed.solution.potential
        converted: Floats = (clean.scatter @ potential).T * clean.scale**2
        return read_only(converted)

    @cached_property
    def travel(self) -> float:
        """About how many edges the fastest mass crosses from start to end."""
        return max((edges_crossed(each.solution) for each in self._solutions), default=0.0)

    def _check_knows_terms(self, wanted: str) -> None:
        if not self._knows_terms:
            raise TransportError(f"A path from release 1.0.0 has no {wanted}. Solve it again.")

    def _surface_map(self, start: float, end: float) -> SurfaceMap:
        """Return the transport map between two rising times."""
        surface = self._inputs.surface
        times = np.array([start, *self.times[(self.times > start) & (self.times < end)], end])
        chosen = times[step_times(times)].tolist()
        return SurfaceMap(
            surface, [snapshot(surface, t, self.at(t), self.velocity(t)) for t in chosen]
        )

    @property
    def _clean(self) -> Prepared:
        return prepared(self._inputs.surface)


def path_of(
    inputs: Inputs,
    options: Options,
    solutions: tuple[PlacedSolution, ...],
    *,
    steps: int,
    iterations: int,
    warnings: tuple[str, ...],
    used_proxy: bool,
) -> Path:
    """Return the path of the parts' `solutions`, whose costs and gaps are weighted by mass."""
    qualities = [placed.solution.quality for placed in solutions]
    masses = np.array([placed.masses.mean() for placed in solutions])
    kinetic = masses @ [quality.kinetic for quality in qualities]
    cost = float(kinetic * prepared(inputs.surface).scale ** 2)
    values = masses * [quality.value for quality in qualities]
    gaps = [quality.gap for quality in qualities]
    return Path(
        times=centred_times(steps),
        cost=cost,
        distance=math.sqrt(2 * cost),
        converged=all(placed.solution.converged for placed in solutions),
        iterations=iterations,
        gap=float(values @ gaps / values.sum()) if values.any() else 0.0,
        warnings=warnings,
        used_proxy=used_proxy,
        _inputs=inputs,
        _options=options,
        _solutions=solutions,
    )
