"""The shader group that gives a bake's paint for each pixel. Materials and mixers read it.

Its outputs are the same for every bake:

- Color: the colour of the paint, which goes on a little past the mask.
- Mask: 0 on bare surface and 1 under paint.
- Edge Distance: 0 on the outline, -1 on bare surface, and at least `DEEPEST` under full paint.
- Surface Color: the paint over the ramp's colour for bare surface.
- Baked: 1 on a surface that has this bake, and 0 on any other that has the same material.
- Liquid Normal: in the object's space, where a Liquid has thickness. Elsewhere it is zero.

The add-on builds its nodes again at each bake, as it does the player's.
"""

from typing import NamedTuple

import bpy
from bpy.types import Node, NodeSocket, NodeTree, ShaderNodeAttribute, ShaderNodeGroup

from ...worker.channels import shading
from ...worker.channels.declarations import CARRIED_COLOR
from ...worker.sharp.layout import HALF_SOFTNESS
from ..data import meshes
from ..data.nodes import Builder, socket
from ..player import sharp_nodes
from ..player.outputs import DEEPEST
from . import usage
from .usage import Names, records_with

COLOR = "Color"
MASK = "Mask"
EDGE_DISTANCE = "Edge Distance"
SURFACE_COLOR = "Surface Color"
BAKED = "Baked"
LIQUID_NORMAL = "Liquid Normal"

_TITLE = "Surface Transport Pixels"
# In the order of the fields of `_Pixel`.
_SOCKET_TYPES = {
    COLOR: "NodeSocketColor",
    MASK: "NodeSocketFloat",
    EDGE_DISTANCE: "NodeSocketFloat",
    SURFACE_COLOR: "NodeSocketColor",
    BAKED: "NodeSocketFloat",
    LIQUID_NORMAL: "NodeSocketVector",
}


def add_node(build: Builder, names: Names) -> dict[str, NodeSocket]:
    """Add a node with the group for these names, and return its outputs by their names."""
    node = build.add("ShaderNodeGroup", node_tree=ensure(names))
    return dict(zip(_SOCKET_TYPES, node.outputs, strict=True))


def surface_color(node: Node) -> NodeSocket:
    """Return the Surface Color output of a node that has such a group."""
    return node.outputs[list(_SOCKET_TYPES).index(SURFACE_COLOR)]


def ensure(names: Names) -> NodeTree:
    """Return the file's group for these names, which is made if there is none."""
    return next(filter(_is_present, _groups_for(names)), None) or _new(names)


def refresh(names: Names) -> None:
    """Build the groups for these names again, since a bake with these names has changed."""
    for group in filter(_is_present, _groups_for(names)):
        _build(group, names)


def hand_over(before: Names, after: Names) -> None:
    """Put the group for `after` wherever the one for `before` is, even in the user's own nodes."""
    for group in _groups_for(before):
        group.user_remap(ensure(after))


def redirect(tree: NodeTree, before: Names, after: Names) -> list[ShaderNodeGroup]:
    """Make a tree's nodes read other names. Return those of them that have a paint group."""
    renamed = {before.color: after.color, before.mask: after.mask}
    found = []
    for node in tree.nodes:
        if isinstance(node, ShaderNodeAttribute) and node.attribute_name:
            node.attribute_name = renamed.get(node.attribute_name, node.attribute_name)
        elif isinstance(node, ShaderNodeGroup) and _names_of(node.node_tree) == before:
            node.node_tree = ensure(after)  # type: ignore[assignment]
            found.append(node)
    return found


def _groups_for(names: Names) -> list[NodeTree]:
    """Return the local groups for these names. Appending an object can bring a second."""
    local = filter(meshes.is_local, bpy.data.node_groups)
    return [group for group in local if _names_of(group) == names]


def _is_present(group: NodeTree) -> bool:
    """Return whether a group has every output. One from an earlier release may have fewer."""
    return len(group.interface.items_tree) >= len(_SOCKET_TYPES)


def _names_of(group: NodeTree | None) -> Names | None:
    """Return the names that a group was made for, or None if it is not one of these groups."""
    return None if "style" in usage.tag(group) else Names.in_tag(group)


