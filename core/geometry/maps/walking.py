"""Straight lines over a mesh, found by unfolding each face into the plane of the next.

A displacement is three rates, which are the changes that it makes to a place's barycentric weights,
and sum to 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ..vectors import rows, triangle_frames
from .places import Places
from .sheets import Sheets, facing_corners, next_in_face

_MOST_CROSSINGS = 1000  # A line stops after this many edges.
_CIRCLING = 12  # One that has not got on in this many is circling a vertex, and stops sooner.
_FALLING = 1e-12  # A weight that falls more slowly than this does so only by rounding.
# What a line takes from face to face: its place, the displacement that it follows, the one that it
# would follow but for the boundary, and its offset.
_WEIGHTS, _GOING, _WHOLE, _OFFSET = range(4)


class Walk(NamedTuple):
    """Where straight lines ended.

    Attributes:
        places: their ends.
        rates: (n, 3) each whole displacement, as it lies in the last face.
        left: (n,) the share of each displacement that was not walked.
        offsets: (n, 3) those that were given, plus what the boundary has kept each line from going.
    """

    places: Places
    rates: Floats
    left: Floats
    offsets: Floats


class Walker:
    """Walks straight lines over `sheets`."""

    def __init__(self, sheets: Sheets) -> None:
        # Entry 3 f + k of each table is for the edge that is opposite corner k of face f.
        exits = next_in_face(np.arange(len(sheets.twins)))
        self._is_boundary = sheets.twins[exits] < 0
        entries = np.where(self._is_boundary, exits, sheets.twins[exits])
        self._beyond = entries // 3

        triangles = sheets.mesh.triangles
        turned = np.stack([np.roll(triangles, -k, axis=1) for k in range(3)], axis=1)
        frames = triangle_frames(sheets.mesh.points, turned.reshape(-1, 3))
        start, end = facing_corners(triangles, exits, entries)
        foot_beyond = np.where(start == entries, frames.foot[entries], 1 - frames.foot[entries])
        # These are the weights, in the face beyond, of the corner that is left behind. On the
        # boundary that corner is laid onto the edge, which keeps only the motion along it.
        on_apex = np.where(self._is_boundary, 0, -frames.height[exits] / frames.height[entries])
        on_end = frames.foot[exits] - on_apex * foot_beyond
        edge = np.arange(len(exits))
        behind = edge % 3
        # Each matrix takes weights or rates from a face to the one beyond the edge.
        self._unfoldings = np.zeros((len(exits), 3, 3))
        self._unfoldings[edge, start % 3, exits % 3] = 1
        self._unfoldings[edge, end % 3, (exits + 1) % 3] = 1
        self._unfoldings[edge, start % 3, behind] = 1 - on_end - on_apex
        self._unfoldings[edge, end % 3, behind] = on_end
        self._unfoldings[edge, (entries + 2) % 3, behind] = on_apex

    def walk(
        self,
        places: Places,
        rates: Floats,
        offsets: Floats | None = None,
        stops: Bools | None = None,
    ) -> Walk:
        """Go straight on from `places` by the displacements `rates` (n, 3).

        A line that meets the boundary slides along it, until a corner holds it. One that is in any
        of the faces `stops` (F,) ends there. The displacements `offsets` (n, 3) are taken along.
        """
        # These have a row for each line that is still going.
        lines = np.arange(len(places))
        faces = places.faces
        state = np.zeros((len(places), 3, 4))
        state[:, :, _WEIGHTS] = places.weights
        state[:, :, _GOING] = state[:, :, _WHOLE] = rates
        if offsets is not None:
            state[:, :, _OFFSET] = offsets
        left = np.ones(len(places))
        is_sliding = np.zeros(len(places), bool)
        last_faces, last_state, last_left = faces.copy(), state.copy(), left.copy()
        for crossings in range(_MOST_CROSSINGS):
            weights = state[:, :, _WEIGHTS]
            rates = state[:, :, _GOING]
            # A line leaves its face when a weight falls to 0, by the edge opposite that corner.
            until_zero = np.where(rates < -_FALLING, weights / np.maximum(-rates, _FALLING), np.inf)
            first, second, third = until_zero.T
            soonest = np.minimum(np.minimum(first, second), third)
            corner = (first != soonest) * (1 + (second != soonest))  # This is a quick argmin.
            edges = 3 * faces + corner
            at_boundary = self._is_boundary[edges]
            share = np.minimum(soonest, left)
            has_ended = (soonest >= left) | (at_boundary & is_sliding)
            if stops is not None:
                share[stops[faces]] = 0
                has_ended |= stops[faces]
            if crossings % _CIRCLING == _CIRCLING - 1:
                has_ended |= left > last_left[lines] - 1e-6
                last_left[lines] = left
            if crossings == _MOST_CROSSINGS - 1:
                has_ended[:] = True
            np.maximum(weights + share[:, None] * rates, 0, out=weights)
            left = left - share

            ended = np.flatnonzero(has_ended)
            last_faces[lines[ended]] = faces[ended]
            last_state[lines[ended]] = rows(state, ended)
            last_left[lines[ended]] = left[ended]
            going = np.flatnonzero(~has_ended)
            if not len(going):
                break
            lines = lines[going]
            left = left[going]
            edges = edges[going]
            is_sliding = at_boundary[going]
            faces = self._beyond[edges]
            before = rows(state, going)
            state = rows(self._unfoldings, edges) @ before
            if len(turned := np.flatnonzero(is_sliding)):
                lost = before[turned, :, _GOING] - state[turned, :, _GOING]
                state[turned, :, _WHOLE] = before[turned, :, _WHOLE]
                state[turned, :, _OFFSET] = before[turned, :, _OFFSET] + left[turned, None] * lost

        weights, rates, whole, offsets = last_state.transpose(2, 0, 1)
        held = last_left if stops is None else last_left * ~stops[last_faces]
        ends = Places(last_faces, weights / np.einsum("nk->n", weights)[:, None])
        return Walk(ends, whole, last_left, offsets + held[:, None] * rates)
