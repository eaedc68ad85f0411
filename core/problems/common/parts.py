"""The connected parts of a surface. Mass cannot leave one, so each is solved by itself."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats
from ...geometry.mesh import Mesh, cached_on_mesh
from ...geometry.submesh import Submesh
from ...geometry.surface import Prepared

# Both are shares of the total mass that rounding a density to float32 can explain.
SAME_MASS = 1e-5  # Masses that differ by less than this are equal.
NEGLIGIBLE_MASS = 1e-7  # If less than this has to move, nothing is solved.


def part_masses(clean: Prepared, densities: Floats) -> Floats:
    """Return the mass (parts, n) that each column of `densities` (V, n) has on each part."""
    columns = [np.bincount(clean.parts, clean.mesh.areas * column) for column in densities.T]
    return np.stack(columns, axis=1)


def part_submeshes(clean: Prepared, wanted: Bools) -> dict[int, Submesh]:
    """Return the `wanted` (parts,) parts as submeshes of the clean mesh, by their labels."""
    mesh = clean.mesh
    if len(wanted) == 1:
        return {0: Submesh.all_of(mesh)} if wanted[0] else {}
    face_labels = clean.parts[mesh.triangles[:, 0]]
    faces = np.argsort(face_labels, kind="stable")
    starts = np.searchsorted(face_labels[faces], np.arange(len(wanted) + 1))
    labels = np.flatnonzero(wanted).tolist()
    parts = _parts_cut_from(mesh)
    for label in labels:
        if label not in parts:
            parts[label] = Submesh.of(mesh, faces[starts[label] : starts[label + 1]].copy())
    return {label: parts[label] for label in labels}


@cached_on_mesh
def _parts_cut_from(mesh: Mesh) -> dict[int, Submesh]:
    """Return the store of a mesh's parts, which keeps their operators and levels between solves."""
    return {}
