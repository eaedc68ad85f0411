"""Carry a solution from a coarse mesh to the fine one, with the paint's detail riding on it.

An end's detail is its ratio to what the coarse mesh makes of it. The fine density is the coarse
one times a blend of the detail where its paint came from and the detail where that is going.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.atlas import Atlas
from ..geometry.coarsen import Coarse
from ..geometry.swarm import Ground, Swarm
from ..geometry.topology import touching
from ..geometry.vectors import dot, norm, rows
from .leg import Leg, Problem, node_times
from .motion import FAINT, carrying_density, leg_velocity

_POINTS_PER_VERTEX = 4
_SUBSTEPS = 3


def carry(problem: Problem, coarse: Coarse, leg: Leg) -> Leg:
    """A `leg` solved on `coarse.mesh`, on the faces of `problem.mesh` that it crosses."""
    density, solved = np.zeros((coarse.mesh.size, leg.steps + 2)), np.zeros(coarse.mesh.size)
    density[leg.vertices], solved[leg.vertices] = np.maximum(leg.density, 0), 1
    density[:, 1:-1] *= density[:, 1:-1] > FAINT * density[:, 1:-1].max(axis=0)
    painted = (coarse.up @ density.max(axis=1) > 0) | problem.ends.any(axis=1)
    mesh, vertices = problem.mesh.submesh(touching(painted, problem.mesh.triangles))

    slices = _slices(problem, coarse, leg, density, vertices)
    up = coarse.up[vertices]
    known = np.maximum(up @ solved, 1e-300)[:, None]
    potential = (up[:, leg.vertices] @ leg.potential / known).astype(slices.dtype)
    # The potential's gradient lies in the fine faces, as a vector taken from the coarse would not.
    gradient, to_faces = (matrix.astype(slices.dtype) for matrix in (mesh.gradient, mesh.to_faces))
    ground = 1 if problem.speed is None else (problem.speed[vertices] ** 2).astype(slices.dtype)
    trusted = ~touching(known[:, 0] < 1 - 1e-9, mesh.triangles)
    momentum = np.empty((leg.steps + 1, 2, len(mesh.triangles)), slices.dtype)
    for index, flux in enumerate(momentum):
        carrier = to_faces @ (carrying_density(slices, index) * ground) * trusted
        np.multiply((gradient @ potential[:, index]).reshape(2, -1), carrier, out=flux)
    return replace(
        leg,
        mesh=mesh,
        vertices=vertices,
        density=slices,
        momentum=np.moveaxis(momentum, 0, 2),
        potential=potential,
        effort=up[:, leg.vertices] @ leg.effort,
    )


def _slices(problem: Problem, coarse: Coarse, leg: Leg, density: Floats, vertices: Ints) -> Floats:
    """(vertices, steps + 2): the fine densities, from the coarse `density`."""
    times, ground = node_times(leg.steps), Ground(coarse.mesh)
    shifts = np.zeros((leg.steps + 1, coarse.mesh.size, 3))
    for index, span in enumerate(np.diff(times)):
        painted, velocity = leg_velocity(leg, index / leg.steps)
        shifts[index, leg.vertices[painted]] = velocity * span
    details = [_Detail(coarse, vertices, problem.ends[:, end]) for end in (0, 1)]
    forward = _origins(ground, density[:, :-1], shifts[:-1])
    backward = list(_origins(ground, density[:, :0:-1], -shifts[:0:-1]))[::-1]

    up, areas = coarse.up[vertices], problem.mesh.areas[vertices]
    out = np.zeros((leg.steps + 2, len(vertices)), leg.density.dtype)
    out[[0, -1]] = problem.ends[vertices].T
    for index, origins in enumerate(zip(forward, backward, strict=True), start=1):
        smooth = up @ density[:, index]
        where = np.flatnonzero(smooth)
        came, going = (
            side.at(where, density[:, index], *way)
            for side, way in zip(details, origins, strict=True)
        )
        values = smooth[where] * ((1 - times[index]) * came + times[index] * going)
        mass = leg.mesh.areas @ leg.density[:, index]
        out[index, where] = values * (mass / max(areas[where] @ values, 1e-300))
    return out.T


def _origins(ground: Ground, density: Floats, shifts: Floats) -> Iterator[tuple[Floats, Ints]]:
    """After each shift, the way (V, 3) to where each vertex's paint began, and a face there."""
    mesh, first = ground.mesh, density[:, 0]
    if not first.any():  # with growth, an end may be empty
        first = np.ones(mesh.size)
    count = _POINTS_PER_VERTEX * max(int((density > 0).sum(axis=0).max()), 100)
    swarm = Swarm.covering(ground, first, first > FAINT * first.max(), count)
    homes, starts = swarm.faces, swarm.sample(mesh.points)
    for index, shift in enumerate(shifts, start=1):
        for _ in range(_SUBSTEPS):
            swarm = swarm.moved(shift / _SUBSTEPS)
        reached = mesh.neighbours @ (density[:, index] > 0)
        ways = np.zeros((mesh.size, 3), np.float32)
        ways[reached] = swarm.spread(starts - swarm.sample(mesh.points), np.flatnonzero(reached))
        yield ways, swarm.labels(homes)


class _Detail:
    """One end's detail, for looking up from some `vertices` of the fine mesh."""

    def __init__(self, coarse: Coarse, vertices: Ints, paint: Floats) -> None:
        self._paint = coarse.down @ paint
        smooth = coarse.up @ self._paint
        ratio = np.divide(paint, smooth, out=np.zeros(len(paint)), where=smooth > 0)
        faces, weights = coarse.places
        near = touching(self._paint > 0, coarse.mesh.triangles)[faces]
        self._atlas = Atlas(len(coarse.mesh.triangles), faces[near], weights[near], ratio[near])
        self._coarse, self._labels, self._up = coarse, coarse.labels[vertices], coarse.up[vertices]
        self._points = self._up @ coarse.mesh.points
        self._edges = np.sqrt(coarse.fine.areas[vertices])
        self._lost = ratio[vertices] - self._atlas.read(faces[vertices], weights[vertices])

    def at(self, where: Ints, density: Floats, ways: Floats, homes: Ints) -> Floats:
        """The detail that lies along the coarse vertices' `ways` from some of the vertices."""
        coarse, up = self._coarse, self._up[where]
        homes, weights = coarse.locator.walk(coarse.mesh.points + ways, homes)
        began = dot(self._paint[coarse.mesh.triangles[homes]], weights)
        # Paint that has spread or gathered a long way no longer has the grain that it began with.
        trust = up @ (np.minimum(began, density) / (np.maximum(began, density) + 1e-300))
        way = up @ ways
        places = coarse.locator.walk(rows(self._points, where) + way, homes[self._labels[where]])
        # The atlas blurs by about an edge. Paint that has not gone that far gets back what it lost.
        stillness = np.maximum(1 - norm(way) / self._edges[where], 0)
        detail = np.maximum(self._atlas.read(*places) + stillness * self._lost[where], 0)
        return np.asarray(1 + trust * (detail - 1))
