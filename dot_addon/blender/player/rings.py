"""The nodes that read the rings of a Sharp bake (see `sharp/layout.py`) at the present Progress."""

from bpy.types import NodeSocket

from ...worker.channels.declarations import SHARP_WINDOW, Channel
from ...worker.sharp.layout import SharpLayout
from .legs import Legs
from .moments import Moments


class Rings:
    """Adds the nodes that pick two slots and mix them.

    Attributes:
        is_near: the field of whether the present time is within a vertex's window.
    """

    def __init__(self, moments: Moments, legs: Legs, layout: SharpLayout) -> None:
        self._moments = moments
        math = moments.build.math
        intervals = legs.pick([ring["intervals"] for ring in layout["rings"]])
        first_slot = legs.pick([ring["first_slot"] for ring in layout["rings"]])
        slots = legs.pick([ring["slots"] for ring in layout["rings"]])
        position = math("MULTIPLY", legs.time, intervals)
        earlier = math("MINIMUM", math("FLOOR", position), math("SUBTRACT", intervals, 1))
        self._factor = math("SUBTRACT", position, earlier)
        self._slots = [
            math("ADD", first_slot, math("MODULO", moment, slots))
            for moment in (earlier, math("ADD", earlier, 1))
        ]
        opens = moments.read_at(SHARP_WINDOW, math("MULTIPLY", legs.index, 2))
        closes = moments.read_at(SHARP_WINDOW, math("MULTIPLY_ADD", legs.index, 2, 1))
        self.is_near = math(
            "MULTIPLY", math("LESS_THAN", opens, legs.time), math("LESS_THAN", legs.time, closes)
        )

    def read(self, channel: Channel) -> list[NodeSocket]:
        """Return a field for each number that a channel holds. They hold only where `is_near`."""
        earlier, later = (self._numbers(channel, slot) for slot in self._slots)
        mix = self._moments.build.mix
        return [mix("Float", self._factor, *pair) for pair in zip(earlier, later, strict=True)]

    def _numbers(self, channel: Channel, slot: NodeSocket) -> list[NodeSocket]:
        value = self._moments.read_at(channel, slot)
        if channel.attribute_type == "FLOAT":
            return [value]
        return list(self._moments.build.add("FunctionNodeSeparateColor", {0: value}).outputs)
