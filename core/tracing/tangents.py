"""Tangent vectors at the nodes of sheets, which can be averaged across any fold.

Vectors in space cannot be: paint that goes round the edge of a blade moves one way on top and the
other way below. So the faces round each node are laid flat, and a vector there has two components
in that plane. It is moved to a neighbour by parallel transport, as in Sharp, Soliman and Crane,
"The Vector Heat Method" (2019).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints
from ..geometry.mesh import scaled
from ..geometry.topology import next_in_face
from ..geometry.vectors import dot, rows, triangle_frames
from .sheets import Places, Sheets, facing_corners

# Averaging passes over a link with this weight, so only a sheet with no paint of its own feels it.
_LINK_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Averaging:
    """One round of averaging over the neighbours of n nodes.

    Attributes:
        scalar_mean: (n, n).
        vector_mean: (2 n, 2 n) does the same for tangent vectors, with their components in turn.
    """

    scalar_mean: sp.csr_array
    vector_mean: sp.csr_array

    def among(self, nodes: Ints) -> Averaging:
        """Return the averaging of these `nodes` alone, as if all others held 0."""
        components = (2 * nodes[:, None] + np.arange(2)).ravel()
        return Averaging(
            self.scalar_mean[nodes][:, nodes], self.vector_mean[components][:, components]
        )

    def scalars(self, values: Floats, rounds: int) -> Floats:
        """Return `values`, (n,) or (n, C), after so many `rounds`."""
        for _ in range(rounds):
            values = self.scalar_mean @ values
        return values

    def vectors(self, values: Floats, rounds: int) -> Floats:
        """Return vectors, (n, 2) or (n, 2, C), after so many `rounds`."""
        result = values.reshape(2 * len(values), -1)
        for _ in range(rounds):
            result = self.vector_mean @ result
        return result.reshape(values.shape)

    def extended(self, inner: Floats, ring_ends: Ints) -> Floats:
        """Return the vectors `inner` (m, 2), followed by those of each ring of nodes round them.

        A ring has the means of its neighbours in the ring before. `ring_ends` are the numbers of
        nodes up to the end of each ring, from m.
        """
        vectors = np.zeros((ring_ends[-1], 2))
        vectors[: len(inner)] = inner
        is_filled = np.zeros(ring_ends[-1])
        for start, end in pairwise(ring_ends):
            is_filled[:start] = 1
            weights = self.scalars(is_filled, 1)[start:end, None]
            vectors[start:end] = self.vectors(vectors, 1)[start:end] / weights
        return vectors


class Tangents:
    """The tangent planes of the nodes of `sheets`.

    Attributes:
        averaging: takes the mean over the faces round each node, and over its links.
    """

    def __init__(self, sheets: Sheets) -> None:
        mesh = self._mesh = sheets.mesh
        frames = triangle_frames(mesh.points, mesh.triangles)
        # Each face's corners and its sides, as complex numbers in the face's own plane.
        apex = frames.foot * frames.base + 1j * frames.height
        sides = np.column_stack([frames.base, apex - frames.base, -apex])
        turns = _turns(sheets, sides).reshape(-1, 3, 2, 2)

        # A weight's gradient is the opposite side, turned inwards, over twice the area.
        gradients = 1j * sides[:, [1, 2, 0]] / (frames.base * frames.height)[:, None]
        slopes = np.stack([gradients.real, gradients.imag], axis=2)
        self._to_rates = (slopes[:, None] @ turns).transpose(0, 2, 1, 3).reshape(-1, 3, 6)

        count = len(mesh.triangles)
        blocks = turns.reshape(-1, 2, 2) / 3, mesh.triangles.ravel(), 3 * np.arange(count + 1)
        to_faces = sp.bsr_array(blocks, shape=(2 * count, 2 * mesh.size)).tocsr()
        to_nodes = scaled(to_faces.T.tocsr(), 1 / mesh.areas.repeat(2), mesh.face_areas.repeat(2))
        self._to_nodes = to_nodes
        # These (N, 2, 3) are the means in space, over each node's faces, of its plane's two axes.
        self._axes = (to_nodes @ frames.axes().swapaxes(0, 1).reshape(-1, 3)).reshape(-1, 2, 3)
        links, vector_links = self._link_matrices(sheets.links)
        self.averaging = Averaging(
            links + mesh.to_vertices @ mesh.to_faces, to_nodes @ to_faces + vector_links
        )

    def from_space(self, nodes: Ints, vectors: Floats) -> tuple[Floats, Floats]:
        """Return tangent vectors (n, 2), each times a weight (n,), and those weights.

        `vectors` (n, 3) are means in space over the faces round the `nodes`. A fold shortens such
        a mean, and this undoes that. The weight is how much could be recovered: it is 1 where the
        faces are flat, and 0 on the edge of a blade.
        """
        first, second = rows(self._axes, nodes).swapaxes(0, 1)
        # This is least squares by Cramer's rule, with the determinant as the weight.
        a, b, c = dot(first, first), dot(first, second), dot(second, second)
        x, y = dot(first, vectors), dot(second, vectors)
        return np.column_stack([c * x - b * y, a * y - b * x]), np.maximum(a * c - b * b, 0)

    def from_faces(self, vectors: Floats) -> Floats:
        """Return (N, 2): the mean round each node of `vectors` (F, 2) in the faces' own axes."""
        return np.asarray(self._to_nodes @ vectors.ravel()).reshape(-1, 2)

    def rates(self, places: Places, corner_vectors: Floats) -> Floats:
        """Return the rates (n, 3) of the sum of the vectors (n, 3, 2) at the places' corners."""
        to_rates = rows(self._to_rates, places.faces)
        rates: Floats = np.einsum("nij,nj->ni", to_rates, corner_vectors.reshape(-1, 6))
        return rates

    def _link_matrices(self, links: Ints) -> tuple[sp.csr_array, sp.csr_array]:
        """Return what `links` add to the two means. A vector is projected onto the other sheet."""
        size = self._mesh.size
        to, source = links.T
        scalar = sp.csr_array((np.full(len(links), _LINK_WEIGHT), (to, source)), (size, size))
        blocks = _LINK_WEIGHT * self._axes[to] @ self._axes[source].swapaxes(1, 2)
        row, column = 2 * links.T[:, :, None, None] + np.indices((2, 2))[:, None]
        entries = blocks.ravel(), (row.ravel(), column.ravel())
        return scalar, sp.csr_array(entries, (2 * size, 2 * size))


