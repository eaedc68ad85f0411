"""Brings what earlier releases stored to the present format. No other module knows the old ones."""

import re
from typing import Any

from bpy.types import NodeTree, Object

from ....core.errors import Kind, Message
from ...worker import messages
from ...worker.channels.timing import even_legs
from ...worker.messages import Fix
from ..data import meshes
from ..data.tags import TAG
from . import transports

# Up to format 2 a warning was only text. These patterns find its cause, and any amount after that.
_OLD_WARNINGS = (
    (r"(.* so it will blur as it moves\.)", Kind.BLUR, ("paint a wider area", Fix.FINER_MESH)),
    (r"(.* steps are too few .*\.) Set Time Steps to about (\d+)", Kind.BLUR, (Fix.MORE_STEPS,)),
    (
        r"(The paint jumps .* gaps\.)",
        Kind.DRAWING,
        ("lengthen the frame range", Fix.COMPACT_STORAGE),
    ),
    (r"(.* cannot be laid flat .*)", Kind.DRAWING, ()),
)


def update_record(fields: dict[str, Any], stored_format: int) -> None:
    """Change the JSON fields of a record to the present format.

    For whatever else an older record lacks, the defaults of `Record` are right.
    """
    if stored_format < 2:  # which had no holds
        fields["legs"] = even_legs(fields["knots"])
        fields["settings"]["bridge_touching"] = False
    if stored_format < 3:
        unconverged = fields.pop("alarms")
        fields["warnings"] = [
            messages.pack(_typed(text, is_unconverged=text in unconverged))
            for text in fields["warnings"]
        ]


def update_object(obj: Object) -> None:
    """Give the object's older bakes the settings that they were made with, and mend them.

    A file does not hold a setting that was left at its default, and Bridge Touching Parts was off
    by default up to format 2. This writes to the object, so a panel cannot call it as it draws.
    """
    if meshes.why_not_editable(obj):
        return
    for transport in transports.in_use(obj):
        is_older = transport.record and transport.format < 3
        if is_older and not transport.is_property_set("bridge_touching"):
            transport.bridge_touching = False
        if is_older and transport.tree is not None:
            _read_leader_directly(transport.tree)


def _read_leader_directly(tree: NodeTree) -> None:
    """Make a collection's player read the leading controls, and not its own that follow those.

    Up to format 2 it read them through two drivers, and so now and then played the frame before.
    """
    leader = tree.get(f"{TAG}_follows")
    if leader is None or tree.animation_data is None:
        return
    drivers = (curve.driver for curve in tree.animation_data.drivers)
    for target in (each.targets[0] for driver in drivers for each in driver.variables):
        if target.id == tree:
            target.id = leader


def _typed(text: str, *, is_unconverged: bool) -> Message:
    """Return the message that a stored warning's text was."""
    for pattern, kind, remedies in _OLD_WARNINGS:
        if match := re.match(pattern, text):
            cause, *amount = match.groups()
            return Message(cause, *remedies, amount=int(amount[0]) if amount else 0, kind=kind)
    return Message(text, kind=Kind.NOT_CONVERGED if is_unconverged else Kind.OTHER)
