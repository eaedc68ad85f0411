"""The checked arguments of a solve, and all that follows from each term of its cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import checked_clean_field, checked_count, checked_number, checked_surface
from ..errors import TransportError
from ..geometry.coarsen import Coarse
from ..geometry.mesh import Mesh
from ..geometry.submesh import Submesh
from ..geometry.surface import Surface, prepared
from ..limits import FEWEST_STEPS, MOST_STEPS, check_steps

MOST_FADED = 0.03  # With growth, spread may take this share of the moving mass away by half time.
# A spread s widens a spot's area √(1 + FANNING s) times. This fits a flat square for s up to 100.
FANNING = 2.5


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of `geodesic` that have these names, and its `terms`."""

    terms: Terms
    tolerance: float
    max_iterations: int
    steps: int | None = None
    proxy: int | None = None

    @classmethod
    def checked(
        cls,
        surface: Surface,
        tolerance: float,
        max_iterations: int,
        *,
        steps: int | None = None,
        proxy: int | None = None,
        **terms: Any,
    ) -> Options:
        """Return the options for the caller's arguments, or raise for one that is bad."""
        size = checked_surface(surface).mesh.size
        steps = None if steps is None else checked_count("steps", steps, limit=MOST_STEPS)
        check_steps(size, steps or FEWEST_STEPS)
        return cls(
            Terms.checked(surface, **terms),
            # It is an L1 error, so between unit masses it is at most 2.
            checked_number("tolerance", tolerance, low=0, high=2, above=True),
            checked_count("max_iterations", max_iterations),
            steps,
            None if proxy is None else checked_count("proxy", proxy, low=100),
        )


@dataclass(frozen=True, eq=False)
class Terms:
    """The arguments of `geodesic` that say what a motion costs, in the clean mesh's units.

    `speed` and `cap` are (V,) on some mesh, which is the clean one at first. After `for_ends`,
    `congestion` is the α of one part, and includes any spread.
    """

    congestion: float = 0.0
    spread: float | None = None
    balance: bool = False
    speed: Floats | None = None
    cap: Floats | None = None
    growth_length: float | None = None

    @classmethod
    def checked(
        cls,
        surface: Surface,
        *,
        congestion: float = 0.0,
        spread: float | None = None,
        balance: bool = False,
        speed: ArrayLike | None = None,
        cap: ArrayLike | None = None,
        growth_length: float | None = None,
    ) -> Terms:
        """Return the terms for the caller's arguments, or raise for one that is bad."""
        scale = prepared(surface).scale
        congestion = checked_number("congestion", congestion) / scale**4
        if spread is not None:
            spread = checked_number("spread", spread)
            if congestion:
                raise TransportError("Give spread or congestion, not both: they set one term.")
        if growth_length is not None:
            bounds = 1e-30 * scale, 1e30 * scale
            growth_length = checked_number("growth_length", growth_length, *bounds) / scale
        if not isinstance(balance, bool | int | np.bool_):
            raise TransportError(f"balance must be True or False, not {balance!r}.")
        speeds = None if speed is None else checked_clean_field("speed", speed, surface)
        if speeds is not None and not speeds.all():
            raise TransportError(
                "speed must be above 0 everywhere. To keep paint out of a region, mask it out."
            )
        caps = None
        if cap is not None:
            caps = checked_clean_field("cap", cap, surface, endless=True)
            caps = np.minimum(caps * scale**2, 1e200)  # finite, so that it can be averaged
        return cls(congestion, spread, bool(balance), speeds, caps, growth_length)

    @property
    def keeps_mass(self) -> bool:
        """Whether mass is conserved, so that it neither grows nor fades."""
        return self.growth_length is None

    @property
    def is_kinetic(self) -> bool:
        """Whether the kinetic energy is all that is minimised, with no congestion and no cap."""
        return not (self.congestion or self.spread) and self.cap is None

    @property
    def reach(self) -> float:
        """The length over the speed beyond which mass fades and grows again, rather than moves."""
        return math.inf if self.growth_length is None else math.pi * self.growth_length

    @property
    def top_speed(self) -> float:
        """The largest value of `speed`, or 1 where there is none."""
        return 1.0 if self.speed is None else float(self.speed.max())

    def restricted(self, submesh: Submesh) -> Terms:
        """Return the same terms on a submesh."""
        speed = None if self.speed is None else submesh.restrict(self.speed)
        cap = None if self.cap is None else submesh.restrict(self.cap)
        return replace(self, speed=speed, cap=cap)

    def interpolated(self, interpolation: sp.csr_array) -> Terms:
        """Return the same terms on a finer mesh."""
        speed = None if self.speed is None else interpolation @ self.speed
        cap = None if self.cap is None else interpolation @ self.cap
        return replace(self, speed=speed, cap=cap)

    def coarsened(self, coarse: Coarse) -> Terms:
        """Return the terms on `coarse.mesh`, with the mean speed and the same room under a cap."""
        speed = self.speed
        if speed is not None:
            speed = coarse.down @ speed / (coarse.down @ np.ones(len(speed)))
        return replace(self, speed=speed, cap=None if self.cap is None else coarse.down @ self.cap)

    def divisors(self, masses: Floats) -> Floats:
        """Return what densities that have these `masses` (n,) on a part are divided by there.

        With growth all are divided by their mean, which keeps their ratios.
        """
        return masses if self.keeps_mass else np.full(len(masses), masses.mean())

    def for_ends(self, mesh: Mesh, ends: Floats, mass: float) -> Terms:
        """Return the terms for `ends` (V, 2) that have been divided by a mean of `mass`."""
        if self.spread is None:
            return replace(self, congestion=float(self.congestion * mass))
        occupied_area = 2 / (mesh.areas @ ends**2).sum()
        spread = self.spread
        if self.growth_length is not None:
            # Mass under the pressure αμ loses about the share αμ / (8δ²) by half time. For a
            # spread s and an occupied area A, that pressure is about s A / √(1 + FANNING s).
            pressure = 8 * MOST_FADED * self.growth_length**2 / occupied_area
            half = FANNING * pressure / 2
            spread = min(spread, pressure * (half + math.hypot(half, 1)))
        return replace(self, congestion=float(spread * occupied_area**2))

    def with_growth(self, length: float, gained: float) -> float:
        """Return the length that costs as much as going `length` and gaining the mass `gained`."""
        return math.hypot(min(length, self.reach), (self.growth_length or 0) * gained)

    def potential_range(self, mesh: Mesh) -> float:
        """Return about the factor by which growth, or a contrast of speeds, widens the range of φ.

        A wider range needs more digits, so this divides the tolerance when the precision is chosen.
        """
        by_growth = 4 * (self.growth_length or 0) ** 2 / mesh.areas.sum()
        by_speed = 1 if self.speed is None else self.speed.max() / self.speed.min()
        return float(max(by_growth, by_speed, 1))

    def hopf_lax(self, start: Floats, length: Floats | float, duration: Floats | float) -> Floats:
        """Return the most that a feasible potential can be, a `length` and a `duration` later.

        It is `start` + length² / (2 duration), or the Wasserstein-Fisher-Rao form of that.
        """
        if self.growth_length is None:
            return np.asarray(start + np.square(length) / (2 * duration))
        fading = 2 * self.growth_length**2 / duration  # what it costs to fade to nothing
        cosine = np.cos(np.minimum(length, self.reach) / (2 * self.growth_length))
        return np.asarray(fading * (1 - cosine**2 / np.maximum(1 + start / fading, 1e-6)))
