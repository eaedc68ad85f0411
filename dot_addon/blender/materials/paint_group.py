"""The shader group that gives a bake's paint for each pixel. Materials and mixers read it.

Its outputs are the same for every bake:

- Color: the colour of the paint, which goes on a little past the mask.
- Mask: 0 on bare surface and 1 under paint.
- Edge Distance: 0 on the outline. It rises smoothly inward, and falls to -1 on bare surface.
- Surface Color: the paint over the ramp's colour for bare surface.
- Baked: 1 on a surface that has this bake, and 0 on any other that has the same material.
- Liquid Normal: in the object's space, where a Liquid has thickness. Elsewhere it is zero.

The add-on builds its nodes again at each bake, as it does the player's.
"""

import bpy
from bpy.types import Node, NodeSocket, NodeTree, ShaderNodeAttribute, ShaderNodeGroup

from ..data import meshes
from ..data.nodes import Builder, socket
from . import edits, paint_nodes
from .names import Names

COLOR = "Color"
MASK = "Mask"
EDGE_DISTANCE = "Edge Distance"
SURFACE_COLOR = "Surface Color"
BAKED = "Baked"
LIQUID_NORMAL = "Liquid Normal"

_TITLE = "Surface Transport Pixels"
# In the order of the fields of `paint_nodes.Pixel`.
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


def output(node: Node, name: str) -> NodeSocket:
    """Return one of the outputs of a node that has such a group."""
    return node.outputs[list(_SOCKET_TYPES).index(name)]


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


def nodes_in(tree: NodeTree, names: Names) -> list[ShaderNodeGroup]:
    """Return the tree's nodes that have a group for these names."""
    group_nodes = (node for node in tree.nodes if isinstance(node, ShaderNodeGroup))
    return [node for node in group_nodes if _names_of(node.node_tree) == names]


def replace_attributes(tree: NodeTree, names: Names, outputs: dict[str, str]) -> None:
    """Feed from the group whatever Attribute nodes fed. `outputs` has an output for each name."""
    replaced = [
        node
        for node in tree.nodes
        if isinstance(node, ShaderNodeAttribute) and node.attribute_name in outputs
    ]
    if not replaced:
        return
    paint = add_node(Builder(tree), names)
    paint[COLOR].node.location = replaced[0].location
    for node in replaced:
        for identifier in ("Color", "Vector", "Fac"):
            move_links(
                tree, socket(node.outputs or (), identifier), paint[outputs[node.attribute_name]]
            )
        remove_if_unlinked(tree, node)


def move_links(tree: NodeTree, old: NodeSocket, new: NodeSocket) -> None:
    """Make one output feed all that another did."""
    for inlet, is_muted in [(link.to_socket, link.is_muted) for link in old.links]:
        assert inlet is not None  # only the stubs let a link lack an end
        tree.links.new(new, inlet).is_muted = is_muted


def remove_if_unlinked(tree: NodeTree, node: Node) -> None:
    """Remove a node that feeds nothing."""
    if not any(each.links for each in node.outputs):
        tree.nodes.remove(node)


def _groups_for(names: Names) -> list[NodeTree]:
    """Return the local groups for these names. Appending an object can bring a second."""
    local = filter(meshes.is_local, bpy.data.node_groups)
    return [group for group in local if _names_of(group) == names]


def _is_present(group: NodeTree) -> bool:
    """Return whether a group has every output. An earlier release's stays as its users know it."""
    return len(group.interface.items_tree) >= len(_SOCKET_TYPES)


def _names_of(group: NodeTree | None) -> Names | None:
    """Return the names that a group was made for, or None if it is not one of these groups."""
    if group is None or group.bl_idname != "ShaderNodeTree":
        return None
    tag = edits.tag(group)
    if "mask" not in tag or "style" in tag:
        return None
    return Names(tag["color"] or "", tag["mask"], tag["shading"])


def _new(names: Names) -> NodeTree:
    group = bpy.data.node_groups.new(_TITLE, "ShaderNodeTree")
    edits.mark(group, color=names.color, mask=names.mask, shading=names.shading)
    for name, socket_type in _SOCKET_TYPES.items():
        group.interface.new_socket(name, in_out="OUTPUT", socket_type=socket_type)
    _build(group, names)
    return group


def _build(group: NodeTree, names: Names) -> None:
    group.nodes.clear()
    build = Builder(group)
    build.add("NodeGroupOutput", dict(enumerate(paint_nodes.add(build, names))))
