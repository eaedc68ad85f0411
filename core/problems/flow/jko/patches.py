"""Choosing a flow's active sets, the patches: connected submeshes round the mass."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ....arrays import Bools, Floats, Ints
from ....geometry import indexing, topology
from ....geometry.mesh import Mesh
from ....geometry.submesh import Submesh, widened
from ....geometry.surface import Prepared
from ..energy import CAP_ROUNDING

MOST_PATCHES = 6  # A part that would have more patches than this is solved whole.


def patches(
    clean: Prepared, density: Floats, cap: Floats | None, trace_masses: Floats, *, rings: int
) -> list[Submesh]:
    """Return patches that hold all of `density` (V,) but `trace_masses` (parts,).

    Each has a margin of so many `rings` of vertices. A part is one patch if its separate ones would
    be too many, would leave out too much mass, or would have too little room under `cap`.
    """
    mesh = clean.mesh
    parts = clean.parts
    trace_densities = trace_masses / np.bincount(parts, mesh.areas)
    above_cap = density > (np.inf if cap is None else cap * (1 + CAP_ROUNDING))
    inside = widened(mesh, above_cap | (density > trace_densities[parts]), rings=rings)

    islands = _islands(mesh, inside)
    masses = np.bincount(islands, mesh.areas * density * inside)
    part_of_island = parts[indexing.firsts(islands)]
    is_patch = masses > trace_masses[part_of_island] / MOST_PATCHES
    is_patch[islands[above_cap]] = True

    is_whole = np.bincount(part_of_island, is_patch) > MOST_PATCHES
    is_whole |= np.bincount(part_of_island, masses * ~is_patch) > trace_masses
    if cap is not None:
        room = np.bincount(islands, np.where(inside, mesh.areas * cap, 0))
        is_whole[part_of_island[is_patch & (room < masses)]] = True

    # A vertex's label is -1 outside every patch. The whole parts are numbered after the islands.
    labels = np.where(is_patch[islands], islands, -1)
    labels = np.where(is_whole[parts], len(is_patch) + parts, labels)
    face_labels = labels[mesh.triangles].min(axis=1)
    faces = np.flatnonzero(face_labels >= 0)
    faces = faces[np.argsort(face_labels[faces], kind="stable")]
    starts = np.flatnonzero(np.diff(face_labels[faces])) + 1
    return [Submesh.of(mesh, each) for each in np.split(faces, starts)]


def _islands(mesh: Mesh, inside: Bools) -> Ints:
    """Return labels (V,) for the connected groups of the faces that touch `inside`.

    A vertex on none of those faces has a label of its own.
    """
    corners = mesh.to_faces[topology.touching(inside, mesh.triangles)]
    labels: Ints = connected_components(corners.T @ corners, directed=False)[1]
    return labels
