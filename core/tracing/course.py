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

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..arrays import Bools, Floats, Ints
from ..geometry.graph import Rings
from ..geometry.mesh import scaled
from ..geometry.topology import any_corner
from ..geometry.vectors import TINY, norm, rows
from .field import VISIBLE, Field
from .integrator import NEAR_RINGS, Integrator, Particles
from .sheets import Places, Sheets

_MASS_ROUNDS = 3  # Both masses are averaged this often, which hides the particles' own grain.
_CORRECTION_ROUNDS = 4  # The correction is averaged this often.
_FLOOR = 0.02  # ρ is raised by this share of its typical value, so that ∇ψ is finite on its rim.
# The solver blurs a hard edge, and a picture must not follow that. So a correction of under this
# many edges is left out. With 0.3, the map of a sliding letter begins to ripple.
_LEAST_CORRECTION = 0.5
_FARTHEST_RETURN = 2  # A stray is put back by at most the length of this many steps.

# The answers of a face's corners are interpolated only if they lie within this many edges of each
# other. Otherwise the paint tears between them.
_WIDEST_SPREAD = 5.0
# An interpolated answer must lie within this many edges of the surface. Otherwise the answers are
# on two sides of a fold, a hole or a gap.
_FARTHEST_OFF = 0.5
_BATCH = 100_000  # About this many places are traced together.
_SAME_TIME = 1e-9  # Times that are nearer than this differ only by rounding.


class Traced(NamedTuple):
    """Where the paint at some `nodes` (n,) is at another time.

    Attributes:
        clearance: (n,) about how many rings each node is outside the paint, at its own time.
    """

    nodes: Ints
    places: Places
    clearance: Floats


