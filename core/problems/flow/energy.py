"""The energy that a gradient flow descends."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import TransportError
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh

LOG_FLOOR = 1e-3  # Under this share of the peak density, estimates take the logarithm as flat.
TRACE_MASS = 0.01  # This share of the mass, times the tolerance, may be left where it is.
CAP_ROUNDING = 1e-6  # A density that passes its cap by this share is taken to be at the cap.


class Rates(NamedTuple):
    """How fast a density would move, if neither term of the energy worked against the other.

    Attributes:
        change: the L1 norm of ∂μ/∂t.
        drift: the root mean square speed that the potential gives the mass.
        diffusion: the same for the entropy and the porous term.
    """

    change: float
    drift: float
    diffusion: float


@dataclass(frozen=True, eq=False)
class Energy:
    """F(ν) = ∫ potential · ν + entropy · ν log ν + ν (unit · ν)^(m - 1) / (m - 1), for ν ≤ cap.

    Attributes:
        potential: (V,).
        cap: (V,), or None.
        exponent: m, or None for no porous term.
        unit: what turns a density here into the caller's, in which the porous term is defined.
        film: the density that the potential moves at half speed, or 0 if all move at full speed.
    """

    potential: Floats
    cap: Floats | None
    entropy: float
    exponent: float | None
    unit: float
    film: float = 0.0

    @property
    def diffuses(self) -> bool:
        """Whether it has an entropy or a porous term."""
        return bool(self.entropy or self.exponent)

    def restricted(self, submesh: Submesh, mass: float) -> Energy:
        """Return the energy for a `mass` on `submesh`, as one for its density of unit mass."""
        return replace(
            self,
            potential=submesh.restrict(self.potential),
            cap=None if self.cap is None else submesh.restrict(self.cap) / mass,
            unit=self.unit * mass,
        )

    def pressure(self, density: Floats) -> Floats:
        """Return the derivative (V,) of the entropy and the porous term, kept finite at ν = 0."""
        floored = np.maximum(density, LOG_FLOOR * density.max())
        of_entropy: Floats = self.entropy * (np.log(floored) + 1)
        return of_entropy + self.porous(density) * (self.exponent or 0)

    def porous(self, density: Floats) -> Floats:
        """Return the porous term per unit mass, (V,)."""
        if self.exponent is None:
            return np.zeros_like(density)
        power = self.exponent - 1
        energy: Floats = (self.unit * density.astype(float)) ** power / power
        return energy

    def diffused(self, density: Floats) -> tuple[Floats, Floats]:
        """Return P(ν) and its derivative, where those two terms make the flow ∂ν/∂t = Δ P(ν)."""
        if self.exponent is None:
            return self.entropy * density, np.full(len(density), self.entropy)
        porous = (self.unit * density) ** (self.exponent - 1)
        return (self.entropy + porous) * density, self.entropy + self.exponent * porous

    def rates(self, mesh: Mesh, density: Floats) -> Rates:
        """Return estimates of how fast the flow moves `density` (V,)."""
        face_masses = np.tile(mesh.face_areas * (mesh.to_faces @ density), 2)
        slopes = mesh.gradient @ np.stack([self.potential, self.pressure(density)], axis=1)
        change = abs(mesh.gradient.T @ (face_masses[:, None] * slopes)).sum()
        drift, diffusion = np.sqrt(face_masses @ slopes**2)
        return Rates(float(change), float(drift), float(diffusion))

    def excess(self, areas: Floats, density: Floats) -> float:
        """Return the mass that `density` has above the cap."""
        if self.cap is None:
            return 0.0
        return float(areas @ np.maximum(density - self.cap * (1 + CAP_ROUNDING), 0))


def speed_shares(density: Floats, film: float) -> Floats:
    """Return the share of its full speed at which the potential moves a `density` that clings.

    It starts as the square of the density, as the mean speed of a viscous film does. The flux then
    never rises over 9/8 times as fast as at full speed, so the drift's steps need not be shorter.
    """
    squares = np.square(density / film)
    shares: Floats = squares / (1 + squares)
    return shares


def check_room(labels: Ints, areas: Floats, cap: Floats, density: Floats) -> None:
    """Raise if the vertices with some one of the `labels` cannot hold their mass under `cap`."""
    masses = np.bincount(labels, areas * density)
    room = np.bincount(labels, areas * cap)
    share = np.divide(room, masses, out=np.full(len(room), np.inf), where=masses > 0).min()
    if share < 1 - CAP_ROUNDING:
        where = "a part of the surface" if len(room) > 1 else "the surface"
        raise TransportError(
            f"The cap is impossible: {where} holds only {share:.1%} of its paint under it. "
            "Raise the cap, or use less paint."
        )
