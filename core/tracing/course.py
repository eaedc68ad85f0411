"""Follows the paint from one end of its motion to the other, steered by its density.

The velocity alone does not do. On a curved surface paint funnels through narrow places, and a
particle that falls a little behind leaves the paint and never arrives. But the density says where
the mass must be. So after each step the particles' masses are deposited on the nodes, and the
particles are moved by ∇ψ, where

    div(ρ ∇ψ) = deposited mass - solved mass.

That is the linearised transport between the two. The corrections ∇ψ are found once and kept, so
that they steer any other place as well. A place that has still strayed is put back by the paint.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..arrays import Complexes, Floats, Ints
from ..geometry.graph import Rings
from ..geometry.mesh import corner_matrix, scaled
from ..geometry.topology import AT_APEX, AT_END, used
from ..geometry.vectors import TINY, norm, rows
from .field import VISIBLE, Field
from .integrator import NEAR_RINGS, Integrator, Particles
from .sheets import Places, Sheets

_MASS_ROUNDS = 3  # Both masses are averaged this often, which hides the particles' own grain.
_CORRECTION_ROUNDS = 4  # The correction is averaged this often.
_FLOOR = 0.02  # ρ is raised by this share of its typical value, so that ∇ψ is finite on its fringe.
# The solver blurs a hard edge, and a picture must not follow that. So a correction of under this
# many edges is left out. With 0.3, the map of a sliding letter begins to ripple.
_LEAST_CORRECTION = 0.5
_FARTHEST_RETURN = 2  # A stray is put back by at most the length of this many steps.

# The paint tears between a face's corners if their answers are over this many edges apart, with
# bare ground between. With paint between, it only stretches, as it does after a funnel.
_WIDEST_SPREAD = 5.0
# An interpolated answer must lie within this many edges of the surface. Otherwise the answers are
# on two sides of a fold, a hole or a gap.
_FARTHEST_OFF = 0.5
_BATCH = 16_000  # This many places are traced together. More would not fit the cache.
_SAME_SLICE = 1e-6  # A time that is within this share of a step of a slice is on that slice.


class Traced(NamedTuple):
    """Where the paint at some `nodes` (n,) is at another time.

    Attributes:
        clearance: (n,) about how many rings each node is outside the paint, at its own time.
    """

    nodes: Ints
    places: Places
    clearance: Floats


class _Answers(NamedTuple):
    """Where the paint of every slice and node ends. Each has K N rows, slice after slice.

    Attributes:
        positions: those of the `places` in space.
    """

    places: Places
    positions: Floats


class Course:
    """The motion of the paint of a `field`, from its first slice to its last or the other way.

    A step leads from one slice to the next in that order, and has the index of the second.

    Args:
        is_steered: False if paint is added on the way, so that no particle's mass is known.

    Attributes:
        whole: where the paint of the slice at which it sets out is in the one at which it ends.
    """

    def __init__(
        self, field: Field, integrator: Integrator, *, is_forwards: bool, is_steered: bool
    ) -> None:
        self._field = field
        self._integrator = integrator
        self._sheets = sheets = field.sheets
        self._sign = sign = 1 if is_forwards else -1
        self._order = order = np.arange(len(field.times))[::sign]
        self._last = order[-1]
        self._corrections = np.zeros_like(field.velocities)

        nodes = field.near_paint(field.times[order[0]], lead=0)
        particles = Particles.at(sheets.places_of(nodes))
        masses = (sheets.mesh.areas * field.densities[order[0]])[nodes]
        clearance = field.rings.number[order[0], nodes]
        allowed = _allowed_rings(clearance)
        for step in order[1:]:
            particles = integrator.moved(particles, field.times[step - sign], field.times[step])
            if is_steered:
                self._corrections[step] = self._correction(particles.places, masses, step)
            particles = self.corrected(particles, step, allowed)
        # A particle can be left in a pocket of faint paint that the solver lets vanish. Paint
        # that has really faded has not come far, so it is not taken along.
        come = norm(particles.places.positions(sheets.mesh) - rows(sheets.mesh.points, nodes))
        bring_back(sheets, particles.places, field.rings, self._last, allowed, come / 2)
        self.whole = Traced(nodes, particles.places, clearance)

    def corrected(
        self, particles: Particles, steps: Ints | int, rings: Floats | float
    ) -> Particles:
        """Return `particles` after the corrections at the ends of their `steps`.

        They belong within so many `rings` of the paint.
        """
        field, places = self._field, particles.places
        at_corners = self._corrections.take(self._field.entries(places, steps))
        moves = field.tangents.in_faces(places.faces, places.weights * at_corners)
        particles = self._integrator.shifted(particles, moves)
        rings = np.minimum(rings, field.reach[steps] - 1)
        farthest = _FARTHEST_RETURN * field.strides[steps]
        strays = bring_back(self._sheets, particles.places, field.rings, steps, rings, farthest)
        particles.offsets[strays] = 0
        return particles

    def to_end(self, places: Places, slices: Ints) -> Places:
        """Return where the paint ends that is at `places` in their `slices`."""
        return self._looked_up(places, slices, self._answers)

    @cached_property
    def _answers(self) -> _Answers:
        """Where the paint of each slice ends. A node that the field does not reach stays."""
        field, sheets, size = self._field, self._sheets, self._sheets.mesh.size
        slices, nodes = np.nonzero(field.is_known & (np.sort(self._order) != self._last)[:, None])
        rings = _allowed_rings(field.rings.number[slices, nodes])
        places, reached = sheets.places_of(nodes), slices.copy()
        for some in np.split(np.arange(len(nodes)), range(_BATCH, len(nodes), _BATCH)):
            places[some], reached[some] = self._followed(places[some], slices[some], rings[some])

        everywhere = np.tile(np.arange(size), len(field.times))
        answers = _Answers(sheets.places_of(everywhere), rows(sheets.mesh.points, everywhere))
        farthest = _FARTHEST_RETURN * field.strides.max()
        for index in self._order[-2::-1]:
            own = np.arange(*slices.searchsorted([index, index + 1]))
            ends = self._looked_up(places[own], reached[own], answers)
            bring_back(sheets, ends, field.rings, self._last, rings[own], farthest)
            answers.places[index * size + nodes[own]] = ends
            answers.positions[index * size + nodes[own]] = ends.positions(sheets.mesh)
        return answers

    def _followed(self, places: Places, slices: Ints, rings: Floats) -> tuple[Places, Ints]:
        """Follow `places` from their `slices` for a step or more, and return where and in which.

        Near the paint they take two steps, since each interpolation blurs the answers. One that
        the boundary holds is not where it belongs, so it goes on until it is free.
        """
        particles, slices = Particles.at(places), slices.copy()
        going = np.arange(len(slices))
        is_first = True
        while len(going):
            starts = self._field.times[slices[going]]
            slices[going] = steps = slices[going] + self._sign
            moved = self._integrator.moved(particles[going], starts, self._field.times[steps])
            particles[going] = moved = self.corrected(moved, steps, rings[going])
            goes_on = self._integrator.is_held(moved)
            if is_first:
                goes_on |= self._field.clearance(moved.places, steps) <= NEAR_RINGS
            going, is_first = going[goes_on & (steps != self._last)], False
        return particles.places, slices

    def _looked_up(self, places: Places, slices: Ints, answers: _Answers) -> Places:
        """Return the answers for `places` in their `slices`, interpolated from those of the nodes.

        Where the paint tears between those, the nearest node's is taken.
        """
        sheets = self._sheets
        mesh = sheets.mesh
        nodes = places.nearest_vertices(mesh)
        nearest = slices * mesh.size + nodes
        # A corner with no weight has no say, so a place that has not moved is always answered.
        corners = np.where(places.weights.T > 0, self._field.entries(places, slices).T, nearest)
        a, b, c = positions = rows(answers.positions, corners)
        targets = np.einsum("nk,kni->ni", places.weights, positions)
        found = Places(*sheets.locator.walk(targets, answers.places.faces[nearest]))
        found_nodes = found.nearest_vertices(mesh)
        edges = np.maximum(sheets.edge_lengths[found_nodes], sheets.edge_lengths[nodes])
        spread = np.maximum(np.maximum(norm(a - b), norm(b - c)), norm(c - a))
        is_bare = self._field.rings.number[self._last, found_nodes] > 0
        is_torn = is_bare & (spread > _WIDEST_SPREAD * edges)
        is_torn |= norm(found.positions(mesh) - targets) > _FARTHEST_OFF * edges
        found[is_torn] = answers.places[nearest[is_torn]]
        return found

    def _correction(self, places: Places, masses: Floats, step: int) -> Complexes:
        """Return (N,): the move that takes particles with these `masses` to a slice's density."""
        field, mesh = self._field, self._sheets.mesh
        averaging = field.tangents.averaging
        if not masses.any() or not field.velocities[step].any():
            return np.zeros(mesh.size, complex)
        wanted = field.densities[step]
        shared = places.weights * masses[:, None] * (mesh.areas @ wanted / masses.sum())
        deposit = np.bincount(places.corners(mesh).ravel(), shared.ravel(), mesh.size) / mesh.areas
        have, want = (averaging.scalars(each, _MASS_ROUNDS) for each in (deposit, wanted))
        flux, density = _linearised_transport(self._sheets, have, want)

        flux = averaging.vectors(field.tangents.from_faces(flux), _CORRECTION_ROUNDS)
        density = averaging.scalars(mesh.to_vertices @ density, _CORRECTION_ROUNDS)
        correction = field.extended(flux * (1 / (density + TINY)), step)
        lengths = abs(correction) + 1e-30
        shares = np.maximum(1 - (_LEAST_CORRECTION * self._sheets.edge_lengths / lengths) ** 2, 0)
        # Paint that hardly moves has not strayed. If its mass differs, it has grown or faded.
        duration = field.times[step] - field.times[step - self._sign]
        longest = abs(field.velocities[step] * duration)
        return np.asarray(correction * np.minimum(shares, longest / lengths))


