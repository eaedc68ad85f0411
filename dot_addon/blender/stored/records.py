"""The record of a bake: what it has stored and what it was made from, saved as JSON."""

import json
import re
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

from bpy.types import Object

from ....core.errors import TransportError
from ...worker import messages
from ...worker.channels.declarations import CARRIED_COLOR, CHANNELS, DENSITY
from ...worker.channels.look import Look
from ...worker.channels.motion import MotionLayout
from ...worker.channels.shading import ON_VERTICES
from ...worker.channels.storage import Stack
from ...worker.channels.timing import LegTiming
from ...worker.modes import MODES
from ...worker.settings import Settings
from ...worker.sharp.layout import SharpLayout
from ...worker.tasks.requests import Figures, Knot
from ..data.tags import TAG as TAG
from . import migration
from .transports import Transport, in_use

FORMAT = 3

# The fields of `Record` that have another name in the file.
_STORED_NAMES = {"triangle_side": "side", "peak_weight": "top"}
_SURFACE_CHANNELS = "|".join(name for name, each in CHANNELS.items() if not each.is_on_points)
_MOMENT_NAME = re.compile(rf"dot_([0-9a-f]{{8}})_(?:{_SURFACE_CHANNELS})_\d+")


class Digests(TypedDict):
    """A digest of each input of a bake, by which the stale check notices a change."""

    topology: str
    mesh: str
    paint: str
    steering: str
    colors: str
    pictures: str
    collection: str  # of all the objects of a collection, and empty for one object alone
    modifiers: NotRequired[str]  # of what Detail takes from them, if it is on
    animation: NotRequired[str]  # of the objects' motion, if the mode follows it


class Detail(TypedDict):
    """Describes the fine mesh that an object has for one bake."""

    length: float  # of its edges where the paint goes, in the world
    order: int  # of the object's fine meshes, the one with the highest is shown
    input: str  # a digest of the mesh that was refined (`detail/rendered.py`)
    has_normals: bool  # whether it keeps its own, as it must before Blender 4.5


@dataclass
class Record:
    """Describes one bake.

    Attributes:
        token: eight random hexadecimal digits, which begin the names of this bake's attributes.
        mode: the identifier of its mode.
        stacks: the type and the number of the attributes of each stored channel.
        knots: how Progress leads through the stored moments.
        legs: when the paint is on each leg, if the mode has stops.
        triangle_side: if three weights pick the moment instead, the moments along each side of
            their triangle. Otherwise it is 0.
        peak_weight: the highest painted weight, which is the top of the ramp.
        frames: the first and the last frame.
        warnings: each is plain text or a `Message`, whose parts are saved with it.
        settings: those that the solve depended on.
        matrix: the object's world matrix when it was solved.
        motion: how the kept velocities are laid out, or None if none were kept.
        outputs: the name of each attribute on the evaluated mesh, by its role.
        shading: which attributes the player writes for the shader (`channels/shading.py`).
        sharp: how Sharp's channels and images are laid out, or None if the bake is not Sharp.
        pose_frame: the frame whose pose was solved, or None if the mesh was solved at rest.
        colored_stops: which of the stops have colours of their own.
        images: the stamp of the image of each paint or colour that has one, by its name. It is
            None before format 3, whose digests of pictures were of their pixels.
        outlines: a digest of the pixels that Sharp drew as paint, whatever their colours.
        solve: the token that all the objects of one bake share, or empty before format 3.
        solved_rows: where the object's solved vertices begin and end among those of all the
            objects, and the number of those. It is None before format 3.
        detail: describes its fine mesh, or is None if its own vertices were solved.
    """

    token: str
    mode: str
    stacks: dict[str, Stack]
    knots: list[Knot]
    legs: list[LegTiming]
    triangle_side: int
    peak_weight: float
    frames: tuple[int, int]
    figures: Figures
    warnings: list[str]
    settings: Settings
    look: Look
    digests: Digests
    matrix: list[list[float]]
    motion: MotionLayout | None
    outputs: dict[str, str] = field(default_factory=dict)
    shading: int = ON_VERTICES
    sharp: SharpLayout | None = None
    pose_frame: int | None = None
    colored_stops: list[int] = field(default_factory=list)
    images: dict[str, str] | None = None
    outlines: str = ""
    solve: str = ""
    solved_rows: tuple[int, int, int] | None = None
    detail: Detail | None = None

    @property
    def shared_token(self) -> str:
        """The token of what all the objects of the bake have in common, such as its images."""
        return self.solve or self.token

    @property
    def storage(self) -> str:
        """COLORS or COMPACT."""
        return "COLORS" if self.stacks[DENSITY.name].attribute_type == "FLOAT_COLOR" else "COMPACT"

    @property
    def has_colors(self) -> bool:
        """Whether the paint carries colours of its own, in place of the ramp's."""
        return bool(self.colored_stops) or CARRIED_COLOR.name in self.stacks

    def names(self, channel: str = DENSITY.name) -> list[str]:
        """Return the names of the attributes that hold a channel, in the order of their moments."""
        return [moment_name(self.token, channel, i) for i in range(self.stacks[channel].length)]


def prefix(token: str) -> str:
    """Return how the names of a bake's stored attributes begin."""
    return f"dot_{token}_"


def moment_name(token: str, channel: str, moment: int | str) -> str:
    """Return the name of the attribute of one stored moment. No part of it comes from the user."""
    return f"{prefix(token)}{channel}_{moment}"


def token_in(name: str) -> str | None:
    """Return the token of the bake that stored this attribute on a surface, or None if none did."""
    match = _MOMENT_NAME.fullmatch(name)
    return match[1] if match else None


def token_of(transport: Transport) -> str:
    """Return the token of a transport that has a bake, without loading its whole record."""
    return str(json.loads(transport.record).get("token"))


def why_unreadable(transport: Transport) -> str | None:
    """Return the message for a transport in a newer format, or None if this release can read it."""
    if transport.format > FORMAT:
        return (
            "This bake was made by a newer Surface Transport. "
            "It still plays; update the add-on to change it."
        )
    return None


def load(transport: Transport) -> Record | None:
    """Return the record of the transport's bake, or None if it has none. A newer format raises."""
    if reason := why_unreadable(transport):
        raise TransportError(reason)
    if not transport.record:
        return None
    fields = json.loads(transport.record)
    migration.update_record(fields, transport.format)
    fields["warnings"] = [messages.unpack(each) for each in fields["warnings"]]
    for name, stored_name in _STORED_NAMES.items():
        fields[name] = fields.pop(stored_name)
    fields["stacks"] = {channel: Stack(*stack) for channel, stack in fields["stacks"].items()}
    fields["settings"] = MODES[fields["mode"]].settings_from(fields["settings"])
    return Record(**fields)


def readable(transport: Transport) -> Record | None:
    """Return the record of the transport's bake, or None if it has none or a newer format."""
    return None if why_unreadable(transport) else load(transport)


def of_object(obj: Object) -> list[Record]:
    """Return the record of each of the object's bakes that this release can read."""
    return [record for each in in_use(obj) if (record := readable(each))]


def save(transport: Transport, record: Record) -> None:
    """Make this the record of the transport's bake."""
    fields = {_STORED_NAMES.get(name, name): value for name, value in vars(record).items()}
    fields["warnings"] = [messages.pack(each) for each in record.warnings]
    transport.format = FORMAT
    transport.record = json.dumps(fields)
