"""Where the paint of any time was at the start of its motion, or will be at the end.

Tracing each moment all the way would cost as many whole traces as there are moments. So the maps
are composed: a place is traced to the next time whose answers are kept, and interpolates those.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Bools, Ints
from ..vectors import norm, rows
from .places import Places
from .tracing import NEGLIGIBLE_OFFSET, Carrier, Riders

# Answers are kept at every second snapshot. Keeping more saves tracing and costs more lookups.
_KEPT_EVERY = 2
_SAME_TIME = 1e-9  # Times that are nearer than this differ only by rounding.

# The answers of a face's corners are interpolated only if they lie within this many edges of each
# other. Otherwise the paint tears between them.
_WIDEST_SPREAD = 5.0
# An interpolated answer must lie within this many edges of the surface. Otherwise the answers are
# on two sides of a fold, a hole or a gap.
_FARTHEST_OFF = 0.15


class EndMap:
    """The map from any time to the first time of a carrier's field, or to the last."""

    def __init__(self, carrier: Carrier, *, is_to_start: bool) -> None:
        self._carrier = carrier
        self._sheets = carrier.field.sheets
        times = carrier.field.times
        # These run away from the end that is mapped to.
        self._times = times if is_to_start else times[::-1]
        # By the index of a time that is kept: each node's row or -1, and the rows' answers.
        self._kept: dict[int, tuple[Ints, Places]] = {}
        for index in range(_KEPT_EVERY, len(times) - 1, _KEPT_EVERY):
            time = float(self._times[index])
            nodes = carrier.field.known_nodes(time)
            row_of = np.full(self._sheets.mesh.size, -1, np.int32)
            row_of[nodes] = np.arange(len(nodes))
            [answers] = self.of([(time, nodes)])
            self._kept[index] = row_of, answers

    def of(self, moments: Sequence[tuple[float, Ints]]) -> list[Places]:
        """Return, for each pair of a time and some nodes, where the paint there is at the end.

        The moments are traced together, which is much quicker than one by one if they are small.
        """
        nodes = np.concatenate([nodes for _, nodes in moments])
        result = Places.at_corners(self._sheets.corner_of[nodes])
        ends = np.cumsum([len(nodes) for _, nodes in moments])
        rows_of = np.split(np.arange(len(nodes)), ends[:-1])
        # A moment's first step goes to the nearest of `_times` that is on its way.
        distances = abs(np.array([time for time, _ in moments]) - self._times[0])
        first_stops = np.searchsorted(abs(self._times - self._times[0]), distances - _SAME_TIME) - 1

        unanswered = np.arange(0)
        riders = self._carrier.riders(result[unanswered], 0.0)
        for index in range(first_stops.max(), -1, -1):
            groups = [riders]
            for moment in np.flatnonzero(first_stops == index):
                groups.append(self._carrier.riders(result[rows_of[moment]], moments[moment][0]))
                unanswered = np.concatenate([unanswered, rows_of[moment]])
            riders = self._carrier.stepped(Riders.joined(groups), float(self._times[index]))
            if index in self._kept and len(unanswered):
                is_answered, answers = self._looked_up(riders.places, *self._kept[index])
                is_answered &= riders.ahead == 0
                is_answered &= abs(riders.offsets).max(axis=1) < NEGLIGIBLE_OFFSET
                result[unanswered] = answers
                unanswered = unanswered[~is_answered]
                riders = riders[np.flatnonzero(~is_answered)]
        result[unanswered] = riders.places
        return [result[each] for each in rows_of]

    def _looked_up(self, places: Places, row_of: Ints, answers: Places) -> tuple[Bools, Places]:
        """Return which `places` can interpolate the `answers` at their corners, and the results."""
        if not len(answers):
            return np.zeros(len(places), bool), places
        mesh = self._sheets.mesh
        nearest_row = row_of[places.nearest_vertices(mesh)]
        corner_rows = row_of[places.corners(mesh)]
        # A corner with no weight has no say, so a place that has not moved is always answered.
        corner_rows = np.where(places.weights > 0, corner_rows, nearest_row[:, None])
        positions = answers[corner_rows.ravel()].positions(mesh).reshape(-1, 3, 3)
        targets = np.einsum("nk,nki->ni", places.weights, positions)
        found = Places(*self._sheets.locator.walk(targets, answers.faces[nearest_row]))
        edges = self._sheets.edge_lengths[rows(mesh.triangles, found.faces)[:, 0]]
        spread = norm(positions - positions[:, [1, 2, 0]]).max(axis=1)
        is_answered = (
            (corner_rows.min(axis=1) >= 0)
            & (spread < _WIDEST_SPREAD * edges)
            & (norm(found.positions(mesh) - targets) < _FARTHEST_OFF * edges)
        )
        return is_answered, found