def to_ends(
    field: Field, integrator: Integrator, courses: Sequence[Course], times: Floats, lead: float
) -> Iterator[list[Traced]]:
    """Yield where the paint of each of the `times` ends, by each of the `courses`.

    The nodes are those of `Field.near_paint` for this `lead`. Tracing each time all the way would
    cost as many whole traces as there are times. So the maps are composed: a node is traced to the
    slice that is nearest in time, and interpolates the answers that were found there.
    """
    together = int(_BATCH / (field.is_known.sum(axis=1).mean() + 1)) + 1
    for some in np.split(times, range(together, len(times), together)):
        near = [field.near_paint(time, lead) for time in some]
        nodes, counts = np.concatenate(near), list(map(len, near))
        starts = some.repeat(counts)
        exact = field.slices_at(starts)
        slices = np.rint(exact).astype(int)
        particles = Particles.at(field.sheets.places_of(nodes))
        for sign in (-1, 1):
            going = np.flatnonzero(sign * (slices - exact) > _SAME_SLICE)
            ends = field.times[slices[going]]
            particles[going] = integrator.moved(particles[going], starts[going], ends)
        places = particles.places
        # A place between nodes needs the answers of all the corners of its face.
        allowed = field.reach[slices] - (abs(slices - exact) > _SAME_SLICE)
        farthest = _FARTHEST_RETURN * field.strides[slices]
        bring_back(field.sheets, places, field.rings, slices, allowed, farthest)
        # One that has fallen behind its paint is no farther out than its node is.
        clearance = np.minimum(field.clearance(places, slices), field.rings_at(nodes, starts))
        answers = [course.to_end(places, slices) for course in courses]
        for own in np.split(np.arange(len(nodes)), np.cumsum(counts)[:-1]):
            yield [Traced(nodes[own], each[own], clearance[own]) for each in answers]


