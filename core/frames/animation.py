"""A caller's densities and velocities over time, and the particles that move with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..checks import checked_surface
from ..errors import TransportError
from ..geometry.particles import Particles
from ..geometry.surface import Surface
from ..geometry.tracing import WalkTables
from ..geometry.vectors import rows
from .arguments import checked_array, checked_frames

Velocity = Callable[[float], ArrayLike]

_VISIBLE = 1e-3  # A density under this share of its frame's peak is too faint to see.
_FEWEST_MOVES = 64  # Particles take this many Euler steps in all, however few the frames are.
_PART_SPACING = 1e6  # This is far longer than a clean mesh, which has unit area.


class Animation:
    """The checked arguments of `carried_colors`, seen on the clean mesh.

    Attributes:
        clean: the solver's view of the surface.
        tables: what particles need to move over its mesh.
        times: (T,) the time of each frame.
    """

    def __init__(
        self, surface: Surface, times: ArrayLike, densities: ArrayLike, velocity: Velocity
    ) -> None:
        self.clean = checked_surface(surface)
        if not callable(velocity):
            raise TransportError("velocity must be a function of time, such as path.velocity.")
        self._velocity = velocity
        self._size = len(surface.areas)
        self.times, self._densities = checked_frames(times, densities, self._size)
        self.tables = WalkTables(self.clean.mesh)

    def density(self, frame: int) -> Floats:
        """Return a frame's density on the clean vertices, with 0 for any negative value."""
        density: Floats = np.maximum(self.clean.gather @ self._densities[frame], 0)
        return density

    def support(self, frame: int) -> Bools:
        """Return which clean vertices have enough density in a frame to be seen."""
        density = self.density(frame)
        support: Bools = density > _VISIBLE * density.max()
        return support

    def follow(self, particles: Particles, frames: Ints) -> Iterator[Particles]:
        """Yield the particles at each of the `frames`, which may run backwards.

        They are given as they are at the first of those.
        """
        yield particles
        for previous, frame in pairwise(frames):
            start = self.times[previous]
            duration = self.times[frame] - start
            exact_moves = _FEWEST_MOVES * abs(duration) / np.ptp(self.times)
            moves = int(np.ceil(exact_moves - 1e-9))  # Rounding must not add a move.
            step = duration / moves / self.clean.scale
            for time in start + duration * np.arange(moves) / moves:
                velocity = checked_array("velocity", self._velocity(float(time)), self._size, 3)
                particles = particles.moved((self.clean.gather @ velocity) * step)
            particles = self._onto_support(particles, self.support(frame))
            yield particles

    def _onto_support(self, particles: Particles, support: Bools) -> Particles:
        """Return the particles, with any that are off the `support` put on its nearest vertex.

        The density can leave particles behind, as at a bridge. Each stays in its connected part.
        """
        stranded = np.flatnonzero(~support[particles.corners].any(axis=1))
        if not len(stranded) or not support.any():
            return particles
        mesh = self.clean.mesh
        parts = self.clean.parts
        landings = np.flatnonzero(support)
        on_border = mesh.neighbours[landings] @ ~support
        if on_border.any():  # Only the border of the support can be nearest.
            landings = landings[on_border]

        def with_part(vertices: Ints) -> Floats:
            """Return positions (n, 4) whose last coordinate keeps the parts far apart."""
            return np.column_stack([rows(mesh.points, vertices), parts[vertices] * _PART_SPACING])

        origins = particles.corners[stranded, 0]
        _, found = KDTree(with_part(landings)).query(with_part(origins))
        nearest = landings[found]
        same_part = parts[nearest] == parts[origins]
        return particles.placed_on(stranded[same_part], nearest[same_part])
