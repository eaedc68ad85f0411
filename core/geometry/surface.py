"""A caller's mesh, prepared once for any number of solves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints
from .mesh import Mesh


@dataclass(frozen=True, eq=False)
class Prepared:
    """The solver's view of a `Surface`: a clean mesh, centred and of unit area.

    A length on it times `scale` is the caller's length, so a density of unit mass on it is
    `scale ** 2` times the caller's.
    """

    mesh: Mesh
    scale: float
    centre: Floats
    parts: Ints  # (clean vertices,): connected part, from 0
    gather: sp.csr_matrix  # (clean, caller's): mean by area; no entry for an ignored vertex
    scatter: sp.csr_matrix  # (caller's, clean): an empty row for an ignored vertex


class Surface:
    """A triangle mesh, prepared for transport."""

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        raw = Mesh(np.array(vertices, float), np.array(triangles, np.int32))
        scale, centre = float(np.sqrt(raw.face_areas.sum())), raw.points.mean(axis=0)
        mesh = Mesh((raw.points - centre) / scale, raw.triangles)
        same = sp.identity(mesh.size, format="csr")
        self.areas = raw.areas
        self.parts = connected_components(mesh.neighbours, directed=False)[1]
        self._prepared = Prepared(mesh, scale, centre, self.parts, same, same)


def prepared(surface: Surface) -> Prepared:
    """The solver's view of `surface`."""
    return surface._prepared
