"""One problem on ever coarser meshes and with ever fewer steps."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.coarsen import Coarse, coarsen
from ...geometry.mesh import Mesh
from ..common.length_scale import length_scale
from .problem import Problem, hats, node_times

COARSEST = 2000  # vertices: below this an iteration costs less than coarsening
RATIO = 5  # of vertices between one rung and the next
FEWEST_STEPS = 7
BLURRED = 1.5  # a speed or cap that averaging changes by more than this factor is lost


class Ladder:
    """A connected mesh's coarser versions. They are built once, and kept with the mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.meshes, self.links = [mesh], []
        while mesh.size > COARSEST:
            link = coarsened(mesh, mesh.size // RATIO)
            if link.mesh.size > mesh.size // 2:  # its handles and holes need the vertices
                break
            self.links.append(link)
            self.meshes.append(mesh := link.mesh)

    @cached_property
    def labels(self) -> Ints:
        """(V,): the vertex of the coarsest mesh whose patch holds each of the finest."""
        labels = np.arange(self.meshes[0].size)
        for link in self.links:
            labels = link.labels[labels]
        return labels

    def lengths(self, problem: Problem) -> tuple[float, float]:
        """How far the moving paint goes: as a length, and as a length over the ground's speed.

        They are measured on the coarsest mesh that resolves the difference between the ends.
        """
        rungs = [problem]
        for link in self.links:
            rungs.append(restricted(rungs[-1], link))
        rung = next(each for each in rungs[::-1] if each.moving >= 0.8 * problem.moving)
        change = rung.ends[:, 1] - rung.ends[:, 0]
        plain = length_scale(rung.mesh, change)
        timed = plain if rung.speed is None else length_scale(rung.mesh, change, rung.speed)
        return plain / problem.stake, timed / problem.stake

    def rungs(self, problem: Problem) -> list[tuple[Problem, Coarse | None]]:
        """The problems to solve in turn, each with the link up from the one before, if any."""
        rungs: list[tuple[Problem, Coarse | None]] = []
        links = list(self.links)
        while True:
            # Halve the steps first, then coarsen the mesh, then halve what steps are left.
            fewer = max(problem.steps // 2, FEWEST_STEPS)
            if problem.steps > 1.5 * fewer and not (rungs and links):
                rungs.append((problem, None))
                problem = retimed(problem, fewer)
            elif links:
                rungs.append((problem, links[0]))
                problem = restricted(problem, links.pop(0))
            else:
                return [*rungs, (problem, None)][::-1]


def coarsened(mesh: Mesh, size: int) -> Coarse:
    """`coarsen`, remembered on the mesh for the next solve."""
    key = "coarse", size
    if key not in mesh.memory:
        mesh.memory[key] = coarsen(mesh, size)
    link: Coarse = mesh.memory[key]
    return link


def restricted(problem: Problem, link: Coarse) -> Problem:
    """`problem` on the coarse mesh, with the same masses and the same room under a cap."""
    down, cap, speed = link.down, problem.cap, problem.speed
    return replace(
        problem,
        mesh=link.mesh,
        ends=down @ problem.ends,
        cap=None if cap is None else down @ cap,
        speed=None if speed is None else down @ speed / (down @ np.ones(len(speed))),
    )


def keeps_ground(problem: Problem, coarse: Problem, link: Coarse) -> bool:
    """Whether the `restricted` problem still has every lane and barrier of the speed and cap."""
    if problem.speed is None and problem.cap is None:
        return True
    near = link.mesh.neighbours @ link.mesh.neighbours

    def keeps_lows(fine: Floats, averaged: Floats) -> bool:
        lowest = np.minimum.reduceat(averaged[near.indices], near.indptr[:-1])
        return bool((lowest[link.labels] <= BLURRED * fine).all())

    pairs = []
    if problem.speed is not None and coarse.speed is not None:
        pairs += [(problem.speed, coarse.speed), (1 / problem.speed, 1 / coarse.speed)]
    if problem.cap is not None and coarse.cap is not None:
        pairs.append((problem.cap[:, 0], coarse.cap[:, 0]))
    return all(keeps_lows(*pair) for pair in pairs)


def retimed(problem: Problem, steps: int) -> Problem:
    """`problem` with another number of steps."""
    cap = problem.cap
    if cap is not None and cap.shape[1] > 1:
        cap = cap @ hats(node_times(problem.steps)[1:-1], node_times(steps)[1:-1])
    return replace(problem, steps=steps, cap=cap)
