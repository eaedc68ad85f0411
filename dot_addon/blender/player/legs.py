"""The nodes that find which leg is playing, and how far the paint and its colours are in it."""

from collections.abc import Sequence
from typing import NamedTuple

from bpy.types import NodeSocket

from ...worker.channels import carried, timing
from ..data.nodes import Input
from ..stored import atlases
from .controls import SHORTEST_WINDOW
from .moments import Moments


class Crossing(NamedTuple):
    """How far the colours have crossed over, from 0 to 1.

    Attributes:
        even: if they cross evenly through their fade, as the stored colours do.
        wanted: under the controls Color Start and Color End.
    """

    even: NodeSocket
    wanted: NodeSocket


class Legs:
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
        has_pictures = "colors" in atlases.roles(record)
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