def _allowed_rings(rings: Floats) -> Floats:
    """Return how far outside the paint places may go that began so many `rings` outside it.

    Rings are wider in some places than in others. A tighter bound would fray a picture's outline.
    """
    return 2 * (rings + 1)


def bring_back(
    sheets: Sheets,
    places: Places,
    rings: Rings,
    slices: Ints | int,
    allowed: Floats | float,
    farthest: Floats | float,
) -> Ints:
    """Pull in the `places` that are over `allowed` rings from the paint, and return their indices.

    The `rings` are (K, N), of which `slices` says the row. A place that would have to go more than
    the length `farthest` stays, since its paint has faded.
    """
    mesh = sheets.mesh
    nodes = places.nearest_vertices(mesh)
    outside = rings.number.take(slices * mesh.size + nodes)
    excess = np.where(outside < np.inf, outside, 0) - allowed
    strays = np.flatnonzero(excess > 0)
    if not len(strays):
        return strays
    slices, farthest = (np.broadcast_to(each, len(places))[strays] for each in (slices, farthest))
    excess, goals = excess[strays], nodes[strays]
    for passed in range(int(excess.max())):
        goals = np.where(excess > passed, rings.inward[slices, goals], goals)
    is_near = norm(rows(mesh.points, goals) - rows(mesh.points, nodes[strays])) <= farthest
    strays = strays[is_near]
    corners = sheets.places_of(goals[is_near])
    # Places that make for the same node must not end on top of each other.
    places[strays] = Places(corners.faces, (2 * corners.weights + places.weights[strays]) / 3)
    return strays


