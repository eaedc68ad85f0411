"""The nodes that look a Sharp bake's two ends up, and mix them (see `sharp`).

The shader does this for each pixel, and the player for each vertex, with the same nodes.
`export/pixels.py` does it in numpy.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bpy.types import NodeSocket

from ...worker.channels.shading import Part
from ...worker.sharp import layout
from ...worker.sharp.atlas import size_of
from ...worker.sharp.layout import AtlasLayout, ImageRole
from ..data.nodes import Builder, Input
from ..stored import atlases
from ..stored.records import Record

_HALF_PIXEL = (0.5, 0.5, 0.0)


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


def inside(build: Builder, found: Found, half_softness: float) -> NodeSocket:
    """Return a step that rises within so many rims to each side of the outline."""
    return build.remap(found.distance, (-half_softness, half_softness), (0.0, 1.0), "LINEAR")


def mask(build: Builder, found: Found, half_softness: float) -> NodeSocket:
    """Return the mask, which rises within so many rims to each side of the outline."""
    return build.math(
        "MULTIPLY", inside(build, found, half_softness), build.smooth_step(found.through_edge)
    )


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
        within = build.combine(across, math("SUBTRACT", v, layout.PLACE_SPACING))
        corner, size = self._rectangle(math("SUBTRACT", number, 1))
        # Past its border a cell shows that border, and not the next cell.
        vector_math = build.vector_math
        pixel = vector_math("MAXIMUM", vector_math("MULTIPLY", within, size), _HALF_PIXEL)
        pixel = vector_math("MINIMUM", pixel, vector_math("SUBTRACT", size, _HALF_PIXEL))
        whole = (*size_of(atlas), 1.0)
        self._coordinates = vector_math("DIVIDE", vector_math("ADD", corner, pixel), whole)

    def _rectangle(self, number: NodeSocket) -> tuple[NodeSocket, Input]:
        """Return the corner and the size of a cell in pixels, as `atlas.rectangles` does."""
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