def _new(names: Names) -> NodeTree:
    group = bpy.data.node_groups.new(_TITLE, "ShaderNodeTree")
    names.note_on(group)
    for name, socket_type in _SOCKET_TYPES.items():
        group.interface.new_socket(name, in_out="OUTPUT", socket_type=socket_type)
    _build(group, names)
    return group


def _build(group: NodeTree, names: Names) -> None:
    group.nodes.clear()
    build = Builder(group)
    build.add("NodeGroupOutput", dict(enumerate(_add_pixel(build, names))))


class _Pixel(NamedTuple):
    """The outputs of a paint group, which the module describes."""

    color: NodeSocket
    mask: NodeSocket
    edge_distance: NodeSocket
    surface_color: NodeSocket
    is_baked: NodeSocket
    liquid_normal: NodeSocket


def _add_pixel(build: Builder, names: Names) -> _Pixel:
    """Add the nodes for the bakes that have these names."""
    through_edge, distance, written_shading = build.separate(_read(build, names.hidden("cut")))
    mask = build.smooth_step(through_edge)
    if names.shading == shading.RAMP:
        color = whole = _read(build, names.color)
    elif names.shading == shading.CARRIED:
        color = _read(build, names.hidden("paint"))
        whole = build.mix("Color", mask, _read(build, names.hidden("bare")), color)
    else:
        color, mask, distance, whole = _sharp(build, names, through_edge, distance)
    is_ours = build.math("COMPARE", written_shading, names.shading, 0.5)
    mask = build.math("MULTIPLY", mask, is_ours)
    distance = build.mix("Float", is_ours, -1.0, build.math("MAXIMUM", distance, -1.0))
    # Sharp has no such normal, and every attribute that is read counts toward EEVEE's limit.
    is_sharp = names.shading >= shading.SHARP
    normal = build.combine() if is_sharp else _read(build, names.hidden("normal"))
    return _Pixel(color, mask, distance, whole, is_ours, normal)


def _sharp(
    build: Builder, names: Names, trail_through_edge: NodeSocket, trail_distance: NodeSocket
) -> tuple[NodeSocket, NodeSocket, NodeSocket, NodeSocket]:
    """Return the first four outputs for paint that is drawn by the map, over its trail.

    Bakes with no pictures share their nodes. One with pictures has its own, which leave out the
    attributes that it does not need.
    """
    record = None if names.shading == shading.SHARP else next(records_with(names), None)
    found = sharp_nodes.look_up(build, lambda part: _read(build, names.hidden(part)), record)
    mask = sharp_nodes.soft_mask_of(build, found, HALF_SOFTNESS)
    if found.color is None:
        color = _read(build, names.hidden("paint"))
    elif record is not None and CARRIED_COLOR.name in record.stacks:
        color = build.vector_math("ADD", _read(build, names.hidden("paint")), found.color)
    else:
        color = found.color
    bare = _read(build, names.hidden("bare"))
    whole = build.mix("Color", mask, bare, color)
    if record is None or "trail" in record.outputs:
        trail_mask = build.smooth_step(trail_through_edge)
        both = build.math("MAXIMUM", mask, trail_mask)
        trail_share = build.math("DIVIDE", build.math("SUBTRACT", both, mask), both)
        color = build.mix("Color", trail_share, color, bare)
        mask = both
    distance = _sharp_distance(build, found, trail_through_edge, trail_distance)
    return color, mask, distance, whole


def _sharp_distance(
    build: Builder,
    found: sharp_nodes.Found,
    trail_through_edge: NodeSocket,
    trail_distance: NodeSocket,
) -> NodeSocket:
    """Return Edge Distance, on the scale that it has with no Sharp.

    The paint ends at its outline, or sooner if its weight falls through the mask's edge. The trail
    has both measures of a weight, so their ratio turns the paint's into a distance too.
    """
    math = build.math
    ratio = math("DIVIDE", trail_distance, math("SUBTRACT", trail_through_edge, 0.5))
    by_weight = math("MULTIPLY", math("SUBTRACT", found.through_edge, 0.5), ratio)
    by_outline = math("MULTIPLY", found.distance, DEEPEST)
    return math("MAXIMUM", math("MINIMUM", by_weight, by_outline), trail_distance)


def _read(build: Builder, attribute: str) -> NodeSocket:
    return socket(build.add("ShaderNodeAttribute", attribute_name=attribute).outputs, "Vector")
