"""The shader nodes that turn what the player writes (`channels/shading.py`) into pixels."""

from typing import NamedTuple

from bpy.types import NodeSocket

from ...worker.channels import shading
from ...worker.channels.declarations import CARRIED_COLOR
from ...worker.sharp.layout import HALF_SOFTNESS
from ..data.nodes import Builder, socket
from ..player import lookups
from .names import Names, records_with

DEEPEST = 4.0  # the Edge Distance under full paint, at the default Mask Threshold


class Pixel(NamedTuple):
    """The outputs of a paint group, which `paint_group` describes."""

    color: NodeSocket
    mask: NodeSocket
    edge_distance: NodeSocket
    surface_color: NodeSocket
    is_baked: NodeSocket
    liquid_normal: NodeSocket


def add(build: Builder, names: Names) -> Pixel:
    """Add the nodes for the bakes that have these names."""
    through_edge, distance, written_shading = build.separate(_read(build, names.hidden("cut")))
    mask = build.smooth_step(through_edge)
    if names.shading == shading.RAMP:
        color = surface_color = _read(build, names.color)
    elif names.shading == shading.CARRIED:
        color = _read(build, names.hidden("paint"))
        surface_color = build.mix("Color", mask, _read(build, names.hidden("bare")), color)
    else:
        color, mask, distance, surface_color = _sharp(build, names, through_edge, distance)
    is_ours = build.math("COMPARE", written_shading, names.shading, 0.5)
    mask = build.math("MULTIPLY", mask, is_ours)
    distance = build.mix("Float", is_ours, -1.0, distance)
    # Sharp has no such normal, and every attribute that is read counts toward EEVEE's limit.
    is_sharp = names.shading >= shading.SHARP
    normal = build.combine() if is_sharp else _read(build, names.hidden("normal"))
    return Pixel(color, mask, distance, surface_color, is_ours, normal)


def _sharp(
    build: Builder, names: Names, trail_through_edge: NodeSocket, trail_distance: NodeSocket
) -> tuple[NodeSocket, NodeSocket, NodeSocket, NodeSocket]:
    """Return the first four outputs for paint that is drawn by the map, over its trail.

    Bakes with no pictures share their nodes. One with pictures has its own, which leave out the
    attributes that it does not need.
    """
    record = None if names.shading == shading.SHARP else next(records_with(names), None)
    found = lookups.add(build, lambda part: _read(build, names.hidden(part)), record)
    mask = lookups.mask(build, found, HALF_SOFTNESS)
    if found.color is None:
        color = _read(build, names.hidden("paint"))
    elif record is not None and CARRIED_COLOR.name in record.stacks:
        color = build.vector_math("ADD", _read(build, names.hidden("paint")), found.color)
    else:
        color = found.color
    bare = _read(build, names.hidden("bare"))
    surface_color = build.mix("Color", mask, bare, color)
    if record is None or "trail" in record.outputs:
        trail_mask = build.smooth_step(trail_through_edge)
        both = build.math("MAXIMUM", mask, trail_mask)
        trail_share = build.math("DIVIDE", build.math("SUBTRACT", both, mask), both)
        color = build.mix("Color", trail_share, color, bare)
        mask = both
    distance = _sharp_distance(build, found, trail_through_edge, trail_distance)
    return color, mask, distance, surface_color


def _sharp_distance(
    build: Builder, found: lookups.Found, trail_through_edge: NodeSocket, trail_distance: NodeSocket
) -> NodeSocket:
    """Return Edge Distance, on the scale that it has with no Sharp.

    The paint ends at its outline, or sooner if its level falls through the mask's edge. The trail
    has both measures of a level, so their ratio turns the paint's into a distance too.
    """
    math = build.math
    ratio = math("DIVIDE", trail_distance, math("SUBTRACT", trail_through_edge, 0.5))
    by_level = math("MULTIPLY", math("SUBTRACT", found.through_edge, 0.5), ratio)
    by_outline = math("MULTIPLY", found.distance, DEEPEST)
    return math("MAXIMUM", math("MINIMUM", by_level, by_outline), trail_distance)


def _read(build: Builder, attribute: str) -> NodeSocket:
    return socket(build.add("ShaderNodeAttribute", attribute_name=attribute).outputs, "Vector")
