"""A gradient flow's problem: the energy that it descends, and the source that adds mass."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...errors import TransportError
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh
from ...geometry.surface import Prepared, Surface

LOG_FLOOR = 1e-3  # Under this share of the peak density, estimates take the logarithm as flat.
TRACE_MASS = 0.01  # This share of the mass, times the tolerance, may be left where it is.
CAP_ROUNDING = 1e-6  # A density that passes its cap by this share is taken to be at the cap.


@dataclass(frozen=True, eq=False)
class FlowProblem:
    """What either scheme is given. The `start` (V,) is the first density, on the `clean` mesh."""

    clean: Prepared
    energy: Energy
    start: Floats
    source: Source
    tolerance: float
    max_iterations: int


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
        potential: (V,), or (n, V) for n equal intervals of the duration. `at` picks one of those.
        cap: (V,), or None.
        exponent: m, or None for no porous term.
        unit: the factor from a density here to the caller's, in which the porous term is defined.
        film: the density that the potential moves at half speed, or 0 if all move at full speed.
        stick: (V,) or 0, the density that stays in place. The terms act on what lies above it.
    """

    potential: Floats
    cap: Floats | None
    entropy: float
    exponent: float | None
    unit: float
    film: float = 0.0
    stick: Floats | float = 0.0

    @property
    def diffuses(self) -> bool:
        """Whether it has an entropy or a porous term."""
        return bool(self.entropy or self.exponent)

    def changes(self) -> Floats:
        """Return the shares of the duration at which the potential changes, and then 1."""
        rows = np.atleast_2d(self.potential)
        differs = (rows[1:] != rows[:-1]).any(axis=1)
        return np.append((np.flatnonzero(differs) + 1) / len(rows), 1.0)

    def at(self, time: float) -> Energy:
        """Return the energy with the potential (V,) that holds from this share of the duration."""
        rows = np.atleast_2d(self.potential)
        starts = np.arange(len(rows)) / len(rows)
        return replace(self, potential=rows[starts.searchsorted(time, "right") - 1])

    def on(self, vertices: Ints) -> Energy:
        """Return the energy on some of the vertices. Its potential must be (V,)."""
        fields = {name: each[vertices] for name, each in vars(self).items() if np.ndim(each)}
        return replace(self, **fields)

    def free(self, density: Floats) -> Floats:
        """Return the part of `density` that does not stick."""
        return np.maximum(np.subtract(density, self.stick, dtype=density.dtype), 0)

    def slowed(self, free: Floats) -> Floats:
        """Return a `free` density times the share of its full speed that the film leaves it.

        That share starts as the square of the density, as the mean speed of a viscous film does.
        The flux never rises over 9/8 times as fast as at full speed, so no step need be shorter.
        """
        if not self.film:
            return free
        squares = np.square(free / self.film)
        return np.asarray(free * (squares / (1 + squares)))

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
        floored = np.maximum(density - self.stick, LOG_FLOOR * density.max())
        of_entropy: Floats = self.entropy * (np.log(floored) + 1)
        return of_entropy + self.porous(self.free(density)) * (self.exponent or 0)

    def porous(self, density: Floats) -> Floats:
        """Return the porous term per unit mass, (V,)."""
        if self.exponent is None:
            return np.zeros_like(density)
        power = self.exponent - 1
        energy: Floats = (self.unit * density.astype(float)) ** power / power
        return energy

    def diffused(self, density: Floats) -> tuple[Floats, Floats]:
        """Return P(ν) and its derivative, where those two terms make the flow ∂ν/∂t = Δ P(ν)."""
        free = self.free(density)
        slope = self.entropy * (density >= self.stick)
        if self.exponent is None:
            return self.entropy * free, slope
        porous = (self.unit * free) ** (self.exponent - 1)
        return (self.entropy + porous) * free, slope + self.exponent * porous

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


@dataclass(frozen=True, eq=False)
class Source:
    """The density that is added evenly during each of n equal intervals of the duration.

    Attributes:
        added: (n, clean vertices).
    """

    added: sp.csr_array

    def between(self, start: float, end: float) -> Floats:
        """Return the density (V,) that is added between two shares of the duration."""
        intervals, size = self.added.shape
        if not self.added.nnz:
            return np.zeros(size)
        first = np.arange(intervals)
        overlaps = np.clip(end * intervals - first, 0, 1) - np.clip(start * intervals - first, 0, 1)
        density: Floats = overlaps @ self.added
        return density

    def next_change(self, time: float) -> float:
        """Return the first share of the duration after `time` at which the rate changes, or 1."""
        return float(self._changes[self._changes.searchsorted(time, "right")])

    @cached_property
    def _changes(self) -> Floats:
        differs = (self.added[1:] != self.added[:-1]).sum(axis=1) > 0
        return np.append((np.flatnonzero(differs) + 1) / self.added.shape[0], 1.0)


def checked_rates(source: ArrayLike | sp.sparray, surface: Surface) -> sp.csr_array:
    """Return the argument `source` as (n, caller's vertices), or raise for a bad one."""
    vertices = len(surface.areas)
    try:
        table = sp.coo_array(source) if sp.issparse(source) else np.asarray(source)
        table = table.reshape(1, -1) if table.ndim < 2 else table
        rates = sp.csr_array(table.astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise TransportError("source must be an array (V,) or (n, V) of real numbers.") from None
    if rates.shape[1] != vertices or not rates.shape[0]:
        raise TransportError(
            f"source must have one value for each of the {vertices} vertices in each of its rows, "
            f"but its shape is {rates.shape}."
        )
    if not (np.isfinite(rates.data) & (rates.data >= 0)).all():
        raise TransportError("source must be finite and not negative.")
    return rates
