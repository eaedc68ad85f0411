"""The densities that a problem is given, and the way back to the caller's vertices and units.

Mass cannot leave a connected part of the surface, so each part is solved by itself. If the
densities have different masses on a part, no transport joins them. With `balance`, each part is
then solved for its own densities scaled to unit mass, and its total changes linearly between
theirs. Without, it is an error.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..checks import checked_field
from ..errors import Message, Remedy, TransportError
from ..geometry.mesh import Mesh, cached_on_mesh
from ..geometry.submesh import Submesh
from ..geometry.surface import Prepared, Surface, prepared
from ..limits import check_memory

SAME_MASS = 1e-5  # Masses that differ by less than this share are equal, as rounded in float32.
MOST_DENSITIES = 1_000_000  # No list of densities may be longer.
BYTES_PER_VALUE = 40  # This is the peak memory for one density on one vertex, with its copies.
_SIGNED_DATA = (
    "For signed data, compare the positive and the negative parts separately: see "
    '"Signed data" in docs/core.md.'
)

_ENDS_APART = Message(
    "No surface joins the source to the target: they lie on separate parts of the mesh, "
    "or a wall cuts one off.",
    "paint both on one connected part",
    Remedy.BRIDGE,
)
_ALL_APART = Message(
    "No surface joins any two of the paints: they lie on separate parts of the mesh, "
    "or a wall cuts them off.",
    "paint them on one connected part",
    Remedy.BRIDGE,
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The n densities of a problem: a geodesic's two ends, a flow's start, or those to blend.

    Attributes:
        surface: the surface that they lie on.
        names: what messages call each of them.
        given: (caller's vertices, n) their values as given, with 0 on the ignored vertices.
        clean: (clean vertices, n) their values on the clean mesh, divided by `totals`.
        totals: (n,) their masses in the caller's units, or ones if they were not normalised.
        notes: the warnings about them.
    """

    surface: Surface
    names: list[str]
    given: Floats
    clean: Floats
    totals: Floats
    notes: list[str]

    @classmethod
    def checked(
        cls, surface: Surface, named: Mapping[str, ArrayLike], *, normalise: bool = True
    ) -> Inputs:
        """Return the densities in `named`, whose keys are the names that messages give them.

        With `normalise` each must have some mass, and is scaled to unit mass. Without, each keeps
        its mass, and one of them must have some.
        """
        clean = prepared(surface)
        size = len(surface.areas)
        work = f"{len(named):,} densities × {size:,} vertices"
        check_memory(BYTES_PER_VALUE * len(named) * size, work, "give fewer densities at a time")
        given = []
        densities = []
        totals = []
        for name, values in named.items():
            field = checked_field(name, values, surface, if_negative=_SIGNED_DATA)
            if normalise:
                density, total = _normalised(name, field, clean)
            else:
                density = clean.gather @ field * clean.scale**2
                total = 1.0
            given.append(field)
            densities.append(density)
            totals.append(total)
        if not any(density.any() for density in densities):
            raise TransportError(
                f"{' and '.join(named)} have no mass: they are zero on every face."
            )
        return cls(
            surface,
            names=list(named),
            given=np.stack(given, axis=1),
            clean=np.stack(densities, axis=1),
            totals=np.array(totals),
            notes=_ignored_notes(surface, named.values()),
        )

    @cached_property
    def masses(self) -> Floats:
        """The mass of each `clean` density on each connected part, (parts, n)."""
        return part_masses(prepared(self.surface), self.clean)

    @property
    def counts(self) -> Ints:
        """How many of the densities have mass on each connected part, (parts,)."""
        counts: Ints = (self.masses > 0).sum(axis=1)
        return counts

    def to_caller(self, densities: Floats) -> Floats:
        """Return `densities` (clean vertices, ...) as (..., caller's vertices), with their mass."""
        clean = prepared(self.surface)
        converted: Floats = np.ascontiguousarray((clean.scatter @ densities).T)
        converted /= clean.scale**2
        return converted

    def paint(self, density: Floats, weights: Floats) -> Floats:
        """Return a blend of the inputs in the units that they were given in.

        `density` (caller's vertices,) is the blend of the normalised inputs for the `weights` (n,),
        which sum to 1. It is scaled so that each part's total is the weighted mean of the given
        totals there. If one input has all the weight, that input is returned exactly.
        """
        if np.count_nonzero(weights) == 1:
            return self.given[:, int(weights.argmax())].copy()
        solved = self.masses @ weights
        wanted = self.masses @ (weights * self.totals)
        factor = np.divide(wanted, solved, out=np.zeros_like(wanted), where=solved > 0)
        paint: Floats = density * factor[self.surface.parts]
        return paint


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


