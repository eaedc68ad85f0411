"""Where the paint of any time was at the start of its motion, or will be at the end.

Tracing each moment all the way would cost as many whole traces as there are moments. So the maps
are composed: a place is traced to the next time whose answers are kept, and interpolates those.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..vectors import norm, rows
from .places import Places
from .tracing import NEGLIGIBLE_OFFSET, Carrier, Riders

_SAME_TIME = 1e-9  # Times that are nearer than this differ only by rounding.

# The answers of a face's corners are interpolated only if they lie within this many edges of each
# other. Otherwise the paint tears between them.
_WIDEST_SPREAD = 5.0
# An interpolated answer must lie within this many edges of the surface. Otherwise the answers are
# on two sides of a fold, a hole or a gap.
_FARTHEST_OFF = 0.15


class EndMap:
    """The map from any time to the first of some `times`, or to the last.

    Lines are traced from each of those times to the next. Answers are kept at every second one,
    and at any that are `wanted`. Keeping more would save tracing, and add errors of interpolation.
    """

    def __init__(
        self, carrier: Carrier, times: Floats, wanted: Floats, *, is_to_start: bool
    ) -> None:
        self._carrier = carrier
        self._sheets = carrier.field.sheets
        # These run away from the end that is mapped to.
        self._times = times if is_to_start else times[::-1]
        # By the index of a time: each node's row or -1, and the rows' answers.
        self._kept: dict[int, tuple[Ints, Places]] = {}
        for index in range(1, len(times)):
            time = float(self._times[index])
            if time not in wanted and (index % 2 or index == len(times) - 1):
                continue
            nodes = carrier.field.known_nodes(time)
            row_of = np.full(self._sheets.mesh.size, -1, np.int32)
            row_of[nodes] = np.arange(len(nodes))
            [answers] = self._traced([(time, nodes)])
            self._kept[index] = row_of, answers

    def of(self, times: Sequence[float]) -> list[tuple[Ints, Places]]:
        """Return, for each time, the nodes near the paint and where their paint is at the end."""
        moments = [(time, self._carrier.field.known_nodes(time)) for time in times]
        kept = {float(self._times[index]): answers for index, (_, answers) in self._kept.items()}
        others = [moment for moment in moments if moment[0] not in kept]
        traced = iter(self._traced(others) if others else ())
        return [(nodes, kept[time] if time in kept else next(traced)) for time, nodes in moments]

    def _traced(self, moments: Sequence[tuple[float, Ints]]) -> list[Places]:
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
                is_answered, answers = self._looked_up(riders, index)
                result[unanswered] = answers
                unanswered = unanswered[~is_answered]
                riders = riders[np.flatnonzero(~is_answered)]
        result[unanswered] = riders.places
        return [result[each] for each in rows_of]

    def _looked_up(self, riders: Riders, index: int) -> tuple[Bools, Places]:
        """Return which riders can take the answers that are kept at an index, and the results.

        A rider interpolates those at its corners. If it cannot, and is far from the paint, it
        takes the nearest corner's, which is good enough there and saves tracing it any further.
        """
        places = riders.places
        row_of, answers = self._kept[index]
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
            & (riders.ahead == 0)
            & (abs(riders.offsets).max(axis=1) < NEGLIGIBLE_OFFSET)
        )
        is_near = self._carrier.field.is_near_paint(places, float(self._times[index]))
        rough = np.flatnonzero(~is_answered & ~is_near & (nearest_row >= 0))
        found[rough] = answers[nearest_row[rough]]
        is_answered[rough] = True
        return is_answered, found
