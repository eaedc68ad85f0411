"""Carry a solution from a coarse mesh to the fine one, with the paint's detail riding on it.

The fine density is the coarse one times a blend of two details: that of the source where its
paint came from, and that of the target where it is going.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.coarsen import Coarse
from ...geometry.topology import touching
from ...solver.kernels.blocks import threads
from .problem import Leg, Problem, node_times
from .proxy_detail import Detail, Origins, softened, traced
from .sampling import FAINT, carrying_density, leg_velocity


def carry(problem: Problem, coarse: Coarse, leg: Leg) -> Leg:
    """A `leg` solved on `coarse.mesh`, on the faces of `problem.mesh` that it crosses."""
    density, solved = np.zeros((coarse.mesh.size, leg.steps + 2)), np.zeros(coarse.mesh.size)
    density[leg.vertices], solved[leg.vertices] = np.maximum(leg.density, 0), 1
    density[:, 1:-1] *= density[:, 1:-1] > FAINT * density[:, 1:-1].max(axis=0)
    density = softened(coarse.mesh, density)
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
    times = node_times(leg.steps)
    shifts = np.zeros((leg.steps + 1, coarse.mesh.size, 3), np.float32)
    for index, span in enumerate(np.diff(times)):
        painted, velocity = leg_velocity(leg, index / leg.steps)
        shifts[index, leg.vertices[painted]] = velocity * span
    forward = traced(coarse, density[:, 0], shifts[:-1])
    backward = list(traced(coarse, density[:, -1], -shifts[:0:-1]))[::-1]

    up, areas = coarse.up[vertices], problem.mesh.areas[vertices]
    detail = Detail(coarse, vertices, up, problem.ends)
    out = np.zeros((leg.steps + 2, len(vertices)), leg.density.dtype)
    out[[0, -1]] = problem.ends[vertices].T
    with threads():
        for index, origins in enumerate(zip(forward, backward, strict=True), start=1):
            shares = _shares(problem, density[:, index], origins, times[index])
            gain = sum(detail.gain(end, origins[end], shares[end]) for end in (0, 1))
            values = up @ density[:, index] * np.maximum(1 + gain, 0)
            mass = leg.mesh.areas @ leg.density[:, index]
            out[index] = values * (mass / max(areas @ values, 1e-300))
    return out.T


def _shares(
    problem: Problem, density: Floats, origins: tuple[Origins, Origins], t: float
) -> list[Floats]:
    """How much of each end's detail the paint has at each coarse vertex."""
    ends = list(zip((1 - t, t), (origin.density for origin in origins), strict=True))
    if problem.growth_length is not None:  # where paint only grows, its root changes linearly
        roots = [share * np.sqrt(end) for share, end in ends]
        return [root / (sum(roots) + 1e-300) for root in roots]
    # Paint that has spread or gathered much no longer has the grain that it had at an end.
    return [
        share * np.minimum(end, density) / (np.maximum(end, density) + 1e-300)
        for share, end in ends
    ]