def _turns(sheets: Sheets, sides: np.typing.NDArray[np.complex128]) -> Floats:
    """Return (3 F, 2, 2): for each corner, the matrix from its node's plane to its face's.

    `sides` (F, 3) are the half-edges in their faces' planes. The two planes are matched along the
    bisector of the corner.
    """
    angles = np.angle(-sides[:, [2, 0, 1]] / sides).ravel()
    in_face = np.angle(sides).ravel() + angles / 2
    in_fan, senses = _bisectors(sheets, angles)
    turn = in_face - senses * in_fan
    cosine = np.cos(turn)
    sine = np.sin(turn)
    entries: Floats = np.stack([cosine, -senses * sine, sine, senses * cosine], axis=1)
    return entries.reshape(-1, 2, 2)


def _bisectors(sheets: Sheets, angles: Floats) -> tuple[Floats, Floats]:
    """Return the direction (3 F,) of each corner's bisector in its node's plane, and its sense.

    The sense is 1 if the face turns the same way as that plane, and otherwise -1. The `angles` of
    a closed fan are scaled to fill a circle.
    """
    triangles = sheets.mesh.triangles
    nodes = triangles.ravel()
    # An open fan is gone round from one of its ends, and a closed one from any corner.
    corners = sheets.corner_of.copy()
    sense = np.ones(len(corners))
    scale = 2 * np.pi / np.bincount(nodes, angles)
    boundary = np.flatnonzero(sheets.twins < 0)
    for ends, direction in ((boundary, 1), (next_in_face(boundary), -1)):
        corners[nodes[ends]] = ends
        sense[nodes[ends]] = direction
        scale[nodes[ends]] = 1

    directions = np.empty(len(angles))
    senses = np.zeros(len(angles))
    passed = np.zeros(len(corners))
    while len(corners):
        directions[corners] = passed + angles[corners] / 2
        senses[corners] = sense
        passed = passed + angles[corners]
        exits = np.where(sense > 0, next_in_face(corners, 2), corners)
        entries = sheets.twins[exits]
        at_start, at_end = facing_corners(triangles, exits, entries)
        corners = np.where(sense > 0, at_end, at_start)
        going = (entries >= 0) & (senses[corners] == 0)
        sense = np.where(corners == entries, 1.0, -1.0)[going]
        corners = corners[going]
        passed = passed[going]
    return directions * scale[nodes], senses
