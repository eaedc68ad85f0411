"""A flow's implicit steps: how long each is, and over which patches of the mesh it is solved."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...arrays import Bools, Floats, Ints
from ...errors import TransportError
from ...geometry.surface import Prepared
from ...progress import Reporter
from .energy import ROUNDING, Energy
from .jko_step import TRACE, Patch, Start, Step

FEWEST_STEPS = 48
HURRY_AFTER = 1000  # steps, after which the rest are made long enough to end in as many again
CHANGE = 0.1  # L1, in one step
SHORTEST_MOVE = 0.25  # edges: finer steps show nothing that the mesh resolves
BATCH = 6  # steps of one length, which share their linear solvers
GROWTH = 4.0  # the most that the length changes between batches
STILL = 1e-10  # a change (L1) over the whole flow that rounding can explain
FIERCEST = 1e40  # the most that the first rate of change may come to over the duration
RINGS = 4  # of empty vertices round the paint, at the least
MOST_PATCHES = 6  # on one part, above which it is solved whole


class March:
    """Takes the implicit steps of one flow, on the clean mesh."""

    def __init__(
        self,
        clean: Prepared,
        energy: Energy,
        density: Floats,
        tolerance: float,
        max_iterations: int,
        reporter: Reporter,
    ) -> None:
        self.steps, self.converged = 0, True
        self._mesh, self._parts, self._energy = clean.mesh, clean.parts, energy
        self._tolerance, self._max_iterations, self._reporter = tolerance, max_iterations, reporter
        self._density, self._rings = density, RINGS
        self._start = Start.of(energy, density)
        self._masses = np.bincount(self._parts, self._mesh.areas * density)
        self._areas = np.bincount(self._parts, self._mesh.areas)
        self._patches: list[Patch] = []

    def over(self, duration: float, count: int | None) -> Iterator[tuple[float, Floats]]:
        """After each step, the share of `duration` that has passed and the density."""
        with np.errstate(over="ignore", invalid="ignore"):
            pace = self._energy.pace(self._mesh, self._density)[0]
        if not pace * duration < FIERCEST:
            raise TransportError(
                "The flow would be over in too small a share of its duration to compute. "
                "Shorten the duration, or weaken the terms."
            )
        if pace * duration < STILL:
            if duration and self._crowded():
                self._step(duration)
            yield 1.0, self._density
            return
        done, longest = 0.0, 1 / (count or FEWEST_STEPS)
        share = longest if count else CHANGE / max(pace * duration, CHANGE / longest)
        while done < 1:
            # The steps are evened out, so that they end on the duration.
            left = max(math.ceil((1 - done) / share - 1e-6), 1)
            share, strain, self._patches = (1 - done) / left, 1.0, []
            for step in range(min(left, BATCH)):
                self._reporter.stage(done, done + share)
                strain = self._step(share * duration)
                done = 1.0 if step + 1 == left else done + share
                yield done, self._density
            if not count:
                share = min(share / min(max(strain, 1 / GROWTH), GROWTH), longest)
                if self.steps > HURRY_AFTER:
                    share = max(share, (1 - done) / max(2 * HURRY_AFTER - self.steps, 1))

    def _step(self, span: float) -> float:
        """Advance by `span`. Returns how many times too long that was."""
        before, crowded = self._density, self._crowded()
        solved = self._solved(span)
        self._density = before.copy()
        for patch, step in zip(self._patches, solved, strict=True):
            self._density[patch.vertices] = step.density
            self.converged &= step.converged
        self.steps += 1
        self._start.rate[:] = (self._density - before) / span
        if crowded:  # a jump says nothing of the motion that follows
            self._start, self._patches = Start.of(self._energy, self._density), []
            self._rings = RINGS
        change = float(self._mesh.areas @ abs(self._density - before))
        return min(change / CHANGE, sum(step.travel for step in solved) / SHORTEST_MOVE)

    def _solved(self, span: float) -> list[Step]:
        """The step on each patch, solved again on wider ones until no paint reaches a rim."""
        limits = self._tolerance, self._max_iterations
        while True:
            fresh = not self._patches
            if fresh:
                state = self._energy, self._density, self._start, span
                self._patches = [Patch(self._mesh, faces, *state) for faces in self._cover()]
            solved = [
                each.solve(self._density, *limits, self._reporter.tick) for each in self._patches
            ]
            if sum(step.spill for step in solved) <= TRACE * self._tolerance:
                return solved
            self._rings, self._patches = self._rings * 2 if fresh else self._rings + 1, []

    def _crowded(self) -> bool:
        return self._energy.excess(self._mesh.areas, self._density) > 0

    def _cover(self) -> list[Ints]:
        """The faces of connected patches that hold all but traces of the paint, and a margin."""
        mesh, parts, cap = self._mesh, self._parts, self._energy.cap
        traces = TRACE * self._tolerance * self._masses
        over = self._density > (np.inf if cap is None else cap * (1 + ROUNDING))
        inside = over | (self._density > (traces / self._areas)[parts])
        for _ in range(self._rings):
            inside = mesh.neighbours @ inside
        labels = self._labels(inside)
        masses = np.bincount(labels, mesh.areas * self._density * inside)
        part_of = parts[np.unique(labels, return_index=True)[1]]
        wanted = masses > traces[part_of] / MOST_PATCHES
        wanted[labels[over]] = True
        whole = np.bincount(part_of, wanted) > MOST_PATCHES
        whole |= np.bincount(part_of, masses * ~wanted) > traces
        if cap is not None:
            room = np.bincount(labels, np.where(inside, mesh.areas * cap, 0))
            whole[part_of[wanted & (room < masses)]] = True
        labels = np.where(whole[parts], len(wanted) + parts, np.where(wanted[labels], labels, -1))
        owners = labels[mesh.triangles].min(axis=1)
        faces = np.flatnonzero(owners >= 0)
        faces = faces[np.argsort(owners[faces], kind="stable")]
        return np.split(faces, np.flatnonzero(np.diff(owners[faces])) + 1)

    def _labels(self, inside: Bools) -> Ints:
        """The connected pieces of the faces that touch `inside`. Other vertices are alone."""
        corners = self._mesh.to_faces[self._mesh.to_faces @ inside > 0]
        labels: Ints = connected_components(corners.T @ corners, directed=False)[1]
        return labels
