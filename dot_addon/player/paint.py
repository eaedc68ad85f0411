"""The nodes that write the paint's colour and mask, and what the shader needs to draw them."""

from typing import NamedTuple

from bpy.types import NodeSocket

from ..blender.nodes import Input
from ..channels import shading
from ..channels.declarations import CARRIED_COLOR
from . import colors
from .moments import Moments

_THINNEST_EDGE = 1e-5  # of the mask, since its width is a divisor


class Edge(NamedTuple):
    """The mask's edge: the share of the peak weight at which it begins, and how wide it is."""

    start: NodeSocket
    width: NodeSocket


def write(moments: Moments, geometry: NodeSocket) -> NodeSocket:
    """Return the geometry with the colour, the mask and the shader's attributes stored on it."""
    build = moments.build
    record = moments.record
    visible = moments.written("trail" if "trail" in record.outputs else "density")
    level = build.math("DIVIDE", visible, record.peak_weight)
    edge = _edge(moments)
    through_edge = build.math("DIVIDE", build.math("SUBTRACT", level, edge.start), edge.width)
    middle = build.math("MULTIPLY_ADD", edge.width, 0.5, edge.start)
    distance = build.math("SUBTRACT", build.math("DIVIDE", level, middle), 1.0)
    cut = build.combine(through_edge, distance, record.shading)
    geometry = _hand_to_shader(moments, geometry, "cut", cut)
    geometry = build.store(
        geometry, record.outputs["mask"], "FLOAT", build.smooth_step(through_edge)
    )

    ramp = colors.ramp_node(build.tree)
    color = ramp.outputs[0]
    if CARRIED_COLOR.name in record.stacks:
        build.feed(ramp, {0: 0.0})
        carried = moments.read(CARRIED_COLOR)
        geometry = _hand_to_shader(moments, geometry, "bare", color)
        geometry = _hand_to_shader(moments, geometry, "paint", carried)
        color = build.mix("Color", moments.written("mask"), color, carried)
    else:
        build.feed(ramp, {0: level})
    return build.store(geometry, record.outputs["color"], "FLOAT_COLOR", color)


def _edge(moments: Moments) -> Edge:
    """Return the edge that the controls ask for, within bare surface and full paint."""
    math = moments.build.math
    threshold = moments.control("mask_threshold")
    softness = moments.control("mask_softness")
    low = math("MAXIMUM", math("MULTIPLY_ADD", softness, -0.5, threshold), 0.0)
    high = math("MINIMUM", math("MULTIPLY_ADD", softness, 0.5, threshold), 1.0)
    high = math("MAXIMUM", high, _THINNEST_EDGE)
    low = math("MINIMUM", low, math("SUBTRACT", high, _THINNEST_EDGE))
    return Edge(low, math("SUBTRACT", high, low))


def _hand_to_shader(
    moments: Moments, geometry: NodeSocket, part: shading.Part, value: Input
) -> NodeSocket:
    outputs = moments.record.outputs
    name = shading.attribute_name(outputs["color"], outputs["mask"], part)
    return moments.build.store(geometry, name, "FLOAT_VECTOR", value)
