"""A copy of a material's nodes as a shader group, since one material cannot use another.

Blender can copy nodes only in an open editor, so they are made again one by one.
"""

import bpy
from bpy.types import ColorRamp, CurveMapping, Material, Node, NodeSocket, NodeTree

from ..blender import ramps, rna
from ..blender.nodes import Builder, set_constant, socket, tree_of
from ..stored.records import TAG
from . import edits, mixers

_COPY_OF = f"{TAG}_copy_of"  # a custom property of such a group: the material's name
_NOT_COPIED = ("rna_type", "bl_", "parent", "select")
_LEFT_OUT = ("OUTPUT_MATERIAL", "OUTPUT_AOV", "FRAME")


def why_not_copyable(material: Material) -> str | None:
    """Return the rest of a sentence that starts with the material's name, or None if it is fine."""
    nodes = material.node_tree.nodes if material.node_tree else ()
    if any(hasattr(node, "paired_output") or "Bundle" in node.bl_idname for node in nodes):
        return "has a zone or a bundle. Put that in a node group and mix again."
    return mixers.why_nodes_do_not_serve(material)


def new(material: Material) -> NodeTree:
    """Return a new group whose one output is the material's surface, without any mixers."""
    group = bpy.data.node_groups.new(f"Surface Transport: {material.name}", "ShaderNodeTree")
    group[_COPY_OF] = material.name
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    unmixed = material.copy()
    mixers.turn_nodes_on(unmixed)
    mixers.remove(unmixed)
    tree = tree_of(unmixed)
    # A frame's nodes have their places relative to it.
    for node in tree.nodes:
        node.parent = None
    twins: dict[NodeSocket | None, NodeSocket] = {}
    for node in tree.nodes:
        if node.type not in _LEFT_OUT:
            twins |= _copy_node(node, group)
    used = tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")
    output = Builder(group).add("NodeGroupOutput")
    output.location = used.location
    twins[socket(used.inputs, "Surface")] = output.inputs[0]
    for link in tree.links:
        if link.to_socket in twins:
            group.links.new(twins[link.from_socket], twins[link.to_socket]).is_muted = link.is_muted
    bpy.data.materials.remove(unmixed)
    return group


def original_name(group: NodeTree | None) -> str:
    """Return the name that the material had which `new` copied, or "" for any other group."""
    return str(group.get(_COPY_OF, "")) if group else ""


def remove_unused() -> None:
    """Remove the copies that no mixer uses."""
    for group in [each for each in bpy.data.node_groups if each.get(_COPY_OF) is not None]:
        if edits.is_unused(group):
            bpy.data.node_groups.remove(group)


def _copy_node(node: Node, group: NodeTree) -> dict[NodeSocket | None, NodeSocket]:
    """Add a node like this one to the group, and return the twin of each of its sockets."""
    twin = group.nodes.new(node.bl_idname)
    for path, value in rna.fields(
        node, depth=2, is_ignored=lambda name: name.startswith(_NOT_COPIED)
    ):
        owner, _, name = path[1:].rpartition(".")
        target = twin.path_resolve(owner) if owner else twin
        if getattr(target, name) != value:
            setattr(target, name, value)
    if isinstance(ramp := getattr(node, "color_ramp", None), ColorRamp):
        ramps.restore(twin.path_resolve("color_ramp"), ramps.describe(ramp))
    if isinstance(mapping := getattr(node, "mapping", None), CurveMapping):
        _copy_curves(mapping, twin.path_resolve("mapping"))
    sockets = (*node.inputs, *node.outputs)
    twins = dict(zip(sockets, (*twin.inputs, *twin.outputs), strict=True))
    for old, new in twins.items():
        if node.type != "REROUTE" and hasattr(old, "default_value"):
            set_constant(new, old.default_value)
    return dict(twins.items())


def _copy_curves(source: CurveMapping, target: CurveMapping) -> None:
    for old, new in zip(source.curves, target.curves, strict=True):
        while len(new.points) < len(old.points):
            new.points.new(0, 0)
        for old_point, new_point in zip(old.points, new.points, strict=True):
            new_point.location = old_point.location
            new_point.handle_type = old_point.handle_type
    target.update()
