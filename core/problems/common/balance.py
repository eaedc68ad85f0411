"""What happens when the given densities have different masses on a connected part.

No transport joins them then. With `balance`, each part is solved for its own densities scaled to
unit mass, and its total changes linearly between theirs. Without, it is an error.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats
from ...errors import Message, Remedy, TransportError
from .inputs import SAME_MASS, Inputs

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