class Course:
    """The motion of the paint of a `field`, from its first slice to its last or the other way.

    Args:
        is_steered: False if paint is added on the way, so that no particle's mass is known.

    Attributes:
        times: (K,) those of the slices, in the order in which they are passed.
        whole: where the paint at the first of those times is at the last.
    """

    def __init__(
        self, field: Field, integrator: Integrator, *, is_forwards: bool, is_steered: bool
    ) -> None:
        order = 1 if is_forwards else -1
        self.times = field.times[::order]
        self._field = field
        self._integrator = integrator
        self._sheets = sheets = field.sheets
        self._slices = field.slices[::order]
        self._corrections = np.zeros((len(self.times), sheets.mesh.size, 2), np.float32)
        self._step_lengths = abs(np.diff(self.times)) * [
            max(norm(each.velocity).max() for each in pair) for pair in pairwise(self._slices)
        ]

        nodes = field.near_paint(self.times[0], lead=0)
        particles = Particles.at(Places.at_corners(sheets.corner_of[nodes]))
        masses = (sheets.mesh.areas * self._slices[0].density)[nodes]
        clearance = self._slices[0].rings.number[nodes]
        for index in range(1, len(self.times)):
            particles = integrator.moved(particles, self.times[index - 1], self.times[index])
            if is_steered:
                self._corrections[index] = self._correction(particles.places, masses, index)
            particles = self.corrected(particles, index, 1.0, allowed_rings(clearance))
        self.whole = Traced(nodes, particles.places, clearance)

    def corrected(
        self, particles: Particles, index: int, shares: Floats | float, rings: Floats | float
    ) -> Particles:
        """Return `particles` after the correction of the step that ends at the time `index`.

        They have come these `shares` of that step, and belong within so many `rings` of the paint.
        """
        places = particles.places
        weights = places.weights * np.reshape(shares, (-1, 1))
        at_corners = rows(self._corrections[index], places.corners(self._sheets.mesh))
        rates = self._field.tangents.rates(places, weights[:, :, None] * at_corners)
        particles = self._integrator.shifted(particles, rates)
        here = self._slices[index]
        farthest = _FARTHEST_RETURN * self._step_lengths[index - 1]
        rings = np.minimum(rings, here.reach - 1)
        strays = bring_back(self._sheets, particles.places, here.rings, rings, farthest)
        particles.offsets[strays] = 0
        return particles

    def to_end(self, times: Floats, lead: float) -> Iterator[Traced]:
        """Yield where the paint of each of the `times` ends. They run back from that end.

        The nodes are those of `Field.near_paint` for this `lead`. Tracing each time all the way
        would cost as many whole traces as there are times. So the maps are composed: a place is
        traced to the next slice, and interpolates the answers that were found for its nodes.
        """
        last = len(self.times) - 1
        to_go = abs(self.times[::-1] - self.times[-1])
        steps = last + 1 - to_go.searchsorted(abs(times - self.times[-1]) - _SAME_TIME)
        for _ in times[steps > last]:
            nodes = self._field.near_paint(self.times[-1], lead)
            places = Places.at_corners(self._sheets.corner_of[nodes])
            yield Traced(nodes, places, self._slices[-1].rings.number[nodes])
        later: dict[int, Places] = {last: Places.at_corners(self._sheets.corner_of)}
        together = max(_BATCH // self._sheets.mesh.size, 1)
        for index in range(last, steps.min(initial=last + 1) - 1, -1):
            start = self.times[index - 1]
            moments = [(time, self._field.near_paint(time, lead)) for time in times[steps == index]]
            moments.append((start, self._field.near_paint(start)))
            for first in range(0, len(moments), together):
                found = self._answered(moments[first : first + together], index, later)
                yield from found[: len(moments) - 1 - first]
            later[index - 1] = later[last].copy()
            later[index - 1][found[-1].nodes] = found[-1].places

    def _answered(
        self, moments: list[tuple[float, Ints]], index: int, later: dict[int, Places]
    ) -> list[Traced]:
        """Trace the nodes of some times to the time `index`, and look up where they end.

        `later` has the answers of all nodes at that time and those after it, by their indices.
        """
        counts = [len(nodes) for _, nodes in moments]
        starts = np.repeat([time for time, _ in moments], counts)
        nodes = np.concatenate([nodes for _, nodes in moments])
        answers = Places.at_corners(self._sheets.corner_of[nodes])
        particles = Particles.at(answers.copy())
        # Between two slices it is not known how near the paint a node is.
        is_on_slice = abs(starts - self.times[index - 1]) < _SAME_TIME
        rings = allowed_rings(self._slices[index - 1].rings.number[nodes])
        rings[~is_on_slice] = np.inf
        going = np.arange(len(nodes))
        for step in range(index, len(self.times)):
            before, end = self.times[step - 1 : step + 1]
            particles = self._integrator.moved(particles, starts, end)
            shares = (end - starts) / (end - before)
            particles = self.corrected(particles, step, shares, rings[going])
            answers[going], is_torn = self._looked_up(particles.places, later[step])
            # A particle that the boundary holds is not where it belongs, so it goes on until it is.
            again = particles.held()
            if step == index:
                here = self._slices[index]
                outside = np.minimum(here.rings.number, here.reach)
                clearance = particles.places.sample(self._sheets.mesh, outside)
                # So does one in a tear, which may close. And the answers that are kept come from
                # two steps on, since each interpolation blurs them.
                goes_on = (is_torn | is_on_slice) & (clearance <= NEAR_RINGS)
                again = np.union1d(again, np.flatnonzero(goes_on))
            if not len(again):
                break
            going, particles, starts = going[again], particles[again], end
        farthest = _FARTHEST_RETURN * self._step_lengths[index - 1 :].max()
        bring_back(self._sheets, answers, self._slices[-1].rings, rings, farthest)
        each_moment = np.split(np.arange(len(nodes)), np.cumsum(counts)[:-1])
        return [Traced(nodes[each], answers[each], clearance[each]) for each in each_moment]

    def _looked_up(self, places: Places, answers: Places) -> tuple[Places, Bools]:
        """Return the answers for `places`, interpolated from the `answers` of all nodes.

        Where those lie far apart, the nearest node's is taken. The second result says where.
        """
        sheets = self._sheets
        mesh = sheets.mesh
        nearest = places.nearest_vertices(mesh)
        # A corner with no weight has no say, so a place that has not moved is always answered.
        corners = np.where(places.weights > 0, places.corners(mesh), nearest[:, None])
        positions = rows(answers.positions(mesh), corners)
        targets = np.einsum("nk,nki->ni", places.weights, positions)
        found = Places(*sheets.locator.walk(targets, answers.faces[nearest]))
        edges = np.maximum(*sheets.edge_lengths[[found.nearest_vertices(mesh), nearest]])[:, None]
        is_torn = any_corner(norm(positions - positions[:, [1, 2, 0]]) > _WIDEST_SPREAD * edges)
        is_torn |= norm(found.positions(mesh) - targets) > _FARTHEST_OFF * edges[:, 0]
        found[is_torn] = answers[nearest[is_torn]]
        return found, is_torn

    def _correction(self, places: Places, masses: Floats, index: int) -> Floats:
        """Return (N, 2): the move that takes particles with these `masses` to a slice's density."""
        mesh = self._sheets.mesh
        tangents = self._field.tangents
        here = self._slices[index]
        correction = np.zeros((mesh.size, 2))
        if not masses.any() or not here.velocity.any():
            return correction
        shared = places.weights * masses[:, None] * (mesh.areas @ here.density / masses.sum())
        deposit = np.bincount(places.corners(mesh).ravel(), shared.ravel(), mesh.size) / mesh.areas
        both = tangents.averaging.scalars(np.column_stack([deposit, here.density]), _MASS_ROUNDS)
        flux, density = _linearised_transport(self._sheets, *both.T)

        nodes, ring_ends, averaging = self._field.by_ring(here)
        flux = averaging.vectors(tangents.from_faces(flux)[nodes], _CORRECTION_ROUNDS)
        density = averaging.scalars((mesh.to_vertices @ density)[nodes], _CORRECTION_ROUNDS)
        inner = (flux / (density[:, None] + TINY))[: ring_ends[0]]
        correction[nodes] = averaging.extended(inner, ring_ends)
        lengths = norm(correction) + 1e-30
        shares = np.maximum(1 - (_LEAST_CORRECTION * self._sheets.edge_lengths / lengths) ** 2, 0)
        # Paint that hardly moves has not strayed. If its mass differs, it has grown or faded.
        longest = norm(here.velocity) * abs(self.times[index] - self.times[index - 1])
        return np.asarray(correction * np.minimum(shares, longest / lengths)[:, None])


def allowed_rings(rings: Floats) -> Floats:
    """Return how far outside the paint places may go that began so many `rings` outside it.

    Rings are wider in some places than in others. A tighter bound would fray a picture's outline.
    """
    return 2 * (rings + 1)


def bring_back(
    sheets: Sheets, places: Places, rings: Rings, allowed: Floats | float, farthest: float
) -> Ints:
    """Move the `places` that are outside their `allowed` ring in to it, and return which.

    One that would have to go more than the length `farthest` stays, since its paint has faded.
    """
    mesh = sheets.mesh
    nodes = places.nearest_vertices(mesh)
    excess = np.where(rings.nearest[nodes] >= 0, rings.number[nodes], 0) - allowed
    strays = np.flatnonzero(excess > 0)
    goals = nodes[strays]
    for passed in range(int(excess.max(initial=0))):
        goals = np.where(excess[strays] > passed, rings.inward[goals], goals)
    is_near = norm(mesh.points[goals] - mesh.points[nodes[strays]]) <= farthest
    strays = strays[is_near]
    corners = Places.at_corners(sheets.corner_of[goals[is_near]])
    # Places that make for the same node must not end on top of each other.
    places[strays] = Places(corners.faces, (2 * corners.weights + places.weights[strays]) / 3)
    return strays


def _linearised_transport(sheets: Sheets, have: Floats, want: Floats) -> tuple[Floats, Floats]:
    """Return the flux ρ ∇ψ (F, 2) from the density `have` (N,) to `want`, and ρ (F,).

    Both are 0 away from the paint. Each connected piece of paint keeps the mass that it has.
    """
    mesh = sheets.mesh
    density = mesh.to_faces @ (have + want) / 2
    typical = np.average(want, weights=want * mesh.areas)
    faces = np.flatnonzero(density > VISIBLE * typical)
    gradient = mesh.gradient[np.column_stack([faces, faces + len(density)]).ravel()]
    nodes = np.flatnonzero(np.bincount(gradient.indices))
    gradient = gradient[:, nodes]
    weights = mesh.face_areas[faces] * (density[faces] + _FLOOR * typical)
    laplacian = gradient.T @ scaled(gradient, weights.repeat(2))

    _, pieces = connected_components(laplacian, directed=False)
    have, want = (each[nodes] * mesh.areas[nodes] for each in (have, want))
    had, wanted = (np.bincount(pieces, each)[pieces] for each in (have, want))
    missing = np.minimum(had, wanted) * (want / (wanted + TINY) - have / (had + TINY))
    laplacian.setdiag(laplacian.diagonal() * (1 + 1e-9))  # Otherwise ψ would have a free constant.
    potential = splu(sp.csc_array(laplacian), permc_spec="MMD_AT_PLUS_A").solve(missing)
    flux = np.zeros((len(density), 2))
    flux[faces] = (gradient @ potential).reshape(-1, 2) * density[faces, None]
    return flux, density
