"""Tells which materials and shader groups are the add-on's, and whether they have been edited.

The add-on's own carry a tag. One counts as edited if it differs from a fresh one with that tag.
"""

import json
import re
from functools import cache
from typing import Any, TypedDict, Unpack

import bpy
from bpy.types import ID, Material, NodeSocket, NodeTree, ShaderNodeAttribute, bpy_struct

from ..blender import rna
from ..stored.records import FORMAT, TAG

# These do not reach a render, or are compared by other means.
_IGNORED = re.compile(
    r"rna_type|name$|tag$|select$|hide$|location|width$|height$|bl_|show_|paint_|preview"
    r"|use_preview|use_nodes$|use_extra_user$"
)
# Blender's defaults for these change between versions, so an older file would count as edited.
_UNSTABLE = {
    "subsurface_method",
    "Subsurface Scale",
    "Filter Width",
    "use_backface_culling_lightprobe_volume",
}
_POINTER = (ID, type(None))  # the value of a pointer to a data-block


class Tag(TypedDict, total=False):
    """What the add-on notes on a default material or a shader group. Files store it as JSON."""

    format: int
    color: str | None  # the colour attribute that it reads; None on a plain default material
    mask: str  # the mask attribute of the bakes that it shows
    shading: int  # that of the bakes which it shows; absent in format 1
    style: str  # a mixer's
    has_controls: bool  # true on a mixer, but absent in format 1
    relinked: bool  # whether a material's slot was switched from the mesh to the object for it


def tag(data: ID | None) -> Tag:
    """Return a data-block's tag, which is empty unless the add-on made it."""
    found: Tag = json.loads(data.get(TAG, "{}")) if data else {}
    return found


def mark(data: ID, **entries: Unpack[Tag]) -> None:
    """Tag a data-block as the add-on's, or change some entries of its tag."""
    data[TAG] = json.dumps({**tag(data), "format": FORMAT, **entries})


def is_kept_by_user(data: Material | NodeTree, given_name: str) -> bool:
    """Return whether the user has renamed it, animated it or marked it to be kept."""
    renamed = not re.fullmatch(rf"{given_name}(\.\d+)?", data.name)
    return bool(renamed or data.use_fake_user or data.asset_data or is_animated(data))


def is_unused(group: NodeTree) -> bool:
    """Return whether nothing uses the group, not even a fake user."""
    # `users` will not do: Blender 4.2 counts one too many for each copy of a material.
    return not group.use_fake_user and not bpy.data.user_map(subset=[group])[group]


def is_animated(data: Material | NodeTree | None) -> bool:
    """Return whether it has an action, a driver or an NLA track."""
    animation = data.animation_data if data else None
    return bool(animation and (animation.action or animation.drivers or animation.nla_tracks))


def describe(tree: NodeTree) -> list[str]:
    """Return a description that is equal for trees that differ only in their layout."""
    lines = [repr(is_animated(tree))]
    for node in tree.nodes:
        inputs = [_describe_input(each) for each in node.inputs]
        lines.append(repr((node.bl_idname, settings(node), len(node.outputs), inputs)))
    return sorted(lines)


def settings(struct: bpy_struct) -> list[rna.Field]:
    """Return the settings of a node or material, and of the structs directly in it.

    Pointers to data-blocks are left out.
    """
    fields = rna.fields(struct, depth=2, is_ignored=_is_ignored)
    return [(path, _plain(value)) for path, value in fields if not isinstance(value, _POINTER)]


def rename_attributes(tree: NodeTree, new_names: dict[str, str]) -> None:
    """Make the Attribute nodes that read an old name read the new one."""
    for node in tree.nodes:
        if isinstance(node, ShaderNodeAttribute):
            node.attribute_name = new_names.get(node.attribute_name, node.attribute_name)


@cache
def _is_ignored(name: str) -> bool:
    return bool(_IGNORED.match(name)) or name in _UNSTABLE


def _describe_input(inlet: NodeSocket) -> str:
    """Return what feeds an input: its links, or else its value."""
    links = [
        (link.from_node.bl_idname, link.from_socket.identifier, link.is_muted)
        for link in inlet.links
    ]
    value = None if inlet.identifier in _UNSTABLE else getattr(inlet, "default_value", None)
    return repr((inlet.identifier, links or _plain(value)))


def _plain(value: Any) -> Any:
    """Return a vector or colour as a tuple, which can be compared, and anything else as it is."""
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value
