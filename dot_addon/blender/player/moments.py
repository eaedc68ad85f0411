"""The nodes that find the leg and the stored moments that are playing, and mix those moments."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from bpy.types import NodeSocket, NodeTree

from ...worker.channels import carried, timing
from ...worker.channels.declarations import OUTPUTS, Channel
from ..data import nodes
from ..data.nodes import Builder, Input
from ..stored import attachments, records
from ..stored.records import Record
from . import controls
from .controls import SHORTEST_WINDOW

_MIX_TYPES = {"FLOAT": "Float", "FLOAT_VECTOR": "Vector", "FLOAT_COLOR": "Color"}
_MOMENT_MARK = "#"


def name_pattern(record: Record, channel: Channel) -> str:
    """Return the name of a channel's attributes, with a mark that the nodes replace by a moment."""
    return records.moment_name(record.token, channel.name, _MOMENT_MARK)


class _Mix(NamedTuple):
    """Start from the first of the `moments`, and mix in each further one by its `factors` entry."""

    moments: list[NodeSocket]
    factors: list[NodeSocket]


class Moments:
    """Adds the nodes that read a bake's channels at the present value of the controls.

    The controls are those of the node group `owner`, which by default is the one being built.
    """

    def __init__(self, build: Builder, record: Record, owner: NodeTree | None = None) -> None:
        self.build = build
        self.record = record
        self._owner = owner
        mix = self._in_triangle() if record.triangle_side else self._on_timeline()
        self._factors = mix.factors
        self._moments = mix.moments

    def control(self, name: str) -> NodeSocket:
        """Return the value of a live control."""
        return controls.driven_socket(self.build.tree, name, self._owner)

    def read(self, channel: Channel) -> NodeSocket:
        """Return the field of a channel's values."""
        if not channel.is_animated:
            name = records.moment_name(self.record.token, channel.name, 0)
            return self.build.attribute(name, channel.attribute_type)
        mixed, *others = (self.read_at(channel, moment) for moment in self._moments)
        for factor, other in zip(self._factors, others, strict=True):
            mixed = self.build.mix(_MIX_TYPES[channel.attribute_type], factor, mixed, other)
        return mixed

    def written(self, role: str) -> NodeSocket:
        """Return the field of an output that earlier nodes have written."""
        return self.build.attribute(self.record.outputs[role], OUTPUTS[role].attribute_type)

    def read_at(self, channel: Channel, moment: Input) -> NodeSocket:
        """Return the field of the one of a channel's attributes that has this number."""
        numeral = self.build.value("FunctionNodeValueToString", {"Value": moment})
        pattern = name_pattern(self.record, channel)
        name = self.build.value(
            "FunctionNodeReplaceString",
            {"String": pattern, "Find": _MOMENT_MARK, "Replace": numeral},
        )
        stored_type = self.record.stacks[channel.name].attribute_type
        value = self.build.attribute(name, stored_type)
        if stored_type == channel.attribute_type:
            return value
        # A density that is stored as a colour is in its alpha. Playing only that, and colouring it
        # again, is what lets a change of the ramp show at once.
        parts = self.build.add("FunctionNodeSeparateColor", {"Color": value})
        alpha = nodes.socket(parts.outputs, "Alpha")
        if self.record.detail is None:
            return alpha
        # The same nodes play the fine mesh, on which it is a float.
        as_float = self.build.attribute(name, "FLOAT")
        return self.build.switch("FLOAT", self._is_fine, alpha, as_float)

    @cached_property
    def _is_fine(self) -> NodeSocket:
        """Whether the mesh is a fine one. It is one value, since a switch by a field is slow."""
        marker = self.build.attribute(attachments.REACHED, "BOOLEAN").node
        given = self.build.value("NodeGroupInput")
        return self.build.sample(given, nodes.socket(marker.outputs, "Exists"), 0, "BOOLEAN")

    def _on_timeline(self) -> _Mix:
        """Return the two moments round Progress."""
        math = self.build.math
        progress = self.control("progress")
        position: Input = 0.0  # counted in moments, and summed over the legs
        for (start, first), (end, last) in pairwise(self.record.knots):
            within_leg = self.build.remap(progress, (start, end), (0.0, last - first), "LINEAR")
            position = math("ADD", position, within_leg)
        _, last_moment = self.record.knots[-1]
        earlier = math("MINIMUM", math("FLOOR", position), last_moment - 1)
        later = math("ADD", earlier, 1)
        return _Mix([earlier, later], [math("SUBTRACT", position, earlier)])

    def _in_triangle(self) -> _Mix:
        """Return the three moments round the weights, in a triangular lattice.

        The lattice point (i, j) has i shares of B and j of C. Each square of the lattice is cut
        into a lower and an upper triangle, which share the corners (i + 1, j) and (i, j + 1).
        """
        math = self.build.math
        side = self.record.triangle_side
        # The floor makes three weights of zero an even blend.
        a, b, c = (math("MAXIMUM", self.control(f"weight_{corner}"), 1e-12) for corner in "abc")
        scale = math("DIVIDE", side - 1, math("ADD", math("ADD", a, b), c))
        u, v = (math("MULTIPLY", weight, scale) for weight in (b, c))
        i, j = (math("FLOOR", each) for each in (u, v))
        du, dv = (math("FRACT", each) for each in (u, v))
        is_upper = math("GREATER_THAN", math("ADD", du, dv), 1)
        toward_b = math("MINIMUM", du, math("SUBTRACT", 1, dv))
        toward_c = math("MINIMUM", dv, math("SUBTRACT", 1, du))

        def moment(di: Input, dj: Input) -> NodeSocket:
            # The rows before this one have side, side - 1, ... points.
            row = math("ADD", i, di)
            mean_row_length = math("MULTIPLY_ADD", row, -0.5, side + 0.5)
            return math("MULTIPLY_ADD", row, mean_row_length, math("ADD", j, dj))

        return _Mix(
            moments=[moment(is_upper, is_upper), moment(1, 0), moment(0, 1)],
            factors=[math("DIVIDE", toward_b, math("SUBTRACT", 1, toward_c)), toward_c],
        )


