"""Carries places along a `Field`, forwards or backwards in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ..indexing import least
from ..topology import touching
from ..vectors import TINY, blend, norm, rows
from .field import Field
from .places import Places
from .walking import Walker

_LOOK_AHEAD = 3  # At a link, the paint on the two sheets is compared this many edges downstream.
_DENSER = 2.0  # Paint leaves its sheet where the other has this many times as much ahead.
_INSTANT = 1e-9  # This time is too short to matter.
_MOST_HOPS = 4  # A step passes over at most this many links.


@dataclass(frozen=True, eq=False)
class Riders:
    """Places that move with the paint.

    Attributes:
        places: where they are, on the field's sheets.
        times: (n,) when each is there.
        velocity: (n, 3) as rates. A rider keeps it where the field does not reach.
        ahead: (n,) how far each is ahead of its paint, having jumped the gap under a bridge.
    """

    places: Places
    times: Floats
    velocity: Floats
    ahead: Floats

    @classmethod
    def joined(cls, groups: Sequence[Riders]) -> Riders:
        """Return the riders of all the `groups`, in order."""
        return cls(
            Places(
                np.concatenate([group.places.faces for group in groups]),
                np.concatenate([group.places.weights for group in groups]),
            ),
            np.concatenate([group.times for group in groups]),
            np.concatenate([group.velocity for group in groups]),
            np.concatenate([group.ahead for group in groups]),
        )

    def __getitem__(self, indices: Ints) -> Riders:
        velocity = rows(self.velocity, indices)
        return Riders(self.places[indices], self.times[indices], velocity, self.ahead[indices])


class Carrier:
    """Moves riders with the velocity of `field`."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._sheets = field.sheets
        self._walker = Walker(field.sheets)
        self._exits: dict[tuple[float, bool], Ints] = {}

    def riders(self, places: Places, time: float) -> Riders:
        """Return riders that set out from `places` at `time`."""
        velocity, _ = self.field.velocity(places, time)
        return Riders(places, np.full(len(places), time), velocity, np.zeros(len(places)))

    def carried(self, places: Places, start: float, end: float) -> Places:
        """Return where the paint at `places` at `start` is at `end`, which may be before it."""
        times = self.field.times
        between = times[(times > min(start, end)) & (times < max(start, end))].tolist()
        riders = self.riders(places, start)
        for time in [*(between if start < end else between[::-1]), end]:
            riders = self.stepped(riders, time)
        return riders.places

    def stepped(self, riders: Riders, end: float) -> Riders:
        """Return the riders at the time `end`. All are before it or all after, by one step at most.

        This is Heun's method: go straight on, then correct for the change in velocity. Paint that
        nothing deflects goes straight at an even speed, so the correction is short.
        """
        if not len(riders.places):
            return riders
        durations = (end - riders.times)[:, None]
        if len(self._sheets.links):
            straight = self._over_links(riders, end)
        else:
            walk = self._walker.walk(riders.places, riders.velocity * durations)
            straight = replace(riders, places=walk.places, velocity=walk.rates / durations)
        velocity, is_known = self.field.velocity(straight.places, end)
        velocity = np.where(is_known[:, None], velocity, straight.velocity)
        places = self._walker.walk(
            straight.places, (velocity - straight.velocity) * durations / 2
        ).places
        moved = np.flatnonzero(is_known)
        velocity[moved], _ = self.field.velocity(places[moved], end)
        return Riders(places, np.full(len(places), end), velocity, straight.ahead)

    def _over_links(self, riders: Riders, end: float) -> Riders:
        """Return the riders after they have gone straight on, changing sheets where paint does."""
        mesh = self._sheets.mesh
        sign = np.sign(end - riders.times[0])
        time_left = abs(end - riders.times)
        middle = end - sign * time_left.max() / 2
        exits = self._exits_at(middle, is_forwards=sign > 0)
        stops = touching(exits >= 0, mesh.triangles)
        going = np.arange(len(riders.places))
        result = riders[going]
        for hops in range(_MOST_HOPS + 1):
            here = result[going]
            speed = self._lengths(here.places, here.velocity) + TINY
            waiting = np.minimum(here.ahead, speed * time_left)
            result.ahead[going] -= waiting
            # A rider with no time left still takes an instant, so that its velocity comes back.
            time_left = np.maximum(time_left - waiting / speed, _INSTANT)
            spans = sign * time_left[:, None]
            may_hop = hops < _MOST_HOPS
            walk = self._walker.walk(here.places, here.velocity * spans, stops if may_hop else None)
            result.places[going] = walk.places
            result.velocity[going] = walk.rates / spans
            stopped = np.flatnonzero(stops[walk.places.faces])
            if not may_hop or not len(stopped):
                break
            going = going[stopped]
            time_left = (walk.left * time_left)[stopped]
            leaving = walk.places[stopped]
            positions = leaving.positions(mesh)
            landings = self._sheets.corner_of[exits[leaving.corners(mesh)].max(axis=1)] // 3
            landed = Places(*self._sheets.locator.walk(positions, landings))
            result.places[going] = landed
            result.velocity[going], _ = self.field.velocity(landed, middle)
            result.ahead[going] += norm(landed.positions(mesh) - positions)
        return result

    def _exits_at(self, time: float, *, is_forwards: bool) -> Ints:
        """Return (N,): the node on another sheet to which the paint at each node passes, or -1."""
        if (time, is_forwards) not in self._exits:
            sheets = self._sheets
            linked, ends = np.unique(sheets.links, return_inverse=True)
            places = Places.at_corners(sheets.corner_of[linked])
            rates = self.field.velocity(places, time)[0] * (1 if is_forwards else -1)
            distance = _LOOK_AHEAD * sheets.edge_lengths[linked]
            rates *= (distance / (self._lengths(places, rates) + TINY))[:, None]
            walk = self._walker.walk(places, rates)
            # A line that the boundary has turned aside or stopped does not lead on.
            onward = self._lengths(walk.places, walk.rates) * (1 - walk.left) / distance
            ahead = walk.places.sample(sheets.mesh, self.field.density(time)) * onward**4
            own, other = ahead[ends.reshape(-1, 2)].T
            best = least(-other, ends.reshape(-1, 2)[:, 0])
            leaving, landing = sheets.links[best[other[best] > _DENSER * own[best]]].T
            exits = np.full(sheets.mesh.size, -1, np.int32)
            exits[leaving] = landing
            self._exits[time, is_forwards] = exits
        return self._exits[time, is_forwards]

    def _lengths(self, places: Places, rates: Floats) -> Floats:
        """Return the lengths (n,) of the displacements `rates` (n, 3) at `places`."""
        mesh = self._sheets.mesh
        return norm(blend(mesh.points, places.corners(mesh), rates))
