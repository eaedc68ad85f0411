"""Finds the modifier that changes a vertex group, an attribute or a UV map."""

from collections.abc import Container, Iterator

import bpy
from bpy.types import Modifier, Node, NodesModifier, NodeTree, Object

from . import nodes, rna

# The setting in which each type of modifier names what it writes.
_WRITTEN_SETTING = {
    "OCEAN": "foam_layer_name",
    "UV_PROJECT": "uv_layer",
    "UV_WARP": "uv_layer",
    "VERTEX_WEIGHT_EDIT": "vertex_group",
    "VERTEX_WEIGHT_MIX": "vertex_group_a",
    "VERTEX_WEIGHT_PROXIMITY": "vertex_group",
}


def writer_of(obj: Object, name: str) -> Modifier | None:
    """Return the first modifier that makes or changes the data of this name in a render."""
    acting = (each for each in obj.modifiers if each.show_render)
    return next((each for each in acting if name and name in _written_by(obj, each)), None)


def nodes_within(tree: NodeTree | None) -> Iterator[Node]:
    """Yield a tree's nodes that are not muted, and those of the groups in it at any depth."""
    seen = {tree}
    waiting = [tree] if tree else []
    while waiting:
        for node in waiting.pop().nodes:
            if not node.mute:
                yield node
                if (inner := getattr(node, "node_tree", None)) and inner not in seen:
                    seen.add(inner)
                    waiting.append(inner)


def _written_by(obj: Object, modifier: Modifier) -> list[str]:
    if modifier.type in _WRITTEN_SETTING:
        name = getattr(modifier, _WRITTEN_SETTING[modifier.type])
        if not name and modifier.type.startswith("UV") and obj.data.uv_layers.active:
            name = obj.data.uv_layers.active.name
        return [name]
    if isinstance(modifier, bpy.types.DynamicPaintModifier) and modifier.canvas_settings:
        surfaces = [each for each in modifier.canvas_settings.canvas_surfaces if each.is_active]
        return [name for each in surfaces for name in (each.output_name_a, each.output_name_b)]
    if isinstance(modifier, bpy.types.DataTransferModifier):
        return _transferred_by(modifier)
    if isinstance(modifier, NodesModifier) and modifier.node_group:
        return _stored_by(modifier)
    return []


def _transferred_by(modifier: bpy.types.DataTransferModifier) -> list[str]:
    """Return the names of the groups, colours and UV maps that a Data Transfer writes."""
    source = modifier.object
    if source is None:
        return []
    kinds: dict[str, tuple[bool, Container[str], str]] = {
        "vgroup": (modifier.use_vert_data, modifier.data_types_verts, "VGROUP_WEIGHTS"),
        "vcol_vert": (modifier.use_vert_data, modifier.data_types_verts, "COLOR_VERTEX"),
        "vcol_loop": (modifier.use_loop_data, modifier.data_types_loops, "COLOR_CORNER"),
        "uv": (modifier.use_loop_data, modifier.data_types_loops, "UV"),
    }
    layers = {"vgroup": source.vertex_groups, "uv": source.data.uv_layers}
    names = []
    for kind, (is_used, types, wanted) in kinds.items():
        if is_used and wanted in types:
            taken = getattr(modifier, f"layers_{kind}_select_src")
            given = getattr(modifier, f"layers_{kind}_select_dst")
            every = layers.get(kind, source.data.color_attributes).keys()
            if given not in ("NAME", "INDEX"):
                names.append(given)
            else:
                names += [taken] if taken in every else every
    return names


def _stored_by(modifier: NodesModifier) -> list[str]:
    """Return the names in a node group's Store Named Attribute nodes and output attributes."""
    inlets = [
        nodes.socket(node.inputs, "Name")
        for node in nodes_within(modifier.node_group)
        if node.bl_idname == "GeometryNodeStoreNamedAttribute"
    ]
    names = [each.default_value for each in inlets if not each.is_linked]  # type: ignore[attr-defined]
    # A name that is linked to such a node may be any text that is typed into the modifier.
    takes_names = len(names) < len(inlets)
    naming = [
        item.identifier
        for item in modifier.node_group.interface.items_tree
        if isinstance(item, bpy.types.NodeTreeInterfaceSocket)
        and (item.in_out == "OUTPUT" or (takes_names and item.socket_type == "NodeSocketString"))
    ]
    for path, value in rna.fields(modifier):
        if isinstance(value, str) and any(_is_of_socket(path, each) for each in naming):
            names.append(value)
    return names


def _is_of_socket(path: str, identifier: str) -> bool:
    """Return whether a data path has this identifier, and not only a longer one with its start."""
    _, found, rest = path.partition(identifier)
    return bool(found) and not rest[:1].isdigit()
