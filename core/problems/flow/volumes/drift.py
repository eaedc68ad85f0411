"""Carrying a density down the potential: ∂μ/∂t = div(μ ∇potential) + forcing.

The density that crosses an edge is the tail's, corrected towards the head's to third order. Koren's
limiter keeps the correction from making a new peak or trough, so nothing ripples upstream of a
place where mass stops. Time goes by the four-stage, third-order Runge-Kutta method that preserves
strong stability, each stage of which is an Euler step of half the length.

A real mesh has some cells far smaller than the rest, which would force tiny steps. So the share of
a cell's outflow that would drain it too fast is taken implicitly instead.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import splu

from ....arrays import Floats
from ..energy import Energy
from .cells import Cells

# An Euler step drains at most this share of a cell explicitly. The limiter at most doubles the
# density that leaves, so none becomes negative.
MOST_DRAINED = 0.5


def drain_rates(cells: Cells) -> Floats:
    """Return the share (n,) of each cell's mass that leaves it in unit time."""
    outflow = np.bincount(cells.tails, cells.weights * cells.drops, len(cells.areas))
    return np.asarray(outflow / cells.areas)


class Drift:
    """Steps of one `time_step` on some cells.

    `edge_caps` (E,) bound the density that crosses, and `energy` says how it clings and sticks.
    """

    def __init__(
        self,
        cells: Cells,
        time_step: float,
        edge_caps: Floats | None,
        energy: Energy,
        dtype: DTypeLike,
    ) -> None:
        self.time_step = time_step
        self._cells = cells
        self._energy = energy
        self._dtype = dtype
        self._edge_caps = None if edge_caps is None else edge_caps.astype(dtype)
        size = len(cells.areas)
        count = len(cells.tails)
        self._zeros = np.zeros(count, dtype)  # numpy compares with these faster than with a scalar
        first, second = cells.behind_weights.T
        values = np.stack([first + second, -first, -second], axis=1, dtype=dtype)
        columns = np.column_stack([cells.tails, cells.behind])
        self._rise_behind = sp.csr_array(
            (values.ravel(), columns.ravel(), 3 * np.arange(count + 1)), (count, size)
        )

        drained = drain_rates(cells) * (time_step / 2)
        explicit_shares = MOST_DRAINED / np.maximum(drained, MOST_DRAINED)
        swept = cells.weights * cells.drops * (time_step / 2)  # the area that crosses each edge
        explicit = swept * explicit_shares.take(cells.tails)
        ends = np.stack([cells.tails, cells.heads], axis=1)
        values = np.stack([-explicit, explicit], axis=1) / cells.areas.take(ends)
        self._explicit_change = sp.csc_array(
            (values.ravel().astype(dtype), ends.ravel(), 2 * np.arange(count + 1)), (size, count)
        ).tocsr()

        self._small = np.flatnonzero(explicit_shares < 1)
        if len(self._small):
            index = np.full(size, -1)
            index[self._small] = np.arange(len(self._small))
            edges = np.flatnonzero(index.take(cells.tails) >= 0)
            rest = (swept - explicit)[edges]
            tails = cells.tails[edges]
            ends = np.r_[tails, cells.heads[edges]]
            changes = np.r_[-rest, rest] / cells.areas[ends]
            places = ends, np.tile(index[tails], 2)
            self._implicit_change = sp.csr_array((changes, places), (size, len(self._small)))
            among_small = self._implicit_change[self._small].tocsc()
            self._factor = splu(sp.eye_array(len(self._small), format="csc") - among_small)

    def step(self, density: Floats, forcing: Floats) -> Floats:
        """Return `density` (n,) one step later, with the constant rate `forcing` (n,) added."""
        start = density.astype(self._dtype)
        added = (forcing * (self.time_step / 2)).astype(self._dtype)
        stage = start
        for _ in range(3):
            stage = self._euler_step(stage, added)
        return self._euler_step((2 * start + stage) / 3, added).astype(float)

    def _euler_step(self, density: Floats, added: Floats) -> Floats:
        after: Floats = self._explicit_change @ self._crossing(self._energy.free(density))
        after += density
        after += added
        if len(self._small):
            present = after[self._small].astype(float)
            moving = self._energy.slowed(self._energy.free(after)[self._small].astype(float))
            solved = self._factor.solve(moving)
            after += self._implicit_change @ solved
            # This is without the rounding of a tiny cell's large changes.
            after[self._small] = present - moving + solved
        return after

    def _crossing(self, density: Floats) -> Floats:
        """Return the density (E,) that crosses each edge."""
        upper = density.take(self._cells.tails)
        ahead = density.take(self._cells.heads)
        ahead -= upper
        behind = self._rise_behind @ density
        # The correction is zero unless both rises have one sign, and is no larger than either.
        lowest = np.minimum(np.maximum(ahead, behind), self._zeros)
        highest = np.minimum(np.maximum(np.minimum(ahead, behind), self._zeros), upper)
        crossing: Floats = ahead / 3 + behind / 6
        np.maximum(crossing, lowest, out=crossing)
        np.minimum(crossing, highest, out=crossing)
        crossing += upper
        if self._edge_caps is not None:
            np.minimum(crossing, self._edge_caps, out=crossing)
        return self._energy.slowed(crossing)
