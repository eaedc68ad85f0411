"""Tells which materials and shader groups are the add-on's, and whether they have been edited."""

import json
import re
from typing import Any

import bpy

from ..stored.records import FORMAT, TAG

# These do not reach a render, or are compared by other means.
_IGNORED = re.compile(
    r"rna_type|name$|tag$|select$|hide$|location|width$|height$|bl_|show_|paint_|preview"
    r"|use_preview|use_nodes$|use_extra_user$"
)
# Blender's defaults for these change between versions, so an older file would count as edited.
_UNSTABLE = {"subsurface_method", "Subsurface Scale", "use_backface_culling_lightprobe_volume"}


def tag(data: Any) -> dict[str, Any]:
    """Empty for what is not the add-on's."""
    return dict(json.loads(data.get(TAG, "{}"))) if data else {}


def mark(data: Any, **entries: Any) -> None:
    data[TAG] = json.dumps({**tag(data), "format": FORMAT, **entries})


def is_claimed(data: Any, name: str) -> bool:
    """Whether the user has renamed it, animated it or marked it to be kept."""
    renamed = not re.fullmatch(rf"{name}(\.\d+)?", data.name)
    return bool(renamed or data.use_fake_user or data.asset_data or is_animated(data))


def is_animated(data: Any) -> bool:
    found = data.animation_data
    return bool(found and (found.action or found.drivers or found.nla_tracks))


def describe(tree: Any) -> list[str]:
    """Equal for trees that differ only in their layout."""
    nodes = (
        (node.bl_idname, settings(node), len(node.outputs), [_inlet(each) for each in node.inputs])
        for node in tree.nodes
    )
    return sorted(map(repr, [*nodes, is_animated(tree)]))


def settings(struct: Any, nested: bool = True) -> dict[str, Any]:
    found = {}
    for definition in struct.bl_rna.properties:
        name = definition.identifier
        if _IGNORED.match(name) or name in _UNSTABLE:
            continue
        if definition.type == "POINTER":
            inner = getattr(struct, name)
            if nested and not isinstance(inner, bpy.types.ID | None):
                found[name] = settings(inner, nested=False)
        elif definition.type != "COLLECTION" and not definition.is_readonly:
            found[name] = _plain(getattr(struct, name))
    return found


def repoint(tree: Any, names: dict[str, str]) -> None:
    """Make the Attribute nodes that read an old name read the new one."""
    for node in tree.nodes:
        if node.bl_idname == "ShaderNodeAttribute":
            node.attribute_name = names.get(node.attribute_name, node.attribute_name)


def _inlet(inlet: Any) -> tuple[Any, ...]:
    links = [(k.from_node.bl_idname, k.from_socket.identifier, k.is_muted) for k in inlet.links]
    value = None if inlet.identifier in _UNSTABLE else getattr(inlet, "default_value", None)
    return inlet.identifier, links or _plain(value)


def _plain(value: Any) -> Any:
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value
