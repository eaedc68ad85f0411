"""Things that travel with the paint: colours, and points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..checks import checked_count, checked_surface
from ..errors import TransportError
from ..geometry.particles import Particles, WalkTables
from ..geometry.surface import Prepared, Surface
from ..geometry.vectors import norm, rows
from .arguments import checked_array, checked_frames

Velocity = Callable[[float], ArrayLike]

_FAINT = 1e-3  # of a frame's peak: paint too faint to see
_FEWEST_MOVES = 64  # from the first time to the last, however few the frames
_POINTS_PER_VERTEX = 4
_FEWEST_POINTS, _MOST_POINTS = 4000, 100_000


def carried_colors(
    surface: Surface,
    times: ArrayLike,
    densities: ArrayLike,
    velocity: Velocity,
    source: ArrayLike | None,
    target: ArrayLike | None,
) -> Floats:
    """(T, V, C) float32: each bit of paint turns from its colour in `source` to that in `target`.

    Args:
        times, densities: (T,) rising, and the paint (T, V) at those times.
        velocity: gives (V, 3) for a time, in lengths per unit of time, as `Path.velocity` does.
        source, target: (V, C) the colours, or any other values, at the first and last times.
            If one is None, the paint has the other's colours all the way.

    A vertex that the paint has left keeps the last colour that it had.
    """
    flow = _Flow.checked(surface, times, densities, velocity)
    order, shares = (
        np.arange(len(flow.times)),
        (flow.times - flow.times[0]) / (np.ptp(flow.times) or 1),
    )
    ends, channels = [], None
    for name, given, way, weights in (
        ("source", source, order, 1 - shares),
        ("target", target, order[::-1], shares),
    ):
        if given is not None:
            colours = checked_array(name, given, len(surface.areas), channels)
            ends.append((colours, way, weights))
            channels = colours.shape[1]
    if channels is None:
        raise TransportError("source and target are both None: give at least one some colours.")
    out = np.zeros((len(order), len(surface.areas), channels), np.float32)
    for colours, way, weights in ends:
        for index, frame in zip(way, _colours(flow, colours, way), strict=True):
            out[index] += frame * (weights[index] if len(ends) == 2 else 1)
    for index in order[1:]:
        bare = flow.clean.scatter @ flow.painted(index) == 0
        out[index, bare] = out[index - 1, bare]
    return out


def particle_positions(
    surface: Surface,
    times: ArrayLike,
    densities: ArrayLike,
    velocity: Velocity,
    count: int,
    seed: int = 0,
) -> Floats:
    """(T, count, 3): the positions of points, scattered as the first paint is, that ride with it.

    The other arguments are those of `carried_colours`.
    """
    flow = _Flow.checked(surface, times, densities, velocity)
    count, seed = checked_count("count", count), checked_count("seed", seed, 0)
    if not flow.painted(0).any():
        raise TransportError("densities has no paint in its first frame for points to start on.")
    start, clean = Particles.drawn(flow.ground, flow.density(0), count, seed), flow.clean
    swarms = flow.follow(start, np.arange(len(flow.times)))
    places: Floats = np.array([swarm.sample(clean.mesh.points) for swarm in swarms])
    return places * clean.scale + clean.centre


@dataclass(frozen=True, eq=False)
class _Flow:
    """An animation, seen on the clean mesh."""

    clean: Prepared
    ground: WalkTables
    times: Floats
    densities: Floats
    velocity: Velocity

    @classmethod
    def checked(
        cls, surface: Surface, times: ArrayLike, densities: ArrayLike, velocity: Velocity
    ) -> _Flow:
        clean = checked_surface(surface)
        if not callable(velocity):
            raise TransportError("velocity must be a function of time, such as path.velocity.")
        frames = checked_frames(times, densities, len(surface.areas))
        return cls(clean, WalkTables(clean.mesh), *frames, velocity)

    def density(self, index: int) -> Floats:
        density: Floats = np.maximum(self.clean.gather @ self.densities[index], 0)
        return density

    def painted(self, index: int) -> Bools:
        density = self.density(index)
        painted: Bools = density > _FAINT * density.max()
        return painted

    def follow(self, swarm: Particles, order: Ints) -> Iterator[Particles]:
        """The swarm at each of the frames in `order`, at the first of which it starts."""
        yield swarm
        for last, index in pairwise(order):
            start, span = self.times[last], self.times[index] - self.times[last]
            moves = int(np.ceil(_FEWEST_MOVES * abs(span) / np.ptp(self.times) - 1e-9))
            for t in start + span * np.arange(moves) / moves:
                field = checked_array(
                    "velocity", self.velocity(float(t)), len(self.densities[0]), 3
                )
                swarm = swarm.moved(self.clean.gather @ field * (span / moves / self.clean.scale))
            swarm = self._rescued(swarm, self.painted(index))
            yield swarm

    def _rescued(self, swarm: Particles, painted: Bools) -> Particles:
        """Put the points that the paint has left behind, as at a bridge, on the nearest paint."""
        stranded = np.flatnonzero(~painted[swarm.corners].any(axis=1))
        if not len(stranded) or not painted.any():
            return swarm
        points, landings = self.clean.mesh.points, np.flatnonzero(painted)
        # Only the paint's edge can be nearest.
        edge = self.clean.mesh.neighbours[landings] @ ~painted
        landings = landings[edge] if edge.any() else landings
        parts = self.clean.parts * 1e6  # a fourth coordinate, so that each keeps to its own part
        tree = KDTree(np.column_stack([rows(points, landings), parts[landings]]))
        corner = swarm.corners[stranded, 0]
        nearest = landings[tree.query(np.column_stack([rows(points, corner), parts[corner]]))[1]]
        found = parts[nearest] == parts[corner]
        return swarm.seated(stranded[found], nearest[found])


def _colours(flow: _Flow, given: Floats, order: Ints) -> Iterator[Floats]:
    """(V, C) for each frame in `order`: the colours that the paint had in the first."""
    clean, painted = flow.clean, flow.painted(order[0])
    if not painted.any():
        yield from len(order) * [given]
        return
    colours, density, mesh = clean.gather @ given, flow.density(order[0]), clean.mesh
    widest = max(int(flow.painted(index).sum()) for index in order[:: max(len(order) // 8, 1)])
    count = int(np.clip(_POINTS_PER_VERTEX * widest, _FEWEST_POINTS, _MOST_POINTS))
    first = Particles.covering(flow.ground, density, painted, count)
    # Weighted by the paint, so that the colour of the bare surface beside it is not picked up.
    cargo = first.sample(colours * density[:, None]) / (first.sample(density)[:, None] + 1e-300)
    homes, edges = first.sample(mesh.points), np.sqrt(first.sample(mesh.areas))
    lost = np.zeros_like(colours)
    lost[painted] = colours[painted] - first.spread(cargo, np.flatnonzero(painted))
    low, high = colours[painted].min(axis=0), colours[painted].max(axis=0)

    for index, swarm in zip(order, flow.follow(first, order), strict=True):
        wanted, frame = np.flatnonzero(flow.painted(index)), colours.copy()
        # Sampling blurs by about an edge. Paint that has not gone that far gets back what it lost.
        stillness = np.maximum(1 - norm(swarm.sample(mesh.points) - homes) / edges, 0)
        brought = swarm.spread(np.column_stack([cargo, stillness]), wanted)
        frame[wanted] = np.clip(brought[:, :-1] + brought[:, -1:] * lost[wanted], low, high)
        yield given if index == order[0] else clean.scatter @ frame
