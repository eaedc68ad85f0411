"""A geodesic's ends and optional terms, from the caller's units to one part's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...checks import checked_density, checked_field, checked_level, checked_number
from ...errors import TransportError
from ...geometry import topology
from ...geometry.mesh import Mesh
from ...geometry.surface import Surface, prepared
from ..common.parts import SAME_MASS, ignored_notes
from .path import Ends
from .problem import Problem, node_times

_NOTICED = 0.01  # the share of an end's mass that may lie above the cap without a warning


def checked_ends(
    surface: Surface, mu0: ArrayLike, mu1: ArrayLike, *, normalise: bool
) -> tuple[Ends, list[str]]:
    """The two ends, and a note if some of their paint lies on no face."""
    clean, given, solved, totals = prepared(surface), [], [], []
    for name, values in (("mu0", mu0), ("mu1", mu1)):
        given.append(checked_field(name, values, surface))
        if normalise:
            density, total = checked_density(name, given[-1], surface)
        else:
            density, total = clean.gather @ given[-1] * clean.scale**2, 1.0
        solved.append(density)
        totals.append(total)
    ends = Ends(surface, np.stack(given, axis=1), np.stack(solved, axis=1), np.array(totals))
    if not ends.clean.any():
        raise TransportError("mu0 and mu1 have no mass: both are zero on every face.")
    return ends, ignored_notes(surface, (mu0, mu1))


@dataclass(frozen=True, eq=False)
class Terms:
    """The optional terms, on the clean mesh of unit area."""

    congestion: float
    spread: float | None
    balance: bool
    speed: Floats | None
    cap: Floats | None
    growth_length: float | None

    @classmethod
    def checked(
        cls,
        surface: Surface,
        congestion: float,
        spread: float | None,
        balance: bool,
        speed: ArrayLike | None,
        cap: ArrayLike | None,
        growth_length: float | None,
    ) -> Terms:
        """The terms of `geodesic`'s arguments."""
        clean = prepared(surface)
        congestion = checked_number("congestion", congestion) / clean.scale**4
        if spread is not None:
            spread = checked_number("spread", spread)
            if congestion:
                raise TransportError("Give spread or congestion, not both: they set one term.")
        if growth_length is not None:
            bounds = 1e-30 * clean.scale, 1e30 * clean.scale
            growth_length = checked_number("growth_length", growth_length, *bounds) / clean.scale
        if not isinstance(balance, bool | int | np.bool_):
            raise TransportError(f"balance must be True or False, not {balance!r}.")
        speeds = None if speed is None else checked_level("speed", speed, surface)
        if speeds is not None and not speeds.all():
            raise TransportError(
                "speed must be above 0 everywhere. To keep paint out of a region, mask it out."
            )
        caps = None
        if cap is not None:  # kept finite, so that it can be averaged
            caps = checked_level("cap", cap, surface, endless=True)
            caps = np.minimum(caps * clean.scale**2, 1e200)
        return cls(congestion, spread, bool(balance), speeds, caps, growth_length)

    def problem(self, mesh: Mesh, vertices: Ints, ends: Ends, masses: Floats) -> Problem:
        """One part's problem, with its ends divided by `masses`. It has no steps or cap yet."""
        own, congestion = ends.clean[vertices] / masses, self.congestion * masses.mean()
        if self.spread is not None:
            congestion = self.spread * (2 / (mesh.areas @ own**2).sum()) ** 2
        speed = None if self.speed is None else self.speed[vertices]
        return Problem(mesh, own, 0, float(congestion), None, speed, self.growth_length)

    def stirs(self, problem: Problem) -> bool:
        """Whether paint moves although the ends are equal. Spread is for paint on a journey."""
        return self.congestion > 0 and bool(np.ptp(problem.ends) > 0)

    def amounts(self, ends: Ends, masses: Floats) -> Floats:
        """(2,): a part's mass at each end, in the units that the cap is in."""
        return masses * ends.totals if self.balance else masses

    def overflows(self, ends: Ends, vertices: Ints | slice) -> bool:
        """Whether an end lies above the cap on these vertices. It binds only between the ends."""
        if self.cap is None:
            return False
        areas = prepared(ends.surface).mesh.areas[vertices]
        paint = ends.clean[vertices] * (ends.totals if self.balance else 1)
        excess = areas @ np.maximum(paint - self.cap[vertices, None], 0)
        return bool((excess > _NOTICED * (areas @ paint)).any())

    def cap_notes(self, ends: Ends) -> list[str]:
        """A warning for an end above the cap."""
        if not self.overflows(ends, slice(None)):
            return []
        return [
            "The paint starts or ends above the cap, so it will jump there. "
            "Raise the cap, or paint more lightly."
        ]

    def timed(
        self, problem: Problem, vertices: Ints, ends: Ends, masses: Floats, steps: int
    ) -> Problem:
        """`problem` with its steps and its cap. Raises if the paint cannot fit under that."""
        if self.cap is None:
            return replace(problem, steps=steps)
        amounts = self.amounts(ends, masses)
        cap = self.cap[vertices, None] / np.interp(node_times(steps)[1:-1], [0, 1], amounts)
        cap = np.minimum(cap, 1e30)
        room = float((problem.mesh.areas @ cap).min())
        if self.growth_length is None and room < 1 - 1e-9:
            raise TransportError(
                f"The cap is impossible: the surface holds only {room:.1%} of the paint under it. "
                "Raise the cap, or use less paint."
            )
        if self.growth_length is None and not cap.all():
            _check_walls(problem, cap.min(axis=1))
        return replace(problem, steps=steps, cap=cap)


def _check_walls(problem: Problem, cap: Floats) -> None:
    """Raise if faces whose cap is zero shut paint in, or into too little room."""
    mesh = problem.mesh
    pens = topology.parts(mesh.size, mesh.triangles[topology.touching(cap > 0, mesh.triangles)])
    first, last, room = (np.bincount(pens, mesh.areas * each) for each in (*problem.ends.T, cap))
    if np.maximum(abs(first - last), first - room).sum() > SAME_MASS:
        raise TransportError(
            "The cap is impossible: where it is 0 it cuts paint off from its target. "
            "Leave a way through."
        )
