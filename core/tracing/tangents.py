"""Tangent vectors at the nodes of sheets, which can be averaged across any fold.

Vectors in space cannot be: paint that goes round the edge of a blade moves one way on top and the
other way below. So the faces round each node are laid flat, and a vector there is a complex number
in that plane. It is moved to a neighbour by parallel transport, as in Sharp, Soliman and Crane,
"The Vector Heat Method" (2019).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ..arrays import Complexes, Floats, Ints
from ..geometry.mesh import corner_matrix, scaled
from ..geometry.topology import next_in_face
from ..geometry.vectors import TINY, dot, rows
from .sheets import Sheets, facing_corners

# Averaging passes over a link with this weight, so only a sheet with no paint of its own feels it.
_LINK_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Averaging:
    """One round of averaging over the neighbours of n nodes.

    Attributes:
        scalar_mean: (n, n).
        vector_mean: (n, 2 n) does the same for tangent vectors. It takes them followed by their
            conjugates, since the planes of two neighbours may be each other's mirror images.
    """

    scalar_mean: sp.csr_array
    vector_mean: sp.csr_array

    def among(self, nodes: Ints) -> Averaging:
        """Return the averaging of these `nodes` alone, as if all others held 0."""
        both = np.append(nodes, nodes + self.scalar_mean.shape[0])
        return Averaging(self.scalar_mean[nodes][:, nodes], self.vector_mean[nodes][:, both])

    def hastened(self) -> Averaging:
        """Return the mean over the neighbours alone. Two rounds of it spread as far as three."""
        own = sp.eye_array(*self.vector_mean.shape, format="csr") / 3  # a node's weight in its mean
        scalar, vector = self.scalar_mean - own[:, : own.shape[0]], self.vector_mean - own
        return Averaging(1.5 * scalar, 1.5 * vector)

    def scalars(self, values: Floats, rounds: int) -> Floats:
        """Return `values`, (n,) or (n, C), after so many `rounds`."""
        for _ in range(rounds):
            values = self.scalar_mean @ values
        return values

    def vectors(self, values: Complexes, rounds: int) -> Complexes:
        """Return vectors, (n,) or (n, C), after so many `rounds`."""
        for _ in range(rounds):
            values = self.vector_mean @ np.concatenate([values, values.conj()])
        return values

    def extended(self, vectors: Complexes, rings: Floats, reach: int) -> Complexes:
        """Return the `vectors` (n,) of ring 0, continued over the `rings` (n,) up to `reach`.

        A ring has the means of its neighbours in the ring before. Farther out the result is 0.
        """
        both = np.where(rings == 0, [vectors, vectors.conj()], 0)
        nodes = np.flatnonzero((rings > 0) & (rings <= reach))
        nodes = nodes[np.argsort(rings[nodes].astype(np.int16), kind="stable")]
        mean = self.vector_mean[nodes]
        # Slicing the matrix for each ring would cost more than the products do.
        for start, end in pairwise(np.bincount(rings[nodes].astype(int)).cumsum().tolist()):
            starts = mean.indptr[start:end] - mean.indptr[start]
            entries = slice(mean.indptr[start], mean.indptr[end])
            columns, turns = mean.indices[entries], mean.data[entries]
            weights = abs(turns) * (rings.take(columns, mode="wrap") < rings[nodes[start]])
            means = np.add.reduceat(turns * both.take(columns), starts)
            means *= 1 / (np.add.reduceat(weights, starts) + TINY)
            both[:, nodes[start:end]] = means, means.conj()
        return np.asarray(both[0])


class Tangents:
    """The tangent planes of the nodes of `sheets`.

    Attributes:
        averaging: takes the mean over the faces round each node, and over its links.
    """

    def __init__(self, sheets: Sheets) -> None:
        mesh = self._mesh = sheets.mesh
        self._turns, senses = _turns(sheets)
        self._is_mirrored = senses < 0

        # This (F, 2 N) takes vectors at the nodes, and their conjugates, to means on the faces.
        columns = mesh.triangles + mesh.size * self._is_mirrored
        to_faces = corner_matrix(columns, self._turns / 3, 2 * mesh.size)
        self._to_nodes = scaled(
            to_faces.T.conj().tocsr(), 1 / np.tile(mesh.areas, 2), mesh.face_areas
        )
        # The dot product of these (N, 3) with a vector in space is its mean part in a node's plane.
        along, across = mesh.axes
        self._axes = self.from_faces(along + 1j * across)
        upright, mirrored = (means := self._to_nodes @ to_faces)[: mesh.size], means[mesh.size :]
        mirrored = mirrored.conj()[:, np.roll(np.arange(2 * mesh.size), mesh.size)]
        links, vector_links = self._link_matrices(sheets.links)
        self.averaging = Averaging(
            links + mesh.to_vertices @ mesh.to_faces, upright + mirrored + vector_links
        )

    def from_space(self, nodes: Ints, vectors: Floats) -> tuple[Complexes, Floats]:
        """Return tangent vectors (n,), each times a weight (n,), and those weights.

        `vectors` (n, 3) are means in space over the faces round the `nodes`. A fold shortens such
        a mean, and this undoes that. The weight is how much could be recovered: it is 1 where the
        faces are flat, and 0 on the edge of a blade.
        """
        first, second = self._axes[nodes].real, self._axes[nodes].imag
        # This is least squares by Cramer's rule, with the determinant as the weight.
        a, b, c = dot(first, first), dot(first, second), dot(second, second)
        x, y = dot(first, vectors), dot(second, vectors)
        return c * x - b * y + 1j * (a * y - b * x), np.maximum(a * c - b * b, 0)

    def from_faces(self, vectors: Complexes) -> Complexes:
        """Return (N, ...): the mean round each node of `vectors` (F, ...) on the faces."""
        upright, mirrored = np.split(self._to_nodes @ vectors, 2)
        return np.asarray(upright + mirrored.conj())

    def in_faces(self, faces: Ints, vectors: Complexes) -> Complexes:
        """Return (n,): the sums in `faces` (n,) of the `vectors` (n, 3) at their corners' nodes."""
        upright = np.conjugate(vectors, out=vectors.copy(), where=rows(self._is_mirrored, faces))
        first, second, third = (upright * rows(self._turns, faces)).T
        return np.asarray(first + second + third)

    def _link_matrices(self, links: Ints) -> tuple[sp.csr_array, sp.csr_array]:
        """Return what `links` add to the two means. A vector is projected onto the other sheet."""
        size = self._mesh.size
        to, source = links.T
        scalar = sp.csr_array((np.full(len(links), _LINK_WEIGHT), (to, source)), (size, size))
        # A vector v at the source is Re(v conj(axes)) in space, which is a sum of v and conj(v).
        axes = self._axes[source]
        parts = [(self._axes[to] * each).sum(axis=1) / 2 for each in (axes.conj(), axes)]
        entries = np.concatenate(parts), (np.tile(to, 2), np.append(source, source + size))
        return scalar, _LINK_WEIGHT * sp.csr_array(entries, (size, 2 * size))


def _turns(sheets: Sheets) -> tuple[Complexes, Floats]:
    """Return the turn (F, 3) from each corner's node's plane to its face's, and its sense (F, 3).

    Where the sense is -1, a vector is mirrored before it is turned. The two planes are matched
    along the bisector of the corner.
    """
    sides = sheets.plane_corners[:, [1, 2, 0]] - sheets.plane_corners
    angles = np.angle(-sides[:, [2, 0, 1]] / sides).ravel()
    in_face = np.angle(sides).ravel() + angles / 2
    in_fan, senses = _bisectors(sheets, angles)
    return np.exp(1j * (in_face - senses * in_fan)).reshape(-1, 3), senses.reshape(-1, 3)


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
    for ends, direction in ((next_in_face(boundary), -1), (boundary, 1)):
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
