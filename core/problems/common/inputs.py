"""Several densities given at once, and what is blended from them, in the caller's units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...checks import checked_density, checked_field
from ...errors import TransportError
from ...geometry.surface import Surface, prepared
from .parts import SAME_MASS, ignored_notes, part_masses


@dataclass(frozen=True, eq=False)
class Mixture:
    """Densities as given, and with unit mass on the clean mesh."""

    surface: Surface
    names: list[str]
    given: Floats  # (caller's vertices, n), with 0 on the ignored ones
    clean: Floats  # (clean vertices, n)
    totals: Floats  # (n,): the masses that they were divided by
    notes: list[str]

    @classmethod
    def checked(cls, surface: Surface, named: Mapping[str, ArrayLike]) -> Mixture:
        """The densities of some arguments, by the names that errors should give them."""
        given = [checked_field(name, values, surface) for name, values in named.items()]
        clean, totals = zip(
            *map(checked_density, named, given, [surface] * len(given)), strict=True
        )
        notes = ignored_notes(surface, named.values())
        columns = np.stack(given, axis=1), np.stack(clean, axis=1)
        return cls(surface, list(named), *columns, np.array(totals), notes)

    @cached_property
    def masses(self) -> Floats:
        """(parts, n)"""
        return part_masses(prepared(self.surface), self.clean)

    def balance_notes(self, balance: bool) -> list[str]:
        """What balancing the parts does to these densities. Raises if they cannot be blended."""
        masses, touching = self.masses, (self.masses > 0).sum(axis=1)
        if touching.max() < min(len(self.names), 2):
            raise TransportError(
                "No surface joins any two of the paints: they lie on separate parts of the mesh, "
                "or a wall cuts them off. Paint them on one connected part, or bridge the gap."
            )
        differences = np.ptp(masses, axis=1)
        if differences.max() <= SAME_MASS:
            return []
        if not balance:
            part = int(differences.argmax())
            most, least = masses[part].argmax(), masses[part].argmin()
            raise TransportError(
                "Paint cannot cross between parts, and the part with vertex "
                f"{(self.surface.parts == part).argmax()} holds {masses[part, most]:.4%} of "
                f"{self.names[most]}'s mass but {masses[part, least]:.4%} of "
                f"{self.names[least]}'s. Match the masses, or pass balance=True."
            )
        note = (
            "The paints are shared differently among separate parts. Paint cannot cross between "
            "them, so each was balanced by itself"
        )
        if (touching[touching > 0] < len(self.names)).any():
            note += ", and fades in place towards a paint that does not touch it"
        return [note + "."]

    def densities(self, clean: Floats) -> Floats:
        """Clean densities (clean vertices, ...) as the caller's (..., vertices)."""
        surface = prepared(self.surface)
        densities: Floats = np.ascontiguousarray((surface.scatter @ clean).T) / surface.scale**2
        return densities

    def paint(self, density: Floats, weights: Floats) -> Floats:
        """A caller's `density` in the units given, each part's total being the weighted mean."""
        if np.count_nonzero(weights) == 1:
            return self.given[:, int(weights.argmax())].copy()
        solved, wanted = self.masses @ weights, self.masses @ (weights * self.totals)
        factor = np.divide(wanted, solved, out=np.zeros_like(wanted), where=solved > 0)
        paint: Floats = density * factor[self.surface.parts]
        return paint


def listed(name: str, densities: Iterable[ArrayLike]) -> dict[str, Any]:
    """The items of an argument that holds several densities, each under its own name."""
    if not isinstance(densities, Iterable) or isinstance(densities, str | Mapping):
        raise TransportError(
            f"{name} must be a list of densities, or an array with one in each row."
        )
    named = {f"{name}[{index}]": each for index, each in enumerate(densities)}
    if not named:
        raise TransportError(f"{name} is empty. Give at least one density.")
    return named


def checked_weights(weights: ArrayLike, count: int) -> Floats:
    """`count` weights, scaled to a sum of 1."""
    try:
        values = np.array(weights).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (count,):
        raise TransportError(f"weights must be {count} numbers, one for each density.")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise TransportError(
            f"weights must be finite, not negative and not all zero, but are {values.tolist()}."
        )
    values /= values.max()
    shares: Floats = values / values.sum()
    return shares
