"""The shader group that lays paint over another shader. `mixers` puts it in materials."""

from typing import NamedTuple

import bpy
from bpy.types import NodeTree, ShaderNodeAttribute, ShaderNodeTree

from ..blender.nodes import Builder
from ..stored.records import TAG
from . import edits

_GLOW_STRENGTH = 5.0
# Outputs of an Attribute node.
_COLOR_OUTPUT = 0
_FACTOR_OUTPUT = 2


class Names(NamedTuple):
    """The two attributes through which a material shows a bake."""

    color: str
    mask: str


def new(names: Names, style: str) -> ShaderNodeTree:
    """Return a new group that shows the colour where the mask is 1, and its input elsewhere."""
    group = bpy.data.node_groups.new(_title(style), "ShaderNodeTree")
    assert isinstance(group, ShaderNodeTree)
    edits.mark(group, color=names.color, mask=names.mask, style=style)
    group.interface.new_socket("Shader", in_out="INPUT", socket_type="NodeSocketShader")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    build = Builder(group)
    under = build.add("NodeGroupInput").outputs[0]
    color = build.add("ShaderNodeAttribute", attribute_name=names.color).outputs[_COLOR_OUTPUT]
    mask = build.add("ShaderNodeAttribute", attribute_name=names.mask).outputs[_FACTOR_OUTPUT]
    if style == "GLOW":
        over = build.add("ShaderNodeEmission", {"Color": color, "Strength": _GLOW_STRENGTH})
    else:
        over = build.add("ShaderNodeBsdfPrincipled", {"Base Color": color})
    mixed = build.add("ShaderNodeMixShader", {0: mask, 1: under, 2: over.outputs[0]})
    build.add("NodeGroupOutput", {0: mixed.outputs[0]})
    return group


def copy_for(group: ShaderNodeTree, names: Names) -> ShaderNodeTree:
    """Return a copy, with the user's edits, that reads other attributes."""
    copy = group.copy()
    edits.rename_attributes(copy, dict(zip(names_of(group), names, strict=True)))
    edits.mark(copy, color=names.color, mask=names.mask)
    return copy


def names_of(group: NodeTree) -> Names:
    """Return the attributes that a group was made to read."""
    tag = edits.tag(group)
    color = tag["color"] or ""
    if mask := tag.get("mask"):
        return Names(color, mask)
    # Some files of format 1 have no mask in the tag. It is what the other Attribute node reads.
    read = (node.attribute_name for node in group.nodes if isinstance(node, ShaderNodeAttribute))
    return Names(color, next((name for name in read if name != color), ""))


def style_of(group: NodeTree) -> str:
    """Return PAINT or GLOW."""
    return edits.tag(group)["style"]


def remove_unused() -> list[str]:
    """Remove the groups that nothing uses. Edited ones are kept, and their names returned."""
    trees = (each for each in bpy.data.node_groups if each.bl_idname == "ShaderNodeTree")
    kept = []
    for group in [each for each in trees if each.get(TAG) and is_unused(each)]:
        if _is_edited(group):
            group.use_fake_user = True
            kept.append(group.name)
        else:
            bpy.data.node_groups.remove(group)
    return kept


def is_unused(group: NodeTree) -> bool:
    """Return whether nothing uses the group, not even a fake user."""
    # `users` will not do: Blender 4.2 counts one too many for each copy of a material.
    return not group.use_fake_user and not bpy.data.user_map(subset=[group])[group]


def _title(style: str) -> str:
    return f"Surface Transport {style.title()}"


def _is_edited(group: NodeTree) -> bool:
    style = style_of(group)
    fresh = new(names_of(group), style)
    differs = edits.describe(group) != edits.describe(fresh)
    bpy.data.node_groups.remove(fresh)
    return differs or edits.is_kept_by_user(group, _title(style))
