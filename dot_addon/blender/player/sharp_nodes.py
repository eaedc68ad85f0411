"""The nodes that draw a Sharp bake (see `worker/sharp`).

The player reads the stored slots, and turns them into a place in the atlas for each end of the leg.
The two places are then looked up and mixed: for each vertex by the player, and with the same nodes
for each pixel by the shader. The exports do the same in numpy.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from bpy.types import NodeSocket

from ...worker.channels.declarations import SHARP_WINDOW, Channel
from ...worker.channels.shading import Part
from ...worker.sharp import layout
from ...worker.sharp.atlas import size_of
from ...worker.sharp.layout import (
    PLACE_REACH,
    PLACE_SPACING,
    AtlasLayout,
    DecalLeg,
    ImageRole,
    SharpLayout,
)
from ..data.nodes import Builder, Input, Inputs
from ..stored import attachments
from ..stored.records import Record
from .moments import LegNodes, Moments

_FAR = 1e3  # sprites. Only a place's u holds the number of its sprite, so its v can go this far.

_HALF_PIXEL = (0.5, 0.5, 0.0)


class SlotNodes:
    """Adds the nodes that pick two slots and mix them.

    Attributes:
        is_near: the field of whether the present time is within a vertex's window.
    """

    def __init__(self, moments: Moments, legs: LegNodes, layout: SharpLayout) -> None:
        self._moments = moments
        math = moments.build.math
        intervals = legs.pick([leg["intervals"] for leg in layout["rings"]])
        first_slot = legs.pick([leg["first_slot"] for leg in layout["rings"]])
        slots = legs.pick([leg["slots"] for leg in layout["rings"]])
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


def decal_places(
    build: Builder, legs: LegNodes, layout: Sequence[DecalLeg], x: NodeSocket, y: NodeSocket
) -> tuple[NodeSocket, NodeSocket]:
    """Return the shader's `start` and `end`, given the two fields of the chart."""
    math, vector_math = build.math, build.vector_math

    def pair(of_leg: Callable[[DecalLeg], Sequence[float]]) -> NodeSocket:
        return build.combine(*map(legs.pick, zip(*map(of_leg, layout), strict=True)))

    def number(of_leg: Callable[[DecalLeg], float]) -> Input:
        return legs.pick([of_leg(leg) for leg in layout])

    angle = math("MULTIPLY", legs.time, number(lambda leg: -leg["angle"]))
    inputs: Inputs = {"Vector": build.combine(x, y), "Angle": angle}
    turned = build.value("ShaderNodeVectorRotate", inputs, rotation_type="Z_AXIS")
    sizes = pair(lambda leg: leg["sizes"][0]), pair(lambda leg: leg["sizes"][1])
    in_picture = vector_math("DIVIDE", turned, build.mix("Vector", legs.time, *sizes))

    share = legs.in_window(legs.time)
    lows = pair(lambda leg: leg["boxes"][0][0]), pair(lambda leg: leg["boxes"][1][0])
    highs = pair(lambda leg: leg["boxes"][0][1]), pair(lambda leg: leg["boxes"][1][1])
    low, high = (build.mix("Vector", share, *each) for each in (lows, highs))
    in_sprite = vector_math(
        "DIVIDE", vector_math("SUBTRACT", in_picture, low), vector_math("SUBTRACT", high, low)
    )

    last_step = number(lambda leg: len(leg["cells"]) - 2)
    position = math("MULTIPLY_ADD", share, last_step, share)
    step = math("MINIMUM", math("FLOOR", position), last_step)
    later = math("SUBTRACT", position, step)
    # The sprites between the two pictures are numbered in turn.
    next_sprite = math("ADD", step, number(lambda leg: leg["cells"][1]))

    def place(end: int, is_picture: NodeSocket, between: NodeSocket) -> NodeSocket:
        sprite = build.mix("Float", is_picture, between, number(lambda leg: leg["cells"][-end]))
        fill = build.mix("Vector", is_picture, (1.0, 1.0, 0.0), pair(lambda leg: leg["fills"][end]))
        within = vector_math("MULTIPLY", in_sprite, fill)
        within = vector_math("MINIMUM", within, (PLACE_REACH, _FAR, 0.0))
        within = vector_math("MAXIMUM", within, (-PLACE_REACH, -_FAR, 0.0))
        corner = build.combine(math("MULTIPLY", sprite, PLACE_SPACING), PLACE_SPACING, later)
        return vector_math("ADD", within, corner)

    start = place(0, math("LESS_THAN", step, 0.5), math("SUBTRACT", next_sprite, 1))
    return start, place(1, math("COMPARE", step, last_step, 0.5), next_sprite)


class Found(NamedTuple):
    """The paint at a point.

    Attributes:
        distance: to the outline, in bands.
        through_edge: its weight, rescaled so that the mask's soft edge runs from 0 to 1.
        color: what the pictures add to the vertices' colour, or None if they have no colours.
    """

    distance: NodeSocket
    through_edge: NodeSocket
    color: NodeSocket | None


