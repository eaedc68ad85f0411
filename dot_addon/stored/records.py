"""What a bake has stored, as saved with the object."""

import json
import re
from dataclasses import asdict, dataclass, field
from typing import Any

from ...core.errors import TransportError
from .transports import Transport

FORMAT = 1
TAG = "surface_transport"  # the custom property that marks data as the add-on's own
_STACK_NAME = re.compile(r"dot_([0-9a-f]{8})_(?:frame|trail|arrival|velocity|rest|carried)_\d+")


def stack_name(token: str, channel: str, index: int | str) -> str:
    """The attribute that holds one stored moment. No part of it comes from the user."""
    return f"{prefix(token)}{channel}_{index}"


def prefix(token: str) -> str:
    return f"dot_{token}_"


def token_in(name: str) -> str | None:
    """The token of the bake that stored this attribute on a surface, or None if no bake did."""
    match = _STACK_NAME.fullmatch(name)
    return match[1] if match else None


@dataclass
class Record:
    """A stack is a run of attributes, one for each stored moment of one channel."""

    token: str  # names this bake's attributes
    mode: str
    stacks: dict[str, tuple[str, int]]  # channel -> attribute type, length
    knots: list[tuple[float, int]]  # progress -> place in the stacks, linear in between
    side: int  # Blend only: stored points along a side of the triangle
    top: float  # the highest painted weight, which is the top of the ramp
    frames: tuple[int, int]
    figures: dict[str, Any]
    warnings: list[str]
    alarms: list[str]  # those of the warnings that say the solve fell short
    settings: dict[str, Any]  # of the solve
    look: dict[str, Any]
    digests: dict[str, str]  # of the mesh and the paint that were solved
    matrix: list[list[float]]  # the object's, when it was solved
    motion: dict[str, Any] | None  # how the kept velocities divide into times and pieces
    outputs: dict[str, str] = field(default_factory=dict)  # role -> name on the evaluated mesh

    def names(self, channel: str) -> list[str]:
        return [stack_name(self.token, channel, i) for i in range(self.stacks[channel][1])]


def why_unreadable(transport: Transport) -> str | None:
    if transport.format > FORMAT:
        return (
            "This bake was made by a newer Surface Transport. "
            "It still plays; update the add-on to change it."
        )
    return None


def load(transport: Transport) -> Record | None:
    if reason := why_unreadable(transport):
        raise TransportError(reason)
    return Record(**json.loads(transport.record)) if transport.record else None


def readable(transport: Transport) -> Record | None:
    """As `load`, with None for a newer format."""
    return None if why_unreadable(transport) else load(transport)


def save(transport: Transport, record: Record) -> None:
    transport.format = FORMAT
    transport.record = json.dumps(asdict(record))