class Crossing(NamedTuple):
    """How far the colours have crossed over, from 0 to 1.

    Attributes:
        even: if they cross evenly through their fade, as the stored colours do.
        wanted: under the controls Color Start and Color End.
    """

    even: NodeSocket
    wanted: NodeSocket


class LegNodes:
    """Adds the nodes that follow Progress through the legs.

    Attributes:
        index: the number of the leg that is playing, from 0.
        time: the leg's own time, from 0 to 1.
    """

    def __init__(self, moments: Moments) -> None:
        self._moments = moments
        build = moments.build
        legs = moments.record.legs
        self._spans = [(leg["start"], leg["end"]) for leg in legs]
        self._progress = moments.control("progress")
        self.index = self.pick(range(len(self._spans)))
        starts, ends = zip(*self._spans, strict=True)
        span = (self.pick(starts), self.pick(ends))
        # This is the cubic of `timing.own_times`.
        share = build.remap(self._progress, span, (0.0, 1.0), "LINEAR")
        at_start = self.pick([-leg["ease_start"] for leg in legs])
        at_end = self.pick([leg["ease_end"] for leg in legs])
        bend = build.math("MULTIPLY", share, build.math("SUBTRACT", 1, share))
        ease = build.mix("Float", share, at_start, at_end)
        self.time = build.math("MULTIPLY_ADD", bend, ease, share)

    def pick(self, values: Sequence[float]) -> Input:
        """Return that one of the values, one for each leg, which belongs to the leg that plays."""
        build = self._moments.build
        picked: Input = float(values[0])
        for (start, _), value in zip(self._spans[1:], values[1:], strict=True):
            has_begun = build.math("GREATER_THAN", self._progress, start)
            picked = build.mix("Float", has_begun, picked, float(value))
        return picked

    def crossing(self) -> Crossing:
        """Return the share of the colours that the leg's end gives."""
        build = self._moments.build
        record = self._moments.record
        # Outside a fade, a range before or after all moving time holds the share at 1 or 0.
        first_colored = min(record.colored_stops, default=0)
        spans = [
            (-2.0, -1.0) if leg < first_colored else (2.0, 3.0) for leg in range(len(self._spans))
        ]
        stops = timing.stop_times(record.legs)
        has_pictures = "colors" in attachments.image_roles(record)
        for fade in carried.fades_between(record.colored_stops, has_pictures=has_pictures):
            for leg in range(fade.first_leg, fade.incoming):
                spans[leg] = (stops[fade.first_leg], stops[fade.incoming])
        starts, ends = zip(*spans, strict=True)
        span = (self.pick(starts), self.pick(ends))
        leg_span = (self.pick(stops[:-1]), self.pick(stops[1:]))
        moving_time = build.remap(self.time, (0.0, 1.0), leg_span, "LINEAR")
        even = build.remap(moving_time, span, (0.0, 1.0), "LINEAR")
        return Crossing(even, self.in_window(even))

    def in_window(self, share: NodeSocket) -> NodeSocket:
        """Return how far a share of the way is from Color Start to Color End, from 0 to 1."""
        build = self._moments.build
        # The ends keep their own colours even if both controls are at one of them.
        start = build.math("MINIMUM", self._moments.control("color_start"), 1 - SHORTEST_WINDOW)
        soonest_end = build.math("ADD", start, SHORTEST_WINDOW)
        end = build.math("MAXIMUM", self._moments.control("color_end"), soonest_end)
        return build.remap(share, (start, end), (0.0, 1.0), "LINEAR")
