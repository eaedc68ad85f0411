"""The Wasserstein barycentre: the ν that minimises Σ λⱼ W²(μⱼ, ν) for weights λ.

It is the Dirichlet problem of `harmonic` on a star: one interval of time for each μⱼ, weighted by
λⱼ, and all of them ending at the free node ν.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, ReadOnly
from ..checks import checked_count
from ..errors import Message, Remedy, TransportError, announce, unconverged
from ..geometry.surface import Surface, prepared
from ..multilevel.options import Options
from ..multilevel.problem import Problem
from ..multilevel.schedules import BARYCENTER
from ..progress import Callback, Reporter
from ..solver.domain import MOST_MODES, star
from ..solver.run import MAX_ITERATIONS
from .harmonic import solve_dirichlet
from .inputs import Inputs, balance_notes, checked_weights, listed, part_submeshes
from .resolution import Overestimate

# The barycentre itself has no kinetic energy to hold it, and settles twice as fast with this.
END_PENALTY = 10.0


@dataclass(frozen=True, eq=False)
class Barycenter(ReadOnly):
    """The mean of several densities, as `barycenter` returns it.

    Attributes:
        density: (V,) of unit mass or, with `growth_length`, in the units given.
        paint: (V,) the same in the units given: each part's total is the weighted mean of theirs.
        cost: the weighted mean of the geodesics' costs, from `density` to each of those given.
        converged: whether it settled, with a small gap and continuity residual.
        iterations: how many the solve took.
        warnings: the messages that the solve warned with.

    Example:
        >>> mean = core.barycenter(surface, [a, 3 * a])
        >>> np.allclose(mean.paint, 2 * a)
        True
    """

    density: Floats = field(repr=False)
    paint: Floats = field(repr=False)
    cost: float
    converged: bool
    iterations: int
    warnings: tuple[str, ...] = field(repr=False)


def barycenter(
    surface: Surface,
    densities: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    steps: int = 15,
    tolerance: float = 0.01,
    *,
    balance: bool = False,
    speed: ArrayLike | None = None,
    growth_length: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> Barycenter:
    """Return the barycentre: the ν that minimises Σ weights[j] · W²(densities[j], ν).

    Args:
        densities: any number of (V,) densities. Without growth, each is scaled to unit mass.
        weights: one for each, not negative. They are scaled to a sum of 1. None means equal.
        steps: the number of time slices between each density and the barycentre.
        balance, speed, growth_length: as for `geodesic`. They say which distance W is.
        tolerance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.

    Example:
        >>> mean = core.barycenter(surface, [a, b], weights=[3, 2], steps=7)
        >>> ((surface.areas * mean.density) @ vertices).round(2).tolist()
        [0.45, 0.25, 0.0]
    """
    options = Options.checked(
        surface, tolerance, max_iterations, speed=speed, growth_length=growth_length
    )
    terms = options.terms
    clean = prepared(surface)
    steps = checked_count("steps", steps)
    reporter = Reporter(progress)
    named = listed("densities", densities)
    shares = checked_weights(np.ones(len(named)) if weights is None else weights, len(named))
    # A density with no weight is left out, unchecked.
    named = {name: named[name] for name, share in zip(named, shares, strict=True) if share}
    shares = shares[shares > 0]
    if len(shares) * (steps + 1) > MOST_MODES:
        cause = (
            f"{len(shares):,} densities × {steps + 1:,} times is over the limit of {MOST_MODES:,}."
        )
        raise TransportError(
            Message(cause, Remedy.FEWER_STEPS, "average fewer densities at a time")
        )
    inputs = Inputs.checked(surface, named, normalise=terms.keeps_mass)
    notes = inputs.notes + (balance_notes(inputs, balance=balance) if terms.keeps_mass else [])

    density = inputs.clean @ shares  # this stands on a part that only one density touches
    costs: list[tuple[float, Overestimate]] = []
    converged = True
    parts = part_submeshes(clean, inputs.counts > (1 if terms.keeps_mass else 0))
    for label, part in reporter.stages(parts.items(), np.ones(len(parts))):
        masses = terms.divisors(inputs.masses[label])
        present = masses > 0
        ends = part.restrict(inputs.clean)[:, present] / masses[present]
        part_shares = shares[present] / shares[present].sum()
        domain = star(steps, part_shares.tolist(), free_end=True, end_penalty=END_PENALTY)
        problem = Problem(part.mesh, domain, ends, terms.restricted(part))
        solved, solution = solve_dirichlet(problem, BARYCENTER, options, reporter)
        mass = masses @ shares
        density[part.vertices] = solved[:, -1] * mass
        if solution is not None:
            cost = float(solution.quality.kinetic * mass * clean.scale**2)
            costs.append((cost, Overestimate.of(solution, domain)))
            converged &= solution.converged
    notes += Overestimate.mean(costs).notes(steps, subject="The distance to the barycentre")
    reporter.finish()

    density = inputs.to_caller(density)
    return Barycenter(
        density=density,
        paint=inputs.paint(density, shares),
        cost=math.fsum(cost for cost, _ in costs),
        converged=converged,
        iterations=reporter.iterations,
        warnings=announce(notes, unconverged("barycentre", converged, reporter.iterations)),
    )
