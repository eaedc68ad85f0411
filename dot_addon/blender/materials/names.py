"""What a material needs to know of a bake in order to show it."""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
from bpy.types import Object

from ...worker.channels.shading import RAMP, Part, attribute_name
from ..stored import records, transports
from ..stored.records import Record


class Names(NamedTuple):
    """A bake's colour and mask attributes, and its shading. Bakes with equal names share nodes."""

    color: str
    mask: str
    shading: int = RAMP

    @classmethod
    def of(cls, record: Record) -> "Names":
        """Return the names of a bake."""
        return cls(record.outputs["color"], record.outputs["mask"], record.shading or RAMP)

    @property
    def attributes(self) -> tuple[str, str]:
        """The names of the colour and of the mask."""
        return self.color, self.mask

    def hidden(self, part: Part) -> str:
        """Return the name of an attribute that the player writes for the shader."""
        return attribute_name(self.color, self.mask, part)


def records_of(obj: Object) -> list[Record]:
    """Return the record of each of the object's bakes that this release can read."""
    return [record for each in transports.in_use(obj) if (record := records.readable(each))]


def records_with(names: Names) -> Iterator[Record]:
    """Yield the record of each bake in the file that has these names."""
    for obj in bpy.data.objects:
        yield from (record for record in records_of(obj) if Names.of(record) == names)
