"""The distance between two densities."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

from numpy.typing import ArrayLike

from ...arrays import Floats
from ...geometry.surface import Surface, prepared
from ...progress import Callback, Reporter
from ...solver.kernels.blas import serial_blas
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, quiet, unconverged
from ..common.balance import balance_notes
from ..common.inputs import Inputs
from ..common.overestimate import Overestimate
from ..geodesic.path import Path, data_of
from ..geodesic.solve import geodesic, moving_parts, overestimate_of
from ..geodesic.terms import Terms
from .cost_only import solve_cost


def distance(
    surface: Surface,
    mu0: ArrayLike,
    mu1: ArrayLike,
    steps: int | None = 31,
    tolerance: float = 0.01,
    *,
    congestion: float = 0.0,
    spread: float | None = None,
    balance: bool = False,
    speed: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    growth_length: float | None = None,
    proxy: int | None = None,
    start: Path | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> float:
    """Return `geodesic(...).distance`, for arguments that have the same names and meanings.

    By default it is the Wasserstein distance W₂ between the densities scaled to unit mass, which is
    a length. With `growth_length` the masses count, and it is a length times the root of a mass.

    Example:
        >>> round(core.distance(surface, a, b), 2)
        0.5
    """
    with quiet():
        path = geodesic(
            surface,
            mu0,
            mu1,
            steps,
            congestion,
            tolerance,
            spread=spread,
            balance=balance,
            speed=speed,
            cap=cap,
            growth_length=growth_length,
            proxy=proxy,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )
    announce(data_of(path).notes, unconverged("distance", path.converged, path.iterations))
    return path.distance


class Options(TypedDict):
    """The arguments of `geodesic` that say which distance is meant, as the caller gave them."""

    congestion: float
    spread: float | None
    balance: bool
    speed: ArrayLike | None
    cap: ArrayLike | None
    growth_length: float | None


class Measured(NamedTuple):
    """What is kept of one pair's solve.

    It is `resolved` unless the distance may be over 2% too long. `notes` are its other warnings,
    but for that about convergence.
    """

    distance: float
    converged: bool
    resolved: bool
    iterations: int
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PairSolver:
    """Measures the pairs of one study, and gives no warning. It pickles, to go to a worker."""

    surface: Surface
    options: Options
    steps: int | None
    tolerance: float
    max_iterations: int

    def measure_each(self, pairs: Iterable[tuple[Floats, Floats]]) -> list[Measured]:
        """Measure some pairs in turn, which then share what is built on the surface."""
        return [self.measure(mu0, mu1, progress=None) for mu0, mu1 in pairs]

    @serial_blas()
    def measure(self, mu0: Floats, mu1: Floats, progress: Callback | None) -> Measured:
        """Measure one pair of checked densities (V,)."""
        if not (mu0.any() or mu1.any()):  # With growth, a density may be empty.
            return Measured(0.0, converged=True, resolved=True, iterations=0, notes=())
        terms = Terms.checked(self.surface, **self.options)
        if terms.congestion or terms.spread or terms.cap is not None:
            return self._by_geodesic(mu0, mu1, progress)
        return self._by_cost_only(mu0, mu1, terms, Reporter(progress))

    def _by_geodesic(self, mu0: Floats, mu1: Floats, progress: Callback | None) -> Measured:
        with quiet():
            path = geodesic(
                self.surface,
                mu0,
                mu1,
                self.steps,
                tolerance=self.tolerance,
                max_iterations=self.max_iterations,
                progress=progress,
                **self.options,
            )
        data = data_of(path)
        overestimate = overestimate_of(data.solutions)
        too_long = overestimate.notes(len(path.times))
        notes = tuple(note for note in data.notes if note not in too_long)
        return Measured(path.distance, path.converged, not too_long, path.iterations, notes)

    def _by_cost_only(self, mu0: Floats, mu1: Floats, terms: Terms, reporter: Reporter) -> Measured:
        keeps_mass = terms.growth_length is None
        inputs = Inputs.checked(self.surface, {"mu0": mu0, "mu1": mu1}, normalise=keeps_mass)
        notes = balance_notes(inputs, balance=terms.balance, are_ends=True) if keeps_mass else []
        costs = []
        converged = True
        for part in moving_parts(inputs, terms):
            steps = self.steps or part.features.steps(part.length)
            cost = solve_cost(
                part, steps, self.tolerance, self.max_iterations, tick=lambda: reporter.tick(0)
            )
            costs.append((part.masses.mean() * cost.value, cost.overestimate))
            converged &= cost.converged
        return Measured(
            distance=math.sqrt(2 * sum(cost for cost, _ in costs)) * prepared(self.surface).scale,
            converged=converged,
            resolved=not Overestimate.mean(costs).is_large,
            iterations=reporter.iterations,
            notes=tuple(notes),
        )