def look_up(build: Builder, read: Callable[[Part], NodeSocket], record: Record | None) -> Found:
    """Add the nodes. `read` gives the attributes, and the record the pictures if there are any."""
    distance, through_edge, per_weight = build.separate(read("shape"))
    atlas = record.sharp["atlas"] if record and record.sharp else None
    if record is None or atlas is None:
        return Found(distance, through_edge, None)
    start = _PicturedEnd(build, read("start"), record, atlas)
    end = _PicturedEnd(build, read("end"), record, atlas)
    if "outlines" in atlas["images"]:
        mixed = build.mix("Vector", start.share, start.outline(), end.outline())
        pictured_distance, pictured_weight, _ = build.separate(mixed)
        distance = build.math("ADD", distance, pictured_distance)
        through_edge = build.math("MULTIPLY_ADD", pictured_weight, per_weight, through_edge)
    color = None
    if "colors" in atlas["images"]:
        color = build.mix("Vector", end.share, start.color(), end.color())
    return Found(distance, through_edge, color)


def inside_outline(build: Builder, found: Found, half_softness: float) -> NodeSocket:
    """Return a step that rises within so many bands to each side of the outline."""
    return build.remap(found.distance, (-half_softness, half_softness), (0.0, 1.0), "LINEAR")


def soft_mask_of(build: Builder, found: Found, half_softness: float) -> NodeSocket:
    """Return the mask, which rises within so many bands to each side of the outline."""
    return build.math(
        "MULTIPLY",
        inside_outline(build, found, half_softness),
        build.smooth_step(found.through_edge),
    )


class _PicturedEnd:
    """Reads the atlas at the place of one end. An end with no picture reads as zeros.

    Attributes:
        share: how far the outline (for the start) or the colour (for the end) has crossed over.
    """

    def __init__(
        self, build: Builder, attribute: NodeSocket, record: Record, atlas: AtlasLayout
    ) -> None:
        self._build = build
        self._record = record
        self._atlas = atlas
        math = build.math
        u, v, self.share = build.separate(attribute)
        number = math("ROUND", math("DIVIDE", u, layout.PLACE_SPACING))
        self._has_sprite = math("GREATER_THAN", number, 0.5)
        across = math("MULTIPLY_ADD", number, -layout.PLACE_SPACING, u)
        within = build.combine(across, math("SUBTRACT", v, layout.PLACE_SPACING))
        corner, size = self._rectangle(math("SUBTRACT", number, 1))
        # Past its border a sprite shows that border, and not the next sprite.
        vector_math = build.vector_math
        pixel = vector_math("MAXIMUM", vector_math("MULTIPLY", within, size), _HALF_PIXEL)
        pixel = vector_math("MINIMUM", pixel, vector_math("SUBTRACT", size, _HALF_PIXEL))
        whole = (*size_of(atlas), 1.0)
        self._coordinates = vector_math("DIVIDE", vector_math("ADD", corner, pixel), whole)

    def _rectangle(self, number: NodeSocket) -> tuple[NodeSocket, Input]:
        """Return the corner and the size of a sprite in pixels, as `atlas.rectangles` does."""
        build, atlas = self._build, self._atlas
        math = build.math
        corner = build.combine(math("MULTIPLY", number, atlas["width"]))
        size = (atlas["width"], atlas["height"], 0.0)
        if (morphs := atlas.get("morphs")) is None:
            return corner, size
        index = math("SUBTRACT", number, atlas["cells"])
        row = math("FLOOR", math("DIVIDE", math("ADD", index, 0.5), morphs["columns"]))
        column = math("MULTIPLY_ADD", row, -morphs["columns"], index)
        small_size = (morphs["width"], morphs["height"], 0.0)
        above = (0.0, atlas["height"], 0.0)
        small = build.vector_math("MULTIPLY_ADD", build.combine(column, row), small_size, above)
        is_small = math("GREATER_THAN", index, -0.5)
        mix = partial(build.mix, "Vector", is_small)
        return mix(corner, small), mix(size, small_size)

    def outline(self) -> NodeSocket:
        """Return the vector of the distance and the weight."""
        build = self._build
        pixel = self._pixel("outlines")
        coarse, fine, weight = build.separate(pixel)
        fine_step = layout.COARSE_STEP / layout.FINE_STEPS
        offset = -layout.FINE_ZERO * fine_step - layout.FARTHEST
        distance = build.math("MULTIPLY_ADD", fine, 255 * fine_step, offset)
        distance = build.math("MULTIPLY_ADD", coarse, 255 * layout.COARSE_STEP, distance)
        return self._scaled(build.combine(distance, weight), self._has_sprite)

    def color(self) -> NodeSocket:
        """Return the linear colour."""
        root = self._pixel("colors")
        factor = self._build.math("MULTIPLY", self._has_sprite, self._atlas["brightest"])
        return self._scaled(self._build.vector_math("MULTIPLY", root, root), factor)

    def _pixel(self, role: ImageRole) -> NodeSocket:
        return self._build.image(attachments.find_image(self._record, role), self._coordinates)

    def _scaled(self, vector: NodeSocket, factor: Input) -> NodeSocket:
        return self._build.vector_math("MULTIPLY", vector, factor)
