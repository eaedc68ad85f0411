"""Carries places along a `Field`, forwards or backwards in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..indexing import least
from ..locate import weight_gradients
from ..topology import touching
from ..vectors import TINY, blend, dot, norm, rows
from .field import Field
from .places import Places
from .walking import Walk, Walker

_LOOK_AHEAD = 3  # At a link, the paint on the two sheets is compared this many edges downstream.
_DENSER = 2.0  # Paint leaves its sheet where the other has this many times as much ahead.
_FAINT = 0.2  # A density under this share of the peak says little about which way paint goes.
_INSTANT = 1e-9  # This time is too short to matter.
NEGLIGIBLE_OFFSET = 0.5  # An offset whose rates are all under this is less than half a face long.
_NEARER = 0.9  # A way round a notch is taken if it leaves under this share of the offset.
_MOST_HOPS = 4  # A step passes over at most this many links.


@dataclass(frozen=True, eq=False)
class Riders:
    """Places that move with the paint.

    Attributes:
        places: where they are, on the field's sheets.
        times: (n,) when each is there.
        velocity: (n, 3) as rates. A rider keeps it where the field does not reach.
        ahead: (n,) how far each is ahead of its paint, having jumped the gap under a bridge.
        offsets: (n, 3) as rates, the way to where each would be if it could cross the boundary.
            The smoothed field runs a little way into an obstacle, and out again. A rider that was
            only pushed aside would not come back, and the paint would stay squeezed for good.
    """

    places: Places
    times: Floats
    velocity: Floats
    ahead: Floats
    offsets: Floats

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
            np.concatenate([group.offsets for group in groups]),
        )

    def __getitem__(self, indices: Ints) -> Riders:
        return Riders(
            self.places[indices],
            self.times[indices],
            rows(self.velocity, indices),
            self.ahead[indices],
            rows(self.offsets, indices),
        )

    def __setitem__(self, indices: Ints, others: Riders) -> None:
        self.places[indices] = others.places
        self.times[indices] = others.times
        self.velocity[indices] = others.velocity
        self.ahead[indices] = others.ahead
        self.offsets[indices] = others.offsets

    def after(self, walk: Walk, spans: Floats) -> Riders:
        """Return the riders at the end of a `walk` by their velocity for the times `spans`."""
        return replace(self, places=walk.places, velocity=walk.rates / spans, offsets=walk.offsets)


class Carrier:
    """Moves riders with the velocity of `field`."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._sheets = field.sheets
        self._walker = Walker(field.sheets)
        self._exits: dict[bool, Ints] = {}

    def riders(self, places: Places, time: float) -> Riders:
        """Return riders that set out from `places` at `time`."""
        velocity, _ = self.field.velocity(places, time)
        times = np.full(len(places), time)
        return Riders(places, times, velocity, np.zeros(len(places)), np.zeros_like(velocity))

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
            walk = self._walker.walk(riders.places, riders.velocity * durations, riders.offsets)
            straight = riders.after(walk, durations)
        velocity, is_known = self.field.velocity(straight.places, end)
        velocity = np.where(is_known[:, None], velocity, straight.velocity)
        correction = (velocity - straight.velocity) * durations / 2
        is_near = self.field.is_near_paint(straight.places, end)
        places, offsets = self._approached(straight.places, correction + straight.offsets, is_near)
        moved = np.flatnonzero(is_known | straight.offsets.any(axis=1))
        there, is_known = self.field.velocity(places[moved], end)
        velocity[moved[is_known]] = there[is_known]
        beyond = moved[~is_known]  # These keep their velocity, but may be on another face.
        kept = self._in_space(straight.places[beyond], velocity[beyond])
        velocity[beyond] = self._projected(places[beyond], kept)
        return Riders(places, np.full(len(places), end), velocity, straight.ahead, offsets)

    def _approached(self, places: Places, rates: Floats, is_near: Bools) -> tuple[Places, Floats]:
        """Return the places that come nearest to `rates` (n, 3) on, and the offsets that remain.

        An obstacle's outline is as jagged as the faces. So that its notches hold no line for
        good, one that falls short also tries a step to each side first. Places that are not
        near the paint (n,) keep no offset, since what stops them is mostly the end of the sheets.
        """
        walk = self._walker.walk(places, rates)
        walk.offsets[~is_near] = 0
        short = np.flatnonzero(abs(walk.offsets).max(axis=1) > NEGLIGIBLE_OFFSET)
        if len(short):
            tried = np.repeat(short, 2)
            start = walk.places[tried]
            offsets = walk.offsets[tried]
            sidesteps = self._turned(start, offsets)
            sidesteps[::2] *= -1
            aside = self._walker.walk(start, sidesteps, offsets - sidesteps)
            onward = self._walker.walk(aside.places, aside.offsets)
            remaining = norm(self._in_space(onward.places, onward.offsets))
            best = least(remaining, np.arange(len(tried)) // 2)
            best = best[(remaining < _NEARER * norm(self._in_space(start, offsets)))[best]]
            walk.places[tried[best]] = onward.places[best]
            walk.offsets[tried[best]] = onward.offsets[best]
        return walk.places, walk.offsets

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
            speed = norm(self._in_space(here.places, here.velocity)) + TINY
            waiting = np.minimum(here.ahead, speed * time_left)
            here.ahead[:] -= waiting
            # A rider with no time left still takes an instant, so that its velocity comes back.
            time_left = np.maximum(time_left - waiting / speed, _INSTANT)
            spans = sign * time_left[:, None]
            may_hop = hops < _MOST_HOPS
            walk = self._walker.walk(
                here.places, here.velocity * spans, here.offsets, stops if may_hop else None
            )
            result[going] = here.after(walk, spans)
            stopped = np.flatnonzero(stops[walk.places.faces])
            if not may_hop or not len(stopped):
                break
            going = going[stopped]
            time_left = (walk.left * time_left)[stopped]
            nodes = exits[walk.places[stopped].corners(mesh)].max(axis=1)
            result[going] = self._hopped(result[going], nodes, middle, sign)
        return result

    def _hopped(self, riders: Riders, nodes: Ints, time: float, sign: float) -> Riders:
        """Return the riders at the nearest places on the sheets of `nodes` (n,).

        Time runs forwards if `sign` is 1, and backwards if it is -1.
        """
        mesh = self._sheets.mesh
        positions = riders.places.positions(mesh)
        centres = Places(self._sheets.corner_of[nodes] // 3, np.full((len(nodes), 3), 1 / 3))
        rates = self._projected(centres, positions - centres.positions(mesh))
        places = self._walker.walk(centres, rates).places
        before = self._in_space(riders.places, riders.velocity)
        velocity, is_known = self.field.velocity(places, time)
        velocity = np.where(is_known[:, None], velocity, self._projected(places, before))
        # Only the part of the jump that is along the paint's way puts a rider ahead of it.
        jump = sign * (places.positions(mesh) - positions)
        ways = before, self._in_space(places, velocity)
        gain = np.max([dot(jump, way) / (norm(way) + TINY) for way in ways], axis=0)
        ahead = riders.ahead + np.maximum(gain, 0)
        return Riders(places, riders.times, velocity, ahead, np.zeros_like(velocity))

    def _exits_at(self, time: float, *, is_forwards: bool) -> Ints:
        """Return (N,): the node on another sheet to which the paint at each node passes, or -1."""
        if is_forwards not in self._exits:
            self._exits[is_forwards] = self._all_exits(1 if is_forwards else -1)
        exits = np.full(self._sheets.mesh.size, -1)
        nearest = abs(self.field.times - time).argmin()
        exits[np.unique(self._sheets.links)] = self._exits[is_forwards][nearest]
        return exits

    def _all_exits(self, sign: int) -> Ints:
        """Return (K, linked nodes): their exits at each time of the field, if it runs by `sign`."""
        sheets = self._sheets
        linked, ends = np.unique(sheets.links, return_inverse=True)
        own_end, other_end = ends.reshape(-1, 2).T
        places = Places.at_corners(sheets.corner_of[linked])
        distance = _LOOK_AHEAD * sheets.edge_lengths[linked]
        exits = np.full((len(self.field.times), len(linked)), -1)
        will_leave = np.zeros(len(linked), bool)
        for index in range(len(exits))[::-sign]:
            density = self.field.slices[index].density
            rates, _ = self.field.velocity(places, float(self.field.times[index]))
            rates *= (sign * distance / (norm(self._in_space(places, rates)) + 1e-30))[:, None]
            walk = self._walker.walk(places, rates)
            # A line that the boundary has turned aside or stopped does not lead on.
            onward = norm(self._in_space(walk.places, walk.rates - walk.offsets)) / distance
            ahead = walk.places.sample(sheets.mesh, density) * onward**4
            best = least(-ahead[other_end], own_end)
            across = other_end[best]
            # The paint's front has little ahead of it, and goes the way that the rest will.
            is_front = will_leave & (ahead < _FAINT * density.max())
            is_denser = (ahead[across] > _DENSER * ahead) & ~is_front[across]
            will_leave = is_denser | (is_front & ~will_leave[across])
            exits[index, will_leave] = linked[across[will_leave]]
        return exits

    def _in_space(self, places: Places, rates: Floats) -> Floats:
        """Return the displacements `rates` (n, 3) at `places` as vectors in space."""
        mesh = self._sheets.mesh
        return blend(mesh.points, places.corners(mesh), rates)

    def _projected(self, places: Places, vectors: Floats) -> Floats:
        """Return the rates (n, 3) of `vectors` in space, projected onto the faces of `places`."""
        mesh = self._sheets.mesh
        rates = dot(weight_gradients(rows(mesh.points, places.corners(mesh))), vectors[:, None])
        return np.column_stack([-rates.sum(axis=1), rates])

    def _turned(self, places: Places, rates: Floats) -> Floats:
        """Return the displacements `rates` (n, 3), turned by a right angle in their faces."""
        mesh = self._sheets.mesh
        first, second, third = rows(mesh.points, places.corners(mesh)).swapaxes(0, 1)
        normals = np.cross(second - first, third - first)
        normals /= norm(normals)[:, None]
        return self._projected(places, np.cross(normals, self._in_space(places, rates)))
