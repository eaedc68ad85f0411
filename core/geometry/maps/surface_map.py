"""The transport map on a caller's vertices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ..surface import Surface, prepared
from ..vectors import rows
from .ends import EndMap
from .field import Field, Snapshot
from .places import Places
from .tracing import Carrier

# A whole motion is traced in at most this many steps.
MOST_STEPS = 16
_BATCH = 100_000  # About this many places are traced together.


def step_times(times: Floats, most_steps: int = MOST_STEPS) -> Ints:
    """Return the indices of those of the rising `times` at which steps start and end.

    They are the first, the last, and the nearest to an even division into `most_steps`.
    """
    even = np.linspace(times[0], times[-1], most_steps + 1)
    indices: Ints = np.unique(np.interp(even, times, np.arange(len(times))).round().astype(int))
    return indices


def snapshot(surface: Surface, time: float, density: Floats, velocity: Floats) -> Snapshot:
    """Return a `density` (V,) and a `velocity` (V, 3) in the caller's units, on the clean mesh."""
    clean = prepared(surface)
    return Snapshot.of(time, clean.gather @ density, clean.gather @ velocity / clean.scale)


class SurfaceMap:
    """Follows the paint of `snapshots` over a `surface`. `lead` is as for `Field`.

    Attributes:
        field: the smoothed velocity, on the sheets near the paint.
        carrier: moves places on those sheets.
    """

    def __init__(self, surface: Surface, snapshots: Sequence[Snapshot], lead: float = 0.0) -> None:
        self._clean = prepared(surface)
        self.field = Field(self._clean.mesh, surface.repairs.get("bridges", 0), snapshots, lead)
        self.carrier = Carrier(self.field)
        self._end_maps: dict[bool, EndMap] = {}

    def near(self, time: float) -> tuple[Ints, Ints]:
        """Return the caller's vertices (n,) that are near the paint at `time`, and their nodes."""
        nodes = self.field.known_nodes(time)
        node_of = np.full(self._clean.mesh.size, -1)
        node_of[self.field.sheets.vertices[nodes]] = nodes
        live, clean_vertices = self._live
        found = node_of[clean_vertices]
        return live[found >= 0], found[found >= 0]

    def between(self, start: float, end: float) -> tuple[Ints, sp.csr_matrix]:
        """Return the vertices (n,) near the paint at `start`, and their `weights` at `end`."""
        vertices, nodes = self.near(start)
        places = Places.at_corners(self.field.sheets.corner_of[nodes])
        return vertices, self.weights(vertices, self.carrier.carried(places, start, end))

    def ends(self, times: Floats, *, is_to_start: bool) -> Iterator[tuple[Ints, sp.csr_matrix]]:
        """Yield `between(time, end)` for each of the `times`. The end is the first or the last."""
        if is_to_start not in self._end_maps:
            self._end_maps[is_to_start] = EndMap(self.carrier, is_to_start=is_to_start)
        largest = max(int(each.is_known.sum()) for each in self.field.slices)
        together = max(_BATCH // (largest + 1), 1)
        for first in range(0, len(times), together):
            batch = times[first : first + together].tolist()
            vertices, nodes = zip(*map(self.near, batch), strict=True)
            answers = self._end_maps[is_to_start].of(list(zip(batch, nodes, strict=True)))
            yield from zip(vertices, map(self.weights, vertices, answers), strict=True)

    def weights(self, vertices: Ints, places: Places) -> sp.csr_matrix:
        """Return (n, V): the barycentric weights of the `places` to which `vertices` (n,) go.

        Each row has three entries, for the corners of one of the caller's faces.
        """
        clean = self._clean
        faces = self.field.sheets.faces[places.faces]
        corners = rows(clean.mesh.triangles, faces)
        if clean.given_corners is None:
            columns = clean.gather.indices[clean.gather.indptr[corners]]
        else:
            columns = rows(clean.given_corners, faces)
        # A vertex on a seam that has not moved is itself, and not its copy on the other side.
        own = clean.scatter.indices[clean.scatter.indptr[vertices]]
        has_stayed = (corners == own[:, None]) & (places.weights > 1 - 1e-9)
        columns = np.where(has_stayed, vertices[:, None], columns)
        entries = places.weights.ravel(), columns.ravel(), 3 * np.arange(len(vertices) + 1)
        return sp.csr_matrix(entries, shape=(len(vertices), clean.scatter.shape[0]))

    @cached_property
    def _live(self) -> tuple[Ints, Ints]:
        """The caller's vertices that are not ignored, and the clean vertex of each."""
        scatter = self._clean.scatter
        return np.flatnonzero(np.diff(scatter.indptr)), scatter.indices