def _linearised_transport(sheets: Sheets, have: Floats, want: Floats) -> tuple[Complexes, Floats]:
    """Return the flux ρ ∇ψ (F,) from the density `have` (N,) to `want`, and ρ (F,).

    Both are 0 away from the paint. Each connected piece of paint keeps the mass that it has.
    """
    mesh = sheets.mesh
    density = mesh.to_faces @ (have + want) / 2
    typical = np.average(want, weights=want * mesh.areas)
    faces = np.flatnonzero(density > VISIBLE * typical)
    is_used = used(mesh.size, rows(mesh.triangles, faces))
    nodes = np.flatnonzero(is_used)
    corners = (is_used.cumsum() - 1).take(rows(mesh.triangles, faces))
    # A weight's gradient is the opposite side, turned inwards, over twice the area.
    plane, areas = rows(sheets.plane_corners, faces), mesh.face_areas[faces]
    slopes = (plane[:, AT_APEX] - plane[:, AT_END]) * (0.5j / areas)[:, None]
    gradient = corner_matrix(corners, slopes, len(nodes))
    weights = areas * (density[faces] + _FLOOR * typical)
    laplacian = sp.csc_array((gradient.T.conj() @ scaled(gradient, weights)).real, copy=True)

    _, pieces = connected_components(laplacian.T, connection="strong")
    have, want = (each[nodes] * mesh.areas[nodes] for each in (have, want))
    had, wanted = (np.bincount(pieces, each)[pieces] for each in (have, want))
    missing = np.minimum(had, wanted) * (want / (wanted + TINY) - have / (had + TINY))
    laplacian.setdiag(laplacian.diagonal() * (1 + 1e-9))  # Otherwise ψ would have a free constant.
    # The matrix is positive definite, and its factors are too sparse to gain from dense panels.
    factors = splu(
        laplacian, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    flux = np.zeros(len(density), complex)
    flux[faces] = gradient @ factors.solve(missing) * density[faces]
    return flux, density
