"""Moves places with the velocity of a `Field`, forwards or backwards in time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Complexes, Floats, Ints
from ..geometry.indexing import least
from ..geometry.vectors import rows
from .field import Field
from .sheets import Places, Walker

_LOOK_AHEAD = 3  # At a link, the paint on the two sheets is compared this many edges downstream.
_DENSER = 2.0  # Paint leaves its sheet where the other has this many times as much ahead.
_FAINT = 0.2  # A density under this share of the peak says little about which way paint goes.
_INSTANT = 1e-9  # This time is too short to matter.
_MOST_HOPS = 4  # A step passes over at most this many links.
_HELD = 0.5  # A particle is held back if its offset is over this many edges long.
_NEARER = 0.9  # A way round a notch is taken if it leaves under this share of the offset.
NEAR_RINGS = 4  # Farther from the paint than this, a rough answer is good enough.


@dataclass(frozen=True, eq=False)
class Particles:
    """Places that move with the paint, and the motion `offsets` (n,) that a boundary blocked.

    The smoothed field runs a little way into an obstacle, and out again. A particle that was only
    pushed aside would not come back, and a picture would keep a scar. So the motion that the
    boundary prevents is summed, and made up as soon as it can be.
    """

    places: Places
    offsets: Complexes

    @classmethod
    def at(cls, places: Places) -> Particles:
        """Return particles that set out from `places`."""
        return cls(places, np.zeros(len(places), complex))

    def __getitem__(self, indices: Ints) -> Particles:
        return Particles(self.places[indices], self.offsets[indices])

    def __setitem__(self, indices: Ints, others: Particles) -> None:
        self.places[indices] = others.places
        self.offsets[indices] = others.offsets


class Integrator:
    """Takes steps along `field`, over its sheets and from one sheet to another."""

    def __init__(self, field: Field) -> None:
        self._walker = Walker(field.sheets)
        self._field = field
        self._sheets = field.sheets
        self._least_held = _HELD * np.sqrt(2 * field.sheets.mesh.face_areas)
        self._exits: dict[int, Ints] = {}

    def moved(
        self, particles: Particles, starts: Floats | float, ends: Floats | float
    ) -> Particles:
        """Return the particles at the times `ends`, which are within a step of their `starts`.

        All go the same way in time. This is Heun's method: go straight on, then correct for the
        change in velocity. Paint that nothing deflects goes straight at an even speed, so the
        correction is short.
        """
        if not len(particles.places):
            return particles
        durations = np.full(len(particles.places), ends - starts)
        velocity, _ = self._field.velocity(particles.places, starts)
        straight, velocity = self._straight(particles, velocity, durations, ends - durations / 2)
        there, is_known = self._field.velocity(straight.places, ends)
        correction = (there - velocity) * (is_known * durations / 2)
        slices = np.rint(self._field.slices_at(ends)).astype(int)
        is_near = self._field.clearance(straight.places, slices) <= NEAR_RINGS
        return self._approached(straight.places, correction + straight.offsets, is_near)

    def shifted(self, particles: Particles, moves: Complexes) -> Particles:
        """Return the particles after the short `moves` (n,)."""
        walk = self._walker.walk(particles.places, moves, particles.offsets)
        return Particles(walk.places, walk.offsets * (particles.offsets != 0))

    def is_held(self, particles: Particles) -> Bools:
        """Return (n,): which particles the boundary is holding back."""
        return np.asarray(abs(particles.offsets) > self._least_held[particles.places.faces])

    def _approached(self, places: Places, moves: Complexes, is_near: Bools) -> Particles:
        """Return particles that come as near as they can to the `moves` (n,) on from `places`.

        An obstacle's outline is as jagged as the faces. So that its notches hold no line for
        good, one that falls short also tries a step to each side first. Only those that are near
        the paint (n,) keep an offset.
        """
        walk = self._walker.walk(places, moves)
        result = Particles(walk.places, walk.offsets * is_near)
        tried = np.flatnonzero(self.is_held(result)).repeat(2)
        if len(tried):
            offsets = result.offsets[tried]
            sidesteps = offsets * np.resize([-1j, 1j], len(tried))
            aside = self._walker.walk(result.places[tried], sidesteps, offsets - sidesteps)
            onward = self._walker.walk(aside.places, aside.offsets)
            remaining = abs(onward.offsets)
            best = np.arange(0, len(tried), 2) + (remaining[1::2] < remaining[::2])
            best = best[(remaining < _NEARER * abs(offsets))[best]]
            result[tried[best]] = Particles(onward.places, onward.offsets)[best]
        return result

    def _straight(
        self, particles: Particles, velocity: Complexes, durations: Floats, middles: Floats
    ) -> tuple[Particles, Complexes]:
        """Go straight on for the `durations` (n,), changing sheets where the paint does.

        `middles` (n,) are the times half way. The result is the particles, and their `velocity`
        (n,) as it lies where they end.
        """
        if not len(self._sheets.links):
            walk = self._walker.walk(particles.places, velocity * durations, particles.offsets)
            return Particles(walk.places, walk.offsets), walk.moves / durations
        sign = int(np.sign(durations[0]))
        if sign not in self._exits:
            self._exits[sign] = self._all_exits(sign)
        exits = self._exits[sign]
        slices = np.rint(self._field.slices_at(middles)).astype(int)
        going = np.arange(len(durations))
        particles = particles[going]

        def exits_at(lines: Ints, faces: Ints) -> Ints:
            return np.asarray(exits[slices[going[lines]], self._linked_faces[faces]])

        def stops(lines: Ints, faces: Ints) -> Bools:
            return exits_at(lines, faces) >= 0

        for hops in range(_MOST_HOPS + 1):
            may_hop = hops < _MOST_HOPS
            here = particles[going]
            is_at_exit = stops(np.arange(len(going)), here.places.faces) & may_hop
            times = np.where(is_at_exit, sign * _INSTANT, durations)
            walk = self._walker.walk(
                here.places, velocity[going] * times, here.offsets, stops if may_hop else None
            )
            particles[going] = Particles(walk.places, walk.offsets)
            velocity[going] = walk.moves / times
            faces = np.where(is_at_exit, here.places.faces, walk.stopped_at)
            stopped = np.flatnonzero(faces >= 0)
            if not len(stopped):
                break
            before = walk.places[stopped]
            after = self._nearest(before, exits_at(stopped, faces[stopped]))
            going = going[stopped]
            # A particle with no time left still takes an instant, so that its velocity comes back.
            durations = (np.where(is_at_exit, 1, walk.left) * durations)[stopped] + sign * _INSTANT
            particles[going] = Particles.at(after)
            in_space = (self._axes[before.faces].conj() * velocity[going, None]).real
            there, is_known = self._field.velocity(after, middles[going])
            velocity[going] = np.where(is_known, there, self._projected(after, in_space))
        return particles, velocity

    def _nearest(self, places: Places, nodes: Ints) -> Places:
        """Return the places that are nearest to `places` on the sheets of `nodes` (n,)."""
        mesh = self._sheets.mesh
        centres = Places(self._sheets.corner_of[nodes] // 3, np.full((len(nodes), 3), 1 / 3))
        moves = self._projected(centres, places.positions(mesh) - centres.positions(mesh))
        return self._walker.walk(centres, moves).places

    def _all_exits(self, sign: int) -> Ints:
        """Return the node on another sheet to which the paint on a face passes, or -1.

        The result has a row for each slice, and the columns of `_linked_faces`. Time runs forwards
        if `sign` is 1, and backwards if it is -1.
        """
        sheets, field = self._sheets, self._field
        linked, ends = np.unique(sheets.links, return_inverse=True)
        own_end, other_end = ends.reshape(-1, 2).T
        count = len(field.times)
        slices, nodes = np.arange(count).repeat(len(linked)), np.tile(linked, count)
        places = sheets.places_of(nodes)
        distance = _LOOK_AHEAD * sheets.edge_lengths[nodes]
        velocity, _ = field.velocity(places, field.times[slices])
        walk = self._walker.walk(places, velocity * (sign * distance / (abs(velocity) + 1e-30)))
        # A line that the boundary has turned aside or stopped does not lead on.
        onward = abs(walk.moves - walk.offsets) / distance
        at_corners = field.smooth_densities[slices[:, None], walk.places.corners(sheets.mesh)]
        all_ahead = ((walk.places.weights * at_corners).sum(axis=1) * onward**4).reshape(count, -1)

        corners = sheets.mesh.triangles[self._linked_faces > 0]
        exits = np.full((count, 1 + len(corners)), -1)
        will_leave = np.zeros(len(linked), bool)
        for index in range(count)[::-sign]:
            ahead = all_ahead[index]
            across = other_end[least(-ahead[other_end], own_end)]
            # The paint's front has little ahead of it, and goes the way that the rest will.
            is_front = will_leave & (ahead < _FAINT * field.smooth_densities[index].max())
            is_denser = (ahead[across] > _DENSER * ahead) & ~is_front[across]
            will_leave = is_denser | (is_front & ~will_leave[across])
            of_nodes = np.full(sheets.mesh.size, -1)
            of_nodes[linked[will_leave]] = linked[across[will_leave]]
            exits[index, 1:] = of_nodes[corners].max(axis=1)
        return exits

    @cached_property
    def _linked_faces(self) -> Ints:
        """(F,): a number from 1 for each face that has a link at a corner, and 0 for the rest."""
        is_linked = np.isin(self._sheets.mesh.triangles, self._sheets.links).any(axis=1)
        return np.asarray(is_linked.cumsum() * is_linked)

    @cached_property
    def _axes(self) -> Complexes:
        """Complex (F, 3): a dot product with it projects a vector into each face's plane."""
        along, across = self._sheets.mesh.axes
        return np.asarray(along + 1j * across)

    def _projected(self, places: Places, vectors: Floats) -> Complexes:
        """Return (n,): `vectors` (n, 3) in space, projected onto the faces of `places`."""
        return np.asarray((rows(self._axes, places.faces) * vectors).sum(axis=1))
