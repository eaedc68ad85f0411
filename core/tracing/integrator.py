"""Moves places with the velocity of a `Field`, forwards or backwards in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.indexing import least
from ..geometry.locate import weight_gradients
from ..geometry.topology import any_corner, touching
from ..geometry.vectors import blend, dot, norm, rows
from .field import Field
from .sheets import Places, Walker

_LOOK_AHEAD = 3  # At a link, the paint on the two sheets is compared this many edges downstream.
_DENSER = 2.0  # Paint leaves its sheet where the other has this many times as much ahead.
_FAINT = 0.2  # A density under this share of the peak says little about which way paint goes.
_INSTANT = 1e-9  # This time is too short to matter.
_MOST_HOPS = 4  # A step passes over at most this many links.
_HELD = 0.5  # An offset whose rates are all under this is less than half a face long.
_NEARER = 0.9  # A way round a notch is taken if it leaves under this share of the offset.
NEAR_RINGS = 4  # Farther from the paint than this, a rough answer is good enough.


@dataclass(frozen=True, eq=False)
class Particles:
    """Places that move with the paint, and the motion `offsets` (n, 3) that a boundary blocked.

    The smoothed field runs a little way into an obstacle, and out again. A particle that was only
    pushed aside would not come back, and a picture would keep a scar. So the motion that the
    boundary prevents is summed, as rates, and made up as soon as it can be.
    """

    places: Places
    offsets: Floats

    @classmethod
    def at(cls, places: Places) -> Particles:
        """Return particles that set out from `places`."""
        return cls(places, np.zeros((len(places), 3)))

    def __getitem__(self, indices: Ints) -> Particles:
        return Particles(self.places[indices], rows(self.offsets, indices))

    def held(self) -> Ints:
        """Return which particles the boundary is holding back."""
        return np.flatnonzero(any_corner(abs(self.offsets) > _HELD))


class Integrator:
    """Takes steps along `field`, over its sheets and from one sheet to another."""

    def __init__(self, field: Field) -> None:
        self._walker = Walker(field.sheets)
        self._field = field
        self._sheets = field.sheets
        self._exits: dict[int, Ints] = {}

    def moved(self, particles: Particles, starts: Floats | float, end: float) -> Particles:
        """Return the particles at the time `end`, which is within a step of their `starts`.

        This is Heun's method: go straight on, then correct for the change in velocity. Paint that
        nothing deflects goes straight at an even speed, so the correction is short.
        """
        if not len(particles.places):
            return particles
        durations = np.full(len(particles.places), end - starts)[:, None]
        velocity, _ = self._field.velocity(particles.places, starts)
        straight, velocity = self._straight(particles, velocity, durations, end)
        there, is_known = self._field.velocity(straight.places, end)
        correction = (there - velocity) * is_known[:, None] * durations / 2
        is_near = self._field.rings_at(straight.places, end) <= NEAR_RINGS
        return self._approached(straight.places, correction + straight.offsets, is_near)

    def shifted(self, particles: Particles, rates: Floats) -> Particles:
        """Return the particles after the short displacements `rates` (n, 3)."""
        walk = self._walker.walk(particles.places, rates, particles.offsets)
        return Particles(walk.places, walk.offsets * particles.offsets.any(axis=1, keepdims=True))

    def _approached(self, places: Places, rates: Floats, is_near: Bools) -> Particles:
        """Return particles that come as near as they can to `rates` (n, 3) on from `places`.

        An obstacle's outline is as jagged as the faces. So that its notches hold no line for
        good, one that falls short also tries a step to each side first. Only those that are near
        the paint (n,) keep an offset.
        """
        walk = self._walker.walk(places, rates)
        result = Particles(walk.places, walk.offsets * is_near[:, None])
        tried = np.repeat(result.held(), 2)
        if len(tried):
            start = result.places[tried]
            offsets = result.offsets[tried]
            sidesteps = self._turned(start, offsets)
            sidesteps[::2] *= -1
            aside = self._walker.walk(start, sidesteps, offsets - sidesteps)
            onward = self._walker.walk(aside.places, aside.offsets)
            remaining = norm(self._in_space(onward.places, onward.offsets))
            best = least(remaining, np.arange(len(tried)) // 2)
            best = best[(remaining < _NEARER * norm(self._in_space(start, offsets)))[best]]
            result.places[tried[best]] = onward.places[best]
            result.offsets[tried[best]] = onward.offsets[best]
        return result

    def _straight(
        self, particles: Particles, velocity: Floats, durations: Floats, end: float
    ) -> tuple[Particles, Floats]:
        """Go straight on for the `durations` (n, 1), changing sheets where the paint does.

        The result is the particles at the time `end`, and their `velocity` (n, 3) as it lies there.
        """
        if not len(self._sheets.links):
            walk = self._walker.walk(particles.places, velocity * durations, particles.offsets)
            return Particles(walk.places, walk.offsets), walk.rates / durations
        mesh = self._sheets.mesh
        sign = int(np.sign(durations[0, 0]))
        middle = end - sign * abs(durations).max() / 2
        exits = self._exits_at(middle, sign)
        stops = touching(exits >= 0, mesh.triangles)
        places = particles.places.copy()
        offsets = particles.offsets.copy()
        going = np.arange(len(places))
        for hops in range(_MOST_HOPS + 1):
            may_hop = hops < _MOST_HOPS
            rates = rows(velocity, going) * durations
            walk = self._walker.walk(
                places[going], rates, offsets[going], stops if may_hop else None
            )
            places[going] = walk.places
            offsets[going] = walk.offsets
            velocity[going] = walk.rates / durations
            stopped = np.flatnonzero(stops[walk.places.faces])
            if not may_hop or not len(stopped):
                break
            going = going[stopped]
            # A particle with no time left still takes an instant, so that its velocity comes back.
            durations = (walk.left[:, None] * durations)[stopped] + sign * _INSTANT
            before = places[going]
            places[going] = after = self._nearest(before, exits[before.corners(mesh)].max(axis=1))
            offsets[going] = 0
            kept = self._projected(after, self._in_space(before, velocity[going]))
            there, is_known = self._field.velocity(after, middle)
            velocity[going] = np.where(is_known[:, None], there, kept)
        return Particles(places, offsets), velocity

    def _nearest(self, places: Places, nodes: Ints) -> Places:
        """Return the places that are nearest to `places` on the sheets of `nodes` (n,)."""
        mesh = self._sheets.mesh
        centres = Places(self._sheets.corner_of[nodes] // 3, np.full((len(nodes), 3), 1 / 3))
        rates = self._projected(centres, places.positions(mesh) - centres.positions(mesh))
        return self._walker.walk(centres, rates).places

    def _exits_at(self, time: float, sign: int) -> Ints:
        """Return (N,): the node on another sheet to which the paint at each node passes, or -1.

        Time runs forwards if `sign` is 1, and backwards if it is -1.
        """
        if sign not in self._exits:
            self._exits[sign] = self._all_exits(sign)
        exits = np.full(self._sheets.mesh.size, -1)
        nearest = abs(self._field.times - time).argmin()
        exits[np.unique(self._sheets.links)] = self._exits[sign][nearest]
        return exits

    def _all_exits(self, sign: int) -> Ints:
        """Return (K, linked nodes): their exits at each time of the field, if it runs by `sign`."""
        sheets = self._sheets
        linked, ends = np.unique(sheets.links, return_inverse=True)
        own_end, other_end = ends.reshape(-1, 2).T
        places = Places.at_corners(sheets.corner_of[linked])
        distance = _LOOK_AHEAD * sheets.edge_lengths[linked]
        exits = np.full((len(self._field.times), len(linked)), -1)
        will_leave = np.zeros(len(linked), bool)
        for index in range(len(exits))[::-sign]:
            density = self._field.slices[index].smooth_density
            rates, _ = self._field.velocity(places, float(self._field.times[index]))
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
