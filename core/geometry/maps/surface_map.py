"""The transport map on a caller's vertices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ..surface import Prepared, Surface, prepared
from ..vectors import rows
from .coarse_copy import CoarseCopy
from .ends import EndMap
from .field import Field, Snapshot
from .places import Places
from .sheets import Sheets
from .tracing import Carrier

# A whole motion is traced in at most this many steps.
MOST_STEPS = 16
_LONGEST_STEP = 1.5  # A step may be this many times as long as those between snapshots.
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
        clean = prepared(surface)
        self.field = Field(clean.mesh, surface.repairs.get("bridges", 0), snapshots, lead)
        self.carrier = Carrier(self.field)
        self._given = _GivenMesh(clean, self.field.sheets)

    def between(self, start: float, end: float) -> tuple[Ints, sp.csr_matrix]:
        """Return the vertices (n,) near the paint at `start`, and their weights (n, V) at `end`."""
        nodes = self.field.known_nodes(start)
        places = Places.at_corners(self.field.sheets.corner_of[nodes])
        return self._given.weights(nodes, self.carrier.carried(places, start, end))


class SurfaceEnds:
    """What `SurfaceMap` gives from many times to the first or the last, but much more quickly.

    Attributes:
        longest_stay: the longest time for which `of` has any one vertex.
    """

    def __init__(self, surface: Surface, snapshots: Sequence[Snapshot], lead: float) -> None:
        clean = prepared(surface)
        bridge_count = surface.repairs.get("bridges", 0)
        copy = self._copy = CoarseCopy.of(clean.mesh, bridge_count, snapshots, lead)
        if copy is None:
            field = Field(clean.mesh, bridge_count, snapshots, lead)
        else:
            field = Field(copy.mesh, 0, [copy.snapshot(each) for each in snapshots], lead)
        self._carrier = Carrier(field)
        self._given = _GivenMesh(clean, (copy or field).sheets)
        self.longest_stay = field.longest_stay()

    def of(self, times: Floats, *, is_to_start: bool) -> Iterator[tuple[Ints, sp.csr_matrix]]:
        """Yield `between(time, end)` for each of the `times`. The end is the first or the last."""
        field = self._carrier.field
        end_map = EndMap(self._carrier, self._steps_for(times), times, is_to_start=is_to_start)
        largest = max(int(each.is_known.sum()) for each in field.slices)
        together = max(_BATCH // (largest + 1), 1)
        for first in range(0, len(times), together):
            for nodes, places in end_map.of(times[first : first + together].tolist()):
                if self._copy is None:
                    yield self._given.weights(nodes, places)
                else:
                    yield self._given.weights(*self._copy.refined(field.sheets, nodes, places))

    def _steps_for(self, times: Floats) -> Floats:
        """Return the times to trace through. Any of the wanted `times` among them comes free."""
        snapshots = self._carrier.field.times
        wanted = np.union1d(times, snapshots[[0, -1]])
        steps = wanted[step_times(wanted)]
        is_fine = np.diff(steps).max(initial=0) <= _LONGEST_STEP * np.diff(snapshots).max(initial=0)
        return steps if is_fine else snapshots


class _GivenMesh:
    """Takes a map on some `sheets` of a `clean` mesh to the caller's vertices."""

    def __init__(self, clean: Prepared, sheets: Sheets) -> None:
        self._clean = clean
        self._sheets = sheets
        live = np.flatnonzero(np.diff(clean.scatter.indptr))
        is_on_sheets = np.isin(clean.scatter.indices, sheets.vertices)
        # These are the caller's vertices on the sheets, and the clean vertex of each.
        self._vertices = live[is_on_sheets]
        self._clean_vertices = clean.scatter.indices[is_on_sheets]

    def weights(self, nodes: Ints, places: Places) -> tuple[Ints, sp.csr_matrix]:
        """Return the caller's vertices (n,) at some `nodes`, and the weights of their `places`.

        Each row of the weights (n, V) has three entries, for the corners of one of the caller's
        faces.
        """
        clean = self._clean
        row_of = np.full(clean.mesh.size, -1, np.int32)
        row_of[self._sheets.vertices[nodes]] = np.arange(len(nodes))
        found = np.flatnonzero(row_of[self._clean_vertices] >= 0)
        vertices = self._vertices[found]
        own = self._clean_vertices[found]
        places = places[row_of[own]]
        faces = self._sheets.faces[places.faces]
        corners = rows(clean.mesh.triangles, faces)
        if clean.given_corners is None:
            columns = clean.gather.indices[clean.gather.indptr[corners]]
        else:
            columns = rows(clean.given_corners, faces)
        # A vertex on a seam that has not moved is itself, and not its copy on the other side.
        has_stayed = (corners == own[:, None]) & (places.weights > 1 - 1e-9)
        columns = np.where(has_stayed, vertices[:, None], columns)
        entries = places.weights.ravel(), columns.ravel(), 3 * np.arange(len(vertices) + 1)
        return vertices, sp.csr_matrix(entries, shape=(len(vertices), clean.scatter.shape[0]))
