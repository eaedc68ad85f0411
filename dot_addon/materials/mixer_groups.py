"""The shader group that lays paint over another shader. `mixers` puts it in materials."""

from dataclasses import replace
from typing import cast

import bpy
from bpy.types import NodeTree, ShaderNodeAttribute, ShaderNodeGroup, ShaderNodeTree

from ..blender import meshes
from ..blender.nodes import Builder
from ..channels.shading import RAMP
from . import edits, paint_group, styles
from .names import Names, records_with
from .styles import STYLES, Style


def new(names: Names, style: str, size: float, other: NodeTree | None = None) -> ShaderNodeTree:
    """Return a new group that lays the paint over its input in this style.

    `size` is how large the object is across, and `other` is the shader that Swap turns into.
    """
    group = _built(names, style, STYLES[style], other)
    edits.mark(group, has_controls=True)
    for name, control in STYLES[style].controls.items():
        if name in styles.LENGTHS:
            control.set(group, size * cast(float, control.default))
        elif name == "use_paint_color":
            control.set(group, float(any(each.has_colors for each in records_with(names))))
    return group


def other_shader(group: NodeTree) -> ShaderNodeGroup | None:
    """Return the node that holds what a Swap turns into, or None if the group has none."""
    node = group.nodes.get(styles.OTHER_MATERIAL)
    return node if isinstance(node, ShaderNodeGroup) else None


def _built(names: Names, identifier: str, style: Style, other: NodeTree | None) -> ShaderNodeTree:
    group = bpy.data.node_groups.new(_title(identifier), "ShaderNodeTree")
    assert isinstance(group, ShaderNodeTree)
    edits.mark(group, color=names.color, mask=names.mask, shading=names.shading, style=identifier)
    group.interface.new_socket("Shader", in_out="INPUT", socket_type="NodeSocketShader")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    build = Builder(group)
    under = build.add("NodeGroupInput").outputs[0]
    if other is not None:
        build.add("ShaderNodeGroup", name=styles.OTHER_MATERIAL, node_tree=other)
    controls = {name: control.add(build) for name, control in style.controls.items()}
    given = styles.Sockets(build, under, paint_group.add_node(build, names), controls)
    build.add("NodeGroupOutput", {0: style.shader(given)})
    return group


def is_mixer(group: NodeTree | None) -> bool:
    """Return whether this is a group that `new` made, edited or not."""
    return group is not None and group.bl_idname == "ShaderNodeTree" and "style" in edits.tag(group)


def copy_for(group: NodeTree, names: Names) -> ShaderNodeTree:
    """Return a copy, with the user's edits, that shows the bakes with other names."""
    copy = group.copy()
    assert isinstance(copy, ShaderNodeTree)
    upgrade(copy)
    before = names_of(copy)
    for node in paint_group.nodes_in(copy, before):
        node.node_tree = paint_group.ensure(names)  # type: ignore[assignment]
    edits.rename_attributes(copy, dict(zip(before.attributes, names.attributes, strict=True)))
    edits.mark(copy, color=names.color, mask=names.mask, shading=names.shading)
    return copy


def upgrade(group: NodeTree) -> None:
    """Make a group of format 1, which reads the vertices' mask, read a paint group instead."""
    if "shading" in edits.tag(group) or not meshes.is_local(group):
        return
    names = names_of(group)
    outputs = {names.color: paint_group.COLOR, names.mask: paint_group.MASK}
    paint_group.replace_attributes(group, names, outputs)
    edits.mark(group, mask=names.mask, shading=names.shading)


def names_of(group: NodeTree) -> Names:
    """Return the names of the bakes that a group was made to show."""
    tag = edits.tag(group)
    color = tag["color"] or ""
    if mask := tag.get("mask"):
        return Names(color, mask, tag.get("shading", RAMP))
    # Some files of format 1 have no mask in the tag. It is what the other Attribute node reads.
    read = (node.attribute_name for node in group.nodes if isinstance(node, ShaderNodeAttribute))
    return Names(color, next((name for name in read if name != color), ""))


def style_of(group: NodeTree) -> str:
    """Return the identifier of a mixer's style."""
    return edits.tag(group)["style"]


def remove_unused() -> list[str]:
    """Remove the groups that nothing uses. Edited ones are kept, and their names returned."""
    kept = []
    for group in list(filter(edits.is_unused, filter(is_mixer, bpy.data.node_groups))):
        if _is_edited(group):
            group.use_fake_user = True
            kept.append(group.name)
        else:
            bpy.data.node_groups.remove(group)
    return kept


def _title(style: str) -> str:
    return f"Surface Transport {style.title()}"


def _is_edited(group: NodeTree) -> bool:
    identifier = style_of(group)
    style = STYLES.get(identifier)
    other = getattr(other_shader(group), "node_tree", None)
    if style is None or (identifier == "SWAP" and other is None):
        return True
    if identifier == "GLOW" and not edits.tag(group).get("has_controls"):
        style = replace(style, shader=styles.first_glow, controls={})
    fresh = _built(names_of(group), identifier, style, other)
    upgraded = copy_for(group, names_of(group))
    differs = edits.describe(upgraded) != edits.describe(fresh)
    bpy.data.node_groups.remove(fresh)
    bpy.data.node_groups.remove(upgraded)
    return differs or edits.is_kept_by_user(group, _title(identifier))
