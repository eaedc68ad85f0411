"""The density that is nearest, in the weighted mean of squared distances, to several others."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...checks import checked_count, checked_surface, checked_tolerance
from ...errors import TransportError
from ...geometry.surface import Surface
from ...progress import Callback, Reporter
from ...solver.domain import MOST_MODES, star
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, unconverged
from ..common.inputs import Mixture, checked_weights, listed
from ..common.parts import part_meshes
from .dirichlet import fill


@dataclass(frozen=True, eq=False)
class Barycenter:
    """What `barycenter` returns.

    Attributes:
        density: (V,) of unit mass.
        paint: (V,) the same in the units given: each part's total is the weighted mean of theirs.
        cost: the weighted mean of the geodesics' costs, from `density` to each of those given.
        converged: whether it settled, with a small gap and continuity residual.
        iterations: how many the solve took.
        warnings: the messages that the solve warned with.
    """

    density: Floats = field(repr=False)
    paint: Floats = field(repr=False)
    cost: float
    converged: bool
    iterations: int
    warnings: tuple[str, ...]


def barycenter(
    surface: Surface,
    densities: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    steps: int = 15,
    tolerance: float = 0.01,
    *,
    balance: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> Barycenter:
    """The Wasserstein barycentre: the ν that minimises Σ weights[j] · W²(densities[j], ν).

    Args:
        densities: any number of (V,) densities. Each is scaled to unit mass.
        weights: one for each, not negative. They are scaled to a sum of 1. None means equal.
        steps: the number of time slices between each density and the barycentre.
        tolerance, balance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.
    """
    clean, steps = checked_surface(surface), checked_count("steps", steps)
    tolerance, reporter = checked_tolerance(tolerance), Reporter(progress)
    max_iterations = checked_count("max_iterations", max_iterations)
    named = listed("densities", densities)
    shares = checked_weights(np.ones(len(named)) if weights is None else weights, len(named))
    named = {name: named[name] for name, share in zip(named, shares, strict=True) if share}
    mixture, shares = Mixture.checked(surface, named), shares[shares > 0]
    if len(shares) * (steps + 1) > MOST_MODES:
        raise TransportError(
            f"{len(shares):,} densities × {steps + 1:,} times is over the limit of {MOST_MODES:,}. "
            "Lower the steps, or take barycentres of fewer densities at a time."
        )
    notes = mixture.notes + mixture.balance_notes(balance)

    density, cost, converged = mixture.clean @ shares, 0.0, True
    parts = list(part_meshes(clean, (mixture.masses > 0).sum(axis=1) > 1))
    for index, (part, mesh, vertices) in enumerate(parts):
        reporter.stage(index / len(parts), (index + 1) / len(parts))
        masses = mixture.masses[part]
        ends = mixture.clean[vertices][:, masses > 0] / masses[masses > 0]
        own = shares[masses > 0] / shares[masses > 0].sum()
        domain = star(steps, own.tolist(), free_end=True)
        blend = _cross_fade(ends, own, steps)
        solved, outcome = fill(mesh, domain, blend, tolerance, max_iterations, reporter.tick)
        density[vertices] = solved[:, -1] * (masses @ shares)
        if outcome:
            cost += float(outcome.quality.kinetic * (masses @ shares) * clean.scale**2)
            converged &= outcome.converged
    reporter.finish()

    density, count = mixture.densities(density), reporter.iterations
    said = announce(notes, unconverged("barycentre", converged, count))
    return Barycenter(density, mixture.paint(density, shares), cost, converged, count, said)


def _cross_fade(ends: Floats, weights: Floats, steps: int) -> Floats:
    """A guess at the nodes of `star`: each of the `ends` fades into their weighted mean."""
    mean, times = (ends @ weights)[:, None], (np.arange(steps) + 0.5) / steps
    legs = [np.outer(end, 1 - times) + mean * times for end in ends.T]
    return np.concatenate([ends, *legs, mean], axis=1)
