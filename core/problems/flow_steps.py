"""A flow's implicit steps: how long each is, and over which patches of the mesh it is solved."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints
from ..geometry.surface import Prepared
from ..progress import Reporter
from .flow_energy import Energy
from .flow_patch import Duals, Patch

FEWEST_STEPS = 48
HURRY_AFTER = 1000  # steps, after which the rest are made long enough to end in as many again
CHANGE = 0.1  # L1, in one step
SHORTEST_MOVE = 0.25  # edges: finer steps show nothing that the mesh resolves
BATCH = 6  # steps of one length, which share their linear solvers
GROWTH = 4.0  # the most that the length changes between batches
TRACE = 0.01  # of the tolerance: the share of a part's paint that may be left where it is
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
        self._duals = Duals.of(energy, density)
        self._masses = np.bincount(self._parts, self._mesh.areas * density)
        self._areas = np.bincount(self._parts, self._mesh.areas)
        self._patches: list[Patch] = []

    def over(self, duration: float, count: int | None) -> Iterator[tuple[float, Floats]]:
        """After each step, the share of `duration` that has passed and the density."""
        cap, pace = self._energy.cap, self._energy.pace(self._mesh, self._density)[0]
        crowded = cap is not None and bool((self._density > cap).any())
        if not pace * duration and not crowded:
            yield 1.0, self._density
            return
        longest = 1 / FEWEST_STEPS
        share = 1 / count if count else CHANGE / max(pace * duration, CHANGE / longest)
        done = 0.0
        while done < 1:
            # The last steps are evened out, so that they end on the duration.
            left = math.ceil((1 - done) / share - 1e-6)
            share = (1 - done) / left
            strain, self._patches = 0.0, []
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
        areas, before = self._mesh.areas, self._density
        while True:
            fresh = not self._patches
            self._patches = self._patches or self._cover(span)
            for patch in self._patches:
                patch.solve(before, self._tolerance, self._max_iterations, self._reporter.tick)
            if sum(patch.spill for patch in self._patches) <= TRACE * self._tolerance:
                break
            self._rings, self._patches = self._rings * 2 if fresh else self._rings + 1, []
        self._density = before.copy()
        for patch in self._patches:
            patch.keep(self._density)
            self.converged &= patch.outcome.converged
        self.steps += 1
        edges = sum(patch.mass * patch.edges_moved for patch in self._patches)
        return min(float(areas @ abs(self._density - before)) / CHANGE, edges / SHORTEST_MOVE)

    def _cover(self, span: float) -> list[Patch]:
        """Connected patches that hold the paint, but for traces, with room round it."""
        mesh, parts, cap = self._mesh, self._parts, self._energy.cap
        traces = TRACE * self._tolerance * self._masses
        inside = self._density > (traces / self._areas)[parts]
        if cap is not None:
            inside |= self._density > cap
        for _ in range(self._rings):
            inside = mesh.neighbours @ inside
        labels = self._labels(inside)
        masses = np.bincount(labels, mesh.areas * self._density * inside)
        part_of = parts[np.unique(labels, return_index=True)[1]]
        wanted = masses > traces[part_of] / MOST_PATCHES
        whole = np.bincount(part_of, masses > 0) > 4 * MOST_PATCHES
        whole |= np.bincount(part_of, wanted) > MOST_PATCHES
        if cap is not None:
            wanted[labels[self._density > cap]] = True
            room = np.bincount(labels, np.where(inside, mesh.areas * cap, 0))
            whole[part_of[wanted & (room < masses)]] = True
        labels = np.where(whole[parts], len(wanted) + parts, np.where(wanted[labels], labels, -1))
        owners = labels[mesh.triangles].max(axis=1)
        faces = np.flatnonzero(owners >= 0)
        faces = faces[np.argsort(owners[faces], kind="stable")]
        groups = np.split(faces, np.flatnonzero(np.diff(owners[faces])) + 1)
        return [
            Patch(mesh, each, self._energy, self._density, self._duals, span) for each in groups
        ]

    def _labels(self, inside: Bools) -> Ints:
        """The connected pieces of the faces that touch `inside`. Other vertices are alone."""
        corners = self._mesh.to_faces[self._mesh.to_faces @ inside > 0]
        labels: Ints = connected_components(corners.T @ corners, directed=False)[1]
        return labels
