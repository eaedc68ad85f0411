"""Sharing a problem out among the connected parts of a surface, which paint cannot leave."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats, Ints
from ...errors import TransportError
from ...geometry.mesh import Mesh
from ...geometry.surface import Prepared, Surface

SAME_MASS = 1e-5  # of the total: what rounding paint to float32 can explain
STILL = 1e-7  # a moving mass below this is the rounding of float32 paint


def part_masses(clean: Prepared, densities: Floats) -> Floats:
    """(parts, n): the mass of each column of `densities` (V, n) on each part."""
    columns = (np.bincount(clean.parts, clean.mesh.areas * column) for column in densities.T)
    return np.stack(list(columns), axis=1)


def part_meshes(clean: Prepared, wanted: Bools) -> Iterator[tuple[int, Mesh, Ints]]:
    """Each `wanted` part's label and mesh, and the indices of its vertices in the clean mesh."""
    mesh = clean.mesh
    if len(wanted) == 1:
        if wanted[0]:
            yield 0, mesh, np.arange(mesh.size)
        return
    labels = clean.parts[mesh.triangles[:, 0]]
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(len(wanted) + 1))
    for part in np.flatnonzero(wanted):
        if ("part", part) not in mesh.memory:  # kept, with what later solves derive from it
            mesh.memory["part", part] = mesh.submesh(order[starts[part] : starts[part + 1]])
        piece, vertices = mesh.memory["part", part]
        yield int(part), piece, vertices


def ignored_notes(surface: Surface, paints: Iterable[ArrayLike]) -> list[str]:
    """A note if some of the `paints` lie on vertices that belong to no part."""
    ignored = surface.parts < 0
    lost = np.any([np.asarray(each, float)[ignored] > 0 for each in paints], axis=0).sum()
    note = (
        f"The paint on {lost} vertices was ignored, since they are on no face or are masked out. "
        "Remove it, or join them to the surface."
    )
    return [note] if lost else []


def balance_notes(surface: Surface, masses: Floats, balance: bool) -> list[str]:
    """What balancing does to the parts' `masses` (parts, 2). Raises if they cannot be solved."""
    both = masses.all(axis=1)
    if not both.any():
        raise TransportError(
            "No surface joins the source to the target: they lie on separate parts of the mesh, "
            "or a wall cuts one off. Paint both on one connected part, or bridge the gap."
        )
    differ = abs(masses[:, 0] - masses[:, 1]) > SAME_MASS
    if differ.any() and not balance:
        part = int(abs(masses[:, 0] - masses[:, 1]).argmax())
        raise TransportError(
            f"Paint cannot cross between parts, and the part with vertex "
            f"{(surface.parts == part).argmax()} holds {masses[part, 0]:.4%} of mu0's mass but "
            f"{masses[part, 1]:.4%} of mu1's. Match the masses, or pass balance=True."
        )
    notes = []
    for end, (name, fades) in enumerate((("source", "out"), ("target", "in"))):
        alone = differ & ~both & (masses[:, end] > 0)
        if alone.any():
            notes.append(
                f"{masses[alone, end].sum():.1%} of the {name} lies on {_parts(alone)} that only "
                f"it touches, so it fades {fades} in place. To move it, paint both there or bridge "
                "the gap."
            )
    if (differ & both).sum() > 1:
        notes.append(
            f"Source and target are shared differently among {_parts(differ & both)}. Paint cannot "
            "cross between them, so each was balanced by itself."
        )
    return notes


def _parts(marked: Bools) -> str:
    return "1 separate part" if marked.sum() == 1 else f"{marked.sum()} separate parts"
