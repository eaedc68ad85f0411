"""The nodes that write a bake's outputs on the evaluated mesh, with no Python."""

from collections.abc import Callable

from bpy.types import NodeSocket, NodeTree

from ..blender.nodes import Builder
from ..channels.declarations import CARRIED_COLOR, CHANNELS, OUTPUTS
from ..stored import records
from ..stored.records import Record
from . import colors, controls
from .moments import Moments

_THINNEST_EDGE = 1e-5  # of the mask, since a Map Range node needs two different ends


def build(tree: NodeTree, record: Record) -> None:
    """Make a node group play a bake. Its ramp and its controls stay as they are."""
    kept = {colors.RAMP, *(control.label for control in controls.CONTROLS.values())}
    for node in [node for node in tree.nodes if node.name not in kept]:
        tree.nodes.remove(node)
    builder = Builder(tree)
    geometry = builder.add("NodeGroupInput").outputs[0]
    moments = Moments(builder, record)
    fields = {
        output.role: moments.read(CHANNELS[name])
        for name in record.stacks
        for output in CHANNELS[name].outputs
        if not output.is_computed
    }
    fields |= {role: field(moments) for role, field in _COMPUTED.items() if role in record.outputs}
    for role, field in fields.items():
        geometry = builder.store(
            geometry, record.outputs[role], OUTPUTS[role].attribute_type, field
        )
    # Later modifiers would otherwise interpolate every stored moment.
    geometry = builder.remove_starting_with(geometry, records.prefix(record.token))
    builder.add("NodeGroupOutput", {0: geometry})


def _written(moments: Moments, role: str) -> NodeSocket:
    """Return the field of an output that earlier nodes have written."""
    return moments.build.attribute(moments.record.outputs[role], OUTPUTS[role].attribute_type)


def _visible_paint(moments: Moments) -> NodeSocket:
    """Return the density, with its trail if the bake has one."""
    return _written(moments, "trail" if "trail" in moments.record.outputs else "density")


def _mask(moments: Moments) -> NodeSocket:
    """Return a smooth step in the paint. Bare surface is 0 and full paint 1, however soft it is."""
    math = moments.build.math
    threshold = moments.control("mask_threshold")
    softness = moments.control("mask_softness")
    low = math("MAXIMUM", math("MULTIPLY_ADD", softness, -0.5, threshold), 0.0)
    high = math("MINIMUM", math("MULTIPLY_ADD", softness, 0.5, threshold), 1.0)
    high = math("MAXIMUM", high, _THINNEST_EDGE)
    low = math("MINIMUM", low, math("SUBTRACT", high, _THINNEST_EDGE))
    peak = moments.record.peak_weight
    edge = (math("MULTIPLY", low, peak), math("MULTIPLY", high, peak))
    return moments.build.remap(_visible_paint(moments), edge, (0.0, 1.0), "SMOOTHSTEP")


def _color(moments: Moments) -> NodeSocket:
    """Return the ramp's colour for the paint, or the carried colour over the ramp's first."""
    build = moments.build
    ramp = colors.ramp_node(build.tree)
    if CARRIED_COLOR.name in moments.record.stacks:
        build.feed(ramp, {0: 0.0})
        mask = _written(moments, "mask")
        return build.mix("Color", mask, ramp.outputs[0], moments.read(CARRIED_COLOR))
    build.feed(ramp, {0: build.math("DIVIDE", _visible_paint(moments), moments.record.peak_weight)})
    return ramp.outputs[0]


def _covered(moments: Moments) -> NodeSocket:
    """Return 1 where the paint has arrived by the present Progress, and 0 elsewhere."""
    math = moments.build.math
    is_later = math("GREATER_THAN", _written(moments, "arrival"), moments.control("progress"))
    return math("SUBTRACT", 1.0, is_later)


def _facing(moments: Moments) -> NodeSocket:
    """Return the normal, before any later modifier has turned the surface."""
    return moments.build.add("GeometryNodeInputNormal").outputs[0]


# The nodes of each output that is declared as computed. They are written in this order, after the
# stored outputs, so each may read those and the ones above it.
_COMPUTED: dict[str, Callable[[Moments], NodeSocket]] = {
    "mask": _mask,
    "color": _color,
    "covered": _covered,
    "facing": _facing,
}
