"""The source term of a flow: mass that is added as time goes on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import TransportError
from ...geometry.surface import Surface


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
