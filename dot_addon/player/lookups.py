"""The nodes that look a Sharp bake's two ends up, and mix them (see `sharp`).

The shader does this for each pixel, and the player for each vertex, with the same nodes.
`export/pixels.py` does it in numpy.
"""

from collections.abc import Callable
from typing import NamedTuple

from bpy.types import NodeSocket

from ..blender.nodes import Builder, Input
from ..channels.shading import Part
from ..sharp import layout
from ..sharp.layout import AtlasLayout, ImageRole
from ..stored import atlases
from ..stored.records import Record


class Found(NamedTuple):
    """The paint at a point.

    Attributes:
        distance: to the outline, in rims.
        through_edge: how far its level is through the mask's edge, from 0 to 1 within that.
        color: what the pictures add to the vertices' colour, or None if they have no colours.
    """

    distance: NodeSocket
    through_edge: NodeSocket
    color: NodeSocket | None


def add(build: Builder, read: Callable[[Part], NodeSocket], record: Record | None) -> Found:
    """Add the nodes. `read` gives the attributes, and the record the pictures if there are any."""
    distance, through_edge, per_level = build.separate(read("shape"))
    atlas = record.sharp["atlas"] if record and record.sharp else None
    if record is None or atlas is None:
        return Found(distance, through_edge, None)
    start = _End(build, read("start"), record, atlas)
    end = _End(build, read("end"), record, atlas)
    if "outlines" in atlas["images"]:
        mixed = build.mix("Vector", start.third, start.outline(), end.outline())
        pictured_distance, pictured_level, _ = build.separate(mixed)
        distance = build.math("ADD", distance, pictured_distance)
        through_edge = build.math("MULTIPLY_ADD", pictured_level, per_level, through_edge)
    color = None
    if "colors" in atlas["images"]:
        color = build.mix("Vector", end.third, start.color(), end.color())
    return Found(distance, through_edge, color)


def mask(build: Builder, found: Found, half_softness: float) -> NodeSocket:
    """Return the mask, which rises within so many rims to each side of the outline."""
    inside = build.remap(found.distance, (-half_softness, half_softness), (0.0, 1.0), "LINEAR")
    return build.math("MULTIPLY", inside, build.smooth_step(found.through_edge))


class _End:
    """Reads the atlas at the place of one end. An end with no picture reads as zeros.

    Attributes:
        third: what its attribute holds beside the place.
    """

    def __init__(
        self, build: Builder, attribute: NodeSocket, record: Record, atlas: AtlasLayout
    ) -> None:
        self._build = build
        self._record = record
        self._atlas = atlas
        math = build.math
        u, v, self.third = build.separate(attribute)
        number = math("ROUND", math("DIVIDE", u, layout.PLACE_SPACING))
        self._has_cell = math("GREATER_THAN", number, 0.5)
        across = math("MULTIPLY_ADD", number, -layout.PLACE_SPACING, u)
        # Past its border a cell shows that border, and not the next cell.
        half_pixel = 0.5 / atlas["width"]
        across = math("MINIMUM", math("MAXIMUM", across, half_pixel), 1 - half_pixel)
        across = math("DIVIDE", math("ADD", across, math("SUBTRACT", number, 1)), atlas["cells"])
        self._coordinates = build.combine(across, math("SUBTRACT", v, layout.PLACE_SPACING))

    def outline(self) -> NodeSocket:
        """Return the vector of the distance and the level."""
        build = self._build
        pixel = self._pixel("outlines")
        coarse, fine, level = build.separate(pixel)
        fine_step = layout.COARSE_STEP / layout.FINE_STEPS
        offset = -layout.FINE_ZERO * fine_step - layout.FARTHEST
        distance = build.math("MULTIPLY_ADD", fine, 255 * fine_step, offset)
        distance = build.math("MULTIPLY_ADD", coarse, 255 * layout.COARSE_STEP, distance)
        return self._scaled(build.combine(distance, level), self._has_cell)

    def color(self) -> NodeSocket:
        """Return the linear colour."""
        root = self._pixel("colors")
        factor = self._build.math("MULTIPLY", self._has_cell, self._atlas["brightest"])
        return self._scaled(self._build.vector_math("MULTIPLY", root, root), factor)

    def _pixel(self, role: ImageRole) -> NodeSocket:
        return self._build.image(atlases.find(self._record, role), self._coordinates)

    def _scaled(self, vector: NodeSocket, factor: Input) -> NodeSocket:
        return self._build.vector_math("MULTIPLY", vector, factor)
