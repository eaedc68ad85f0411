"""The levels of a problem: the same problem on ever coarser meshes and with ever fewer steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.coarsen import Coarse, coarsen
from ...geometry.mesh import Mesh, cached_on_mesh
from ...limits import FEWEST_STEPS
from ..common.length_scale import length_scale
from .problem import Problem, Transport

COARSEST = 2000  # On fewer vertices than this, an iteration costs less than coarsening.
COARSENING_RATIO = 5  # Each mesh has this many times the vertices of the next.
RESOLVED_SHARE = 0.8  # A coarse mesh resolves a transport if it keeps this much of the moving mass.


@cached_on_mesh
def cached_coarsen(mesh: Mesh, size: int) -> Coarse:
    """Return `coarsen(mesh, size)`, which is built once and freed with the mesh."""
    return replace(coarsen(mesh, size), fine=mesh.without_cache())


@dataclass(frozen=True, eq=False)
class Level:
    """One problem of a coarse-to-fine solve, and its place in that solve.

    Attributes:
        coarsenings: the maps that lead from the part's own mesh down to this level's, in order.
        from_below: the map from the mesh of the level before to this one's. It is None if they
            have the same mesh, or if this level is the first.
        progress: the fraction of the solve that is done when this level ends.
    """

    problem: Problem
    coarsenings: tuple[Coarse, ...] = ()
    from_below: Coarse | None = None
    progress: float = 1.0

    @property
    def size(self) -> int:
        """The number of vertices times the number of times, which an iteration's work goes by."""
        return self.problem.mesh.size * (self.problem.steps + 1)

    def coarsened(self, coarse: Coarse) -> Level:
        """Return the level that has this problem on `coarse.mesh`."""
        return Level(self.problem.coarsened(coarse), (*self.coarsenings, coarse))

    def on_part(self, density: Floats) -> Floats:
        """Return a `density` of this level, interpolated on the part's own mesh."""
        for coarse in reversed(self.coarsenings):
            density = coarse.up @ density
        return density


class CoarseMeshes:
    """The coarser versions of a connected mesh. They are built once, and kept with the mesh.

    Attributes:
        coarsenings: the maps from each mesh to the next, starting at the finest.
        coarsest: the last mesh, which is the given one if that is small.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._finest = mesh
        self.coarsenings: list[Coarse] = []
        while mesh.size > COARSEST:
            coarse = cached_coarsen(mesh, mesh.size // COARSENING_RATIO)
            if coarse.mesh.size > mesh.size // 2:  # its handles and holes need the vertices
                break
            self.coarsenings.append(coarse)
            mesh = coarse.mesh
        self.coarsest = mesh

    @cached_property
    def labels(self) -> Ints:
        """The vertex of the coarsest mesh that stands for each vertex of the finest, (V,)."""
        labels = np.arange(self._finest.size)
        for coarse in self.coarsenings:
            labels = coarse.labels[labels]
        return labels

    def lengths(self, transport: Transport) -> tuple[float, float]:
        """Return about how far the moving mass goes, and that length over the speed on its way.

        They are measured on the coarsest mesh that resolves the difference between the ends.
        """
        versions = [transport]
        for coarse in self.coarsenings:
            versions.append(versions[-1].coarsened(coarse))
        enough = RESOLVED_SHARE * transport.moving_mass
        coarsest = next(each for each in reversed(versions) if each.moving_mass >= enough)
        change = coarsest.ends[:, 1] - coarsest.ends[:, 0]
        length = length_scale(coarsest.mesh, change)
        over_speed = length
        if coarsest.speed is not None:
            over_speed = length_scale(coarsest.mesh, change, coarsest.speed)
        return length / transport.error_scale, over_speed / transport.error_scale

    def levels(self, finest: Level) -> list[Level]:
        """Return the levels to solve in turn, of which the last has the problem of `finest`.

        On the way down the steps are halved once, then the mesh is coarsened as far as it goes,
        and then the steps are halved as far as they go.
        """
        levels: list[Level] = []
        unused = list(self.coarsenings)
        level = finest
        while True:
            fewer = max(level.problem.steps // 2, FEWEST_STEPS)
            worth_halving = level.problem.steps > 1.5 * fewer
            if worth_halving and (level is finest or not unused):
                levels.append(level)
                level = Level(level.problem.retimed(fewer), level.coarsenings)
            elif unused:
                coarse = unused.pop(0)
                levels.append(replace(level, from_below=coarse))
                level = level.coarsened(coarse)
            else:
                levels.append(level)
                return levels[::-1]
