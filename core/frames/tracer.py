"""Follows the paint of a caller's animation, to say where it came from and where it goes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import checked_surface
from ..errors import TransportError
from ..geometry.maps.surface_map import SurfaceMap, snapshot, step_times
from ..geometry.surface import Surface
from ..problems.flow.source import Source
from .arguments import checked_array, checked_frames

Velocity = Callable[[float], ArrayLike]

_FIELD_SHARE = 0.2  # About this share of the time of `ends` has passed once it has the field.
_ROUNDING = 1e-9  # Two times that differ by less are the same.


class Ends(NamedTuple):
    """The two ends of the journey of the paint that is at some vertices at one time.

    Each row of a matrix has three entries: the barycentric weights of a place on one of the
    caller's faces. So `origin @ positions` is where the paint set out.

    Attributes:
        vertices: (n,) the vertices near the paint.
        origin: (n, V) where their paint was at the first time.
        destination: (n, V) where it will be at the last.
        clearance: (n,) about how many edges they are outside the paint.
    """

    vertices: Ints
    origin: sp.csr_array
    destination: sp.csr_array
    clearance: Floats


class Tracer:
    """The transport map of one leg of an animation.

    Args:
        surface: what the paint moves over.
        times: (T,) the rising times of the frames, from the leg's start to its end.
        densities: (T, V) the density at those times.
        velocity: gives (V, 3) for a time, in lengths per unit of time, as `Path.velocity` does.
        added: (n, V) the density that a source adds in each of n equal intervals, if there is one.

    Attributes:
        surface, times, densities: as they were given.
        has_source: whether paint is added on the way.
    """

    def __init__(
        self,
        surface: Surface,
        times: ArrayLike,
        densities: ArrayLike,
        velocity: Velocity,
        added: sp.csr_array | None = None,
    ) -> None:
        checked_surface(surface)
        if not callable(velocity):
            raise TransportError("velocity must be a function of time, such as path.velocity.")
        size = len(surface.areas)
        self.surface = surface
        self.times, self.densities = checked_frames(times, densities, size)
        self.has_source = added is not None
        self._source = Source(sp.csr_array((1, size)) if added is None else added)
        self._snapshots = []
        for frame in step_times(self.times):
            time = float(self.times[frame])
            values = checked_array("velocity", velocity(time), size, 3)
            self._snapshots.append(snapshot(surface, time, self.densities[frame], values))
        # A map always reaches a step ahead, so that most callers can share one.
        self._step = float(np.diff([each.time for each in self._snapshots]).max(initial=0))
        self._lead = -1.0
        self._map: SurfaceMap

    def new_paint(self, frame: int) -> Floats:
        """Return (V,): the density that has come since the frame before, or all of the first's."""
        if not frame:
            return np.asarray(self.densities[0])
        return self._source.between(
            *(self.times[frame - 1 : frame + 1] - self.times[0]) / np.ptp(self.times)
        )

    @cached_property
    def fine_map(self) -> SurfaceMap:
        """The map whose field lies on the mesh itself, so that it can follow any single place."""
        return SurfaceMap(
            self.surface,
            self._snapshots,
            self._step,
            may_coarsen=False,
            is_steered=not self.has_source,
        )

    def surface_map(self, lead: float = 0.0) -> SurfaceMap:
        """Return a map that reaches at least as far as the paint goes in the time `lead`."""
        lead = max(lead, self._step)
        if lead > self._lead + _ROUNDING:
            self._map = SurfaceMap(
                self.surface, self._snapshots, lead, is_steered=not self.has_source
            )
            self._lead = lead
        return self._map

    def ends(
        self, at: ArrayLike, report: Callable[[float], None] = lambda _: None
    ) -> Iterator[Ends]:
        """Yield the ends of the paint at each of the rising times `at`.

        The vertices of each cover the ground that the paint crosses from the time before to the
        time after, and a few edges more. So two that are next to each other can be mixed.
        `report` is called now and then with the share of the work that is done.
        """
        at = checked_array("at", at, None)
        if (np.diff(at) <= 0).any() or at[0] < self.times[0] or at[-1] > self.times[-1]:
            raise TransportError("at must rise from each time to the next, within the leg.")
        lead = float(np.diff(at).max(initial=0))
        traced = self.surface_map(lead)
        report(_FIELD_SHARE)
        destinations = []
        for found in traced.to_end(at[::-1], lead, is_forwards=True):
            destinations.append(traced.on_given(found))
            report(_FIELD_SHARE + (1 - _FIELD_SHARE) * len(destinations) / len(at) / 2)
        for found in traced.to_end(at, lead, is_forwards=False):
            origin = traced.on_given(found)
            destination = destinations.pop()
            report(1 - (1 - _FIELD_SHARE) * len(destinations) / len(at) / 2)
            clearance = (origin.clearance + destination.clearance) / 2
            yield Ends(origin.vertices, origin.weights, destination.weights, clearance)
