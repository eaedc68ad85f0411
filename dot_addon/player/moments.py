"""Nodes that pick stored moments by the controls and mix them."""

from itertools import pairwise
from typing import Any

from ..blender import nodes
from ..blender.nodes import Builder, Socket
from ..stored import records
from ..stored.records import Record
from . import controls


class Stacks:
    """Reads a bake's channels at the present value of the controls."""

    def __init__(self, build: Builder, record: Record, owner: Any = None) -> None:
        self._build, self._made, self._owner = build, record, owner
        places, self._shares = self._in_triangle() if record.side else self._on_timeline()
        self._places = [
            build.add("FunctionNodeValueToString", {"Value": place}).outputs[0] for place in places
        ]

    def control(self, name: str) -> Socket:
        return controls.value_node(self._build.tree, name, self._owner).outputs[0]

    def read(self, channel: str) -> Socket:
        kind = self._made.stacks[channel][0]
        values = [self._moment(channel, kind, place) for place in self._places]
        mixer = {"FLOAT_VECTOR": "Vector", "FLOAT_COLOR": "Color"}.get(kind, "Float")
        mixed = values[0]
        for share, value in zip(self._shares, values[1:], strict=True):
            mixed = self._build.mix("Float" if channel == "frame" else mixer, share, mixed, value)
        return mixed

    def _moment(self, channel: str, kind: str, place: Socket) -> Socket:
        pattern = records.stack_name(self._made.token, channel, "#")
        name = self._build.add(
            "FunctionNodeReplaceString", {"String": pattern, "Find": "#", "Replace": place}
        )
        value = self._build.attribute(name.outputs[0], kind)
        if channel == "frame" and kind == "FLOAT_COLOR":
            # Only the density, kept in alpha, is played: so a change of ramp shows at once.
            parts = self._build.add("FunctionNodeSeparateColor", {"Color": value})
            return nodes.socket(parts.outputs, "Alpha")
        return value

    def _on_timeline(self) -> tuple[list[Socket], list[Socket]]:
        """The two moments round Progress, and the share of the later."""
        math, progress = self._build.math, self.control("progress")
        place: Socket = 0.0
        for (start, first), (end, last) in pairwise(self._made.knots):
            leg = self._build.remap(progress, (start, end), (0.0, last - first), "LINEAR")
            place = math("ADD", place, leg)
        before = math("MINIMUM", math("FLOOR", place), self._made.knots[-1][1] - 1)
        return [before, math("ADD", before, 1)], [math("SUBTRACT", place, before)]

    def _in_triangle(self) -> tuple[list[Socket], list[Socket]]:
        """The three points round the weights. Point (i, j) has shares i of B and j of C."""
        math, side = self._build.math, self._made.side
        # The floor makes three weights of zero an even blend.
        a, b, c = (math("MAXIMUM", self.control(f"weight_{k}"), 1e-12) for k in "abc")
        scale = math("DIVIDE", side - 1, math("ADD", math("ADD", a, b), c))
        u, v = math("MULTIPLY", b, scale), math("MULTIPLY", c, scale)
        i, j, du, dv = math("FLOOR", u), math("FLOOR", v), math("FRACT", u), math("FRACT", v)
        upper = math("GREATER_THAN", math("ADD", du, dv), 1)
        toward_b = math("MINIMUM", du, math("SUBTRACT", 1, dv))
        toward_c = math("MINIMUM", dv, math("SUBTRACT", 1, du))

        def place(di: Socket, dj: Socket) -> Socket:
            row = math("ADD", i, di)
            mean_length = math("MULTIPLY_ADD", row, -0.5, side + 0.5)
            return math("MULTIPLY_ADD", row, mean_length, math("ADD", j, dj))

        shares = [math("DIVIDE", toward_b, math("SUBTRACT", 1, toward_c)), toward_c]
        return [place(upper, upper), place(1, 0), place(0, 1)], shares