def listed(name: str, densities: Iterable[ArrayLike]) -> dict[str, ArrayLike]:
    """Return the items of the argument `name`, under the names `name[0]`, `name[1]` and so on."""
    if not isinstance(densities, Iterable) or isinstance(densities, str | Mapping):
        raise TransportError(
            f"{name} must be a list of densities, or an array with one in each row."
        )
    named = {f"{name}[{i}]": each for i, each in enumerate(islice(densities, MOST_DENSITIES + 1))}
    if len(named) > MOST_DENSITIES:
        raise TransportError(
            f"{name} is over the limit of {MOST_DENSITIES:,} densities. Use fewer."
        )
    if not named:
        raise TransportError(f"{name} is empty. Give at least one density.")
    return named


def checked_weights(weights: ArrayLike, count: int) -> Floats:
    """Return `count` weights that are not negative, scaled to a sum of 1."""
    try:
        values = np.array(weights).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (count,):
        raise TransportError(f"weights must be {count} numbers, one for each density.")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise TransportError(
            f"weights must be finite, not negative and not all zero, but are {values.tolist()}."
        )
    values /= values.max()  # so that their sum cannot overflow
    shares: Floats = values / values.sum()
    return shares


def _normalised(name: str, field: Floats, clean: Prepared) -> tuple[Floats, float]:
    """Return a checked `field` with unit mass on the clean mesh, and the mass that it had."""
    peak = float(field.max())
    if not peak:
        raise TransportError(
            f"{name} has no mass: it is zero on every face of the surface. Give it some paint."
        )
    density = clean.gather @ (field / peak)  # so that its mass cannot overflow
    mass = float(clean.mesh.areas @ density)
    return density / mass, mass * peak * clean.scale**2


def _ignored_notes(surface: Surface, densities: Iterable[ArrayLike]) -> list[str]:
    """Return a warning if some of the `densities` lie on vertices that belong to no part."""
    ignored = surface.parts < 0
    lost = np.any([np.asarray(each, float)[ignored] > 0 for each in densities], axis=0).sum()
    note = (
        f"The paint on {lost} vertices was ignored, since they are on no face or are masked out. "
        "Remove it, or join them to the surface."
    )
    return [note] if lost else []


def balance_notes(inputs: Inputs, *, balance: bool, are_ends: bool = False) -> list[str]:
    """Return the warnings that say what balancing the parts does to `inputs`.

    With `are_ends`, the messages speak of a source and a target, in that order.

    Raises:
        TransportError: if no part holds two of the densities, or if their masses on a part differ
            and `balance` is false.
    """
    masses = inputs.masses
    if inputs.counts.max() < min(len(inputs.names), 2):
        raise TransportError(_ENDS_APART if are_ends else _ALL_APART)
    differences = np.ptp(masses, axis=1)
    if differences.max() <= SAME_MASS:
        return []
    if not balance:
        part = int(differences.argmax())
        first, second = (0, 1) if are_ends else (masses[part].argmax(), masses[part].argmin())
        raise TransportError(
            "Paint cannot cross between parts, and the part with vertex "
            f"{(inputs.surface.parts == part).argmax()} holds {masses[part, first]:.4%} of "
            f"{inputs.names[first]}'s mass but {masses[part, second]:.4%} of "
            f"{inputs.names[second]}'s. Match the masses, or pass balance=True."
        )
    return _notes_on_ends(masses, differences > SAME_MASS) if are_ends else [_note_on_blend(inputs)]


def _notes_on_ends(masses: Floats, unequal: Bools) -> list[str]:
    """Return the warnings for two ends whose `masses` (parts, 2) differ on the `unequal` parts."""
    shared = masses.all(axis=1)
    notes: list[str] = []
    for end_masses, name, direction in zip(
        masses.T, ("source", "target"), ("out", "in"), strict=True
    ):
        alone = unequal & ~shared & (end_masses > 0)
        if alone.any():
            cause = (
                f"{end_masses[alone].sum():.1%} of the {name} lies on {_counted(alone)} that only "
                f"it touches, so it fades {direction} in place."
            )
            notes.append(Message(cause, "to move it, paint both there", Remedy.BRIDGE))
    balanced = unequal & shared
    if balanced.sum() > 1:
        notes.append(
            f"Source and target are shared differently among {_counted(balanced)}. Paint cannot "
            "cross between them, so each was balanced by itself."
        )
    return notes


def _note_on_blend(inputs: Inputs) -> str:
    note = (
        "The paints are shared differently among separate parts. Paint cannot cross between "
        "them, so each was balanced by itself"
    )
    lacks_some = (inputs.counts > 0) & (inputs.counts < len(inputs.names))
    if lacks_some.any():
        note += ", and fades in place towards a paint that does not touch it"
    return note + "."


def _counted(parts: Bools) -> str:
    return "1 separate part" if parts.sum() == 1 else f"{parts.sum()} separate parts"
