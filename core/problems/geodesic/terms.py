"""A geodesic's optional terms: checking them, and converting them for each connected part."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...checks import checked_growth_length, checked_level, checked_number, checked_speed
from ...errors import TransportError
from ...geometry import topology
from ...geometry.submesh import Submesh
from ...geometry.surface import Surface, prepared
from ..common.inputs import Inputs
from ..common.parts import NEGLIGIBLE_MASS, SAME_MASS
from .problem import Transport, centred_times

UNREPORTED_EXCESS = 0.01  # This share of an end's mass may lie above the cap without a warning.
MOST_FADED = 0.03  # With growth, spread may take this share of the moving mass away by half time.
# A spread s widens a spot's area √(1 + FANNING s) times. This fits a flat square for s up to 100.
FANNING = 2.5


@dataclass(frozen=True, eq=False)
class Terms:
    """The arguments of `geodesic` that have these names, on the clean mesh and in its units."""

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
        *,
        congestion: float,
        spread: float | None,
        balance: bool,
        speed: ArrayLike | None,
        cap: ArrayLike | None,
        growth_length: float | None,
    ) -> Terms:
        """Return the terms for the caller's arguments, or raise for one that is bad."""
        scale = prepared(surface).scale
        congestion = checked_number("congestion", congestion) / scale**4
        if spread is not None:
            spread = checked_number("spread", spread)
            if congestion:
                raise TransportError("Give spread or congestion, not both: they set one term.")
        growth_length = checked_growth_length(growth_length, surface)
        if not isinstance(balance, bool | int | np.bool_):
            raise TransportError(f"balance must be True or False, not {balance!r}.")
        speeds = checked_speed(speed, surface)
        caps = None
        if cap is not None:
            caps = checked_level("cap", cap, surface, endless=True)
            caps = np.minimum(caps * scale**2, 1e200)  # finite, so that it can be averaged
        return cls(congestion, spread, bool(balance), speeds, caps, growth_length)

    def transport(self, part: Submesh, inputs: Inputs, masses: Floats) -> Transport:
        """Return the transport on one `part`, with the two ends divided by `masses` (2,)."""
        ends = part.restrict(inputs.clean) / masses
        if self.spread is None:
            congestion = self.congestion * masses.mean()
        else:
            occupied_area = 2 / (part.mesh.areas @ ends**2).sum()
            congestion = min(self.spread, self._most_spread(occupied_area)) * occupied_area**2
        return Transport(
            mesh=part.mesh,
            ends=ends,
            congestion=float(congestion),
            speed=None if self.speed is None else part.restrict(self.speed),
            growth_length=self.growth_length,
            spares_shared=self.spread is not None,
        )

    def _most_spread(self, occupied_area: float) -> float:
        """Return the largest spread that fans paint out without making it fade on the way.

        With growth, mass under the pressure αμ loses about the share αμ / (8δ²) by half time. For
        a spread s and an occupied area A, that pressure is about s A / √(1 + `FANNING` s).
        """
        if self.growth_length is None:
            return math.inf
        pressure = 8 * MOST_FADED * self.growth_length**2 / occupied_area
        half = FANNING * pressure / 2
        return pressure * (half + math.hypot(half, 1))

    def needs_solving(self, transport: Transport, part: Submesh, inputs: Inputs) -> bool:
        """Return whether any mass moves in the `transport` on a `part`.

        Between equal ends, `congestion` still moves a density that is uneven, and so does a cap
        that it lies above. `spread` does not: it is meant for mass that is on its way.
        """
        return (
            transport.moving_mass > NEGLIGIBLE_MASS
            or (self.congestion > 0 and bool(np.ptp(transport.ends) > 0))
            or self._exceeds_cap(inputs, part)
        )

    def capped_masses(self, inputs: Inputs, masses: Floats) -> Floats:
        """Return a part's `masses` (2,) at the two ends, in the units that the cap is in."""
        return masses * inputs.totals if self.balance else masses

    def part_cap(
        self, transport: Transport, part: Submesh, capped_masses: Floats, steps: int
    ) -> Floats | None:
        """Return the cap (V, steps) on the densities of a part's `transport`, or None.

        Raises:
            TransportError: if the mass cannot fit under the cap, or cannot get through it.
        """
        if self.cap is None:
            return None
        masses = np.interp(centred_times(steps), [0, 1], capped_masses)
        cap: Floats = np.minimum(part.restrict(self.cap)[:, None] / masses, 1e30)  # fits float32
        if self.growth_length is not None:  # mass that does not fit can fade
            return cap
        room = float((part.mesh.areas @ cap).min())
        if room < 1 - 1e-9:
            raise TransportError(
                f"The cap is impossible: the surface holds only {room:.1%} of the paint under it. "
                "Raise the cap, or use less paint."
            )
        if not cap.all():
            _check_walls(transport, cap.min(axis=1))
        return cap

    def cap_notes(self, inputs: Inputs) -> list[str]:
        """Return a warning if an end lies above the cap, which binds only between the ends."""
        if self.cap is None:
            return []
        note = (
            "The paint starts or ends above the cap, so it will jump there. "
            "Raise the cap, or paint more lightly."
        )
        everywhere = Submesh.all_of(prepared(inputs.surface).mesh)
        return [note] if self._exceeds_cap(inputs, everywhere) else []

    def _exceeds_cap(self, inputs: Inputs, submesh: Submesh) -> bool:
        """Return whether an end lies noticeably above the cap on a submesh of the clean mesh."""
        if self.cap is None:
            return False
        areas = submesh.restrict(prepared(inputs.surface).mesh.areas)
        ends = submesh.restrict(inputs.clean) * (inputs.totals if self.balance else 1)
        excess = areas @ np.maximum(ends - submesh.restrict(self.cap)[:, None], 0)
        return bool((excess > UNREPORTED_EXCESS * (areas @ ends)).any())


def _check_walls(transport: Transport, cap: Floats) -> None:
    """Raise if the faces where `cap` (V,) is zero shut mass in, or into too little room."""
    mesh = transport.mesh
    open_faces = mesh.triangles[topology.touching(cap > 0, mesh.triangles)]
    regions = topology.parts(mesh.size, open_faces)
    source, target = (np.bincount(regions, mesh.areas * end) for end in transport.ends.T)
    room = np.bincount(regions, mesh.areas * cap)
    if np.maximum(abs(source - target), source - room).sum() > SAME_MASS:
        raise TransportError(
            "The cap is impossible: where it is 0 it cuts paint off from its target. "
            "Leave a way through."
        )
