"""Digests of shaders and materials, which files store so that an edit of the user's shows."""

import re
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

import bpy
from bpy.types import (
    ID,
    ColorRamp,
    CurveMapping,
    Material,
    Node,
    NodeTree,
    ShaderNodeAttribute,
    bpy_struct,
)

from ...worker.digests import digest
from . import ramps, rna, versions
from .tags import TAG

# These do not reach a render, or are compared by other means.
_IGNORED = re.compile(
    r"rna_type|name$|tag$|select$|hide$|location|width$|height$|bl_|show_|paint_|preview|parent$"
    r"|use_preview|use_nodes$|use_extra_user$|use_fake_user$|is_active_output$|is_runtime_data$"
    r"|library_weak_reference$|override_library$|asset_data$|animation_data$"
)
# Blender's defaults for these change between versions, so an older file would count as edited.
_UNSTABLE = {
    "subsurface_method",
    "Subsurface Scale",
    "Filter Width",
    "use_backface_culling_lightprobe_volume",
}


def fingerprint(
    tree: NodeTree, controls: Collection[str] = (), roles: Mapping[str, str] | None = None
) -> str:
    """Return a digest that is equal for shaders that differ only in their layout.

    The values and keys of the nodes named in `controls` do not count. Nor does anything that is at
    its default, so a new socket or setting in a later Blender leaves the digest as it is. An
    attribute that has one of the `roles` counts by that, whatever its name.
    """
    described = {
        node: _describe(node, roles or {}, has_value=node.name not in controls)
        for node in tree.nodes
    }
    links = [
        (
            described[link.from_node],
            link.from_socket.identifier,
            described[link.to_node],
            link.to_socket.identifier,
            link.is_muted,
        )
        for link in tree.links
        if link.from_node and link.to_node
    ]
    of_controls = tuple(node.path_from_id() for node in tree.nodes if node.name in controls)
    animated = (path for path in rna.animated_paths(tree) if not path.startswith(of_controls))
    return digest(sorted(described.values()), sorted(links), sorted(animated))


def material_fingerprint(material: Material) -> str:
    """Return the `fingerprint` of a material's nodes, together with its settings."""
    own = sorted(
        (key, repr(_plain(material[key])))
        for key in set(material.keys()) - set(material.bl_rna.properties.keys())
        if not key.startswith(TAG)
    )
    tree = material.node_tree if versions.uses_nodes(material) else None
    animated = sorted(rna.animated_paths(material))
    return digest(_settings(material), own, animated, tree and fingerprint(tree))


def _describe(node: Node, roles: Mapping[str, str], *, has_value: bool) -> str:
    """Return a node's kind, and all in it that differs from a new node of that kind."""
    defaults = _defaults(node.bl_idname)
    values = _values(node, has_value=has_value)
    if isinstance(node, ShaderNodeAttribute):
        values[".attribute_name"] = roles.get(node.attribute_name, node.attribute_name)
    changed = [(key, value) for key, value in values.items() if value != defaults.get(key)]
    return repr((node.bl_idname, sorted(changed)))


@cache
def _defaults(kind: str) -> dict[str, Any]:
    """Return the `_values` of a new node. There are none if the kind is another add-on's."""
    if not kind.startswith(("ShaderNode", "Node")) or kind == "NodeUndefined":
        return {}
    scratch = bpy.data.node_groups.new("Defaults", "ShaderNodeTree")
    values = _values(scratch.nodes.new(kind), has_value=True)
    bpy.data.node_groups.remove(scratch)
    return values


def _values(node: Node, *, has_value: bool) -> dict[str, Any]:
    """Return a node's settings and the values of its free sockets, each by a name."""
    values = _settings(node)
    sockets = [each for each in node.inputs if not each.is_linked]
    if has_value and node.type in ("VALUE", "RGB", "NORMAL"):
        sockets.append(node.outputs[0])
    for each in sockets:
        if each.identifier not in _UNSTABLE:
            key = f"{each.is_output} {each.identifier}"
            values[key] = _plain(getattr(each, "default_value", None))
    if isinstance(ramp := getattr(node, "color_ramp", None), ColorRamp):
        values["ramp"] = ramps.describe(ramp)
    if isinstance(mapping := getattr(node, "mapping", None), CurveMapping):
        values["curves"] = [[each.location[:] for each in curve.points] for curve in mapping.curves]
    return values


def _settings(struct: bpy_struct) -> dict[str, Any]:
    """Return the settings of a node or material, and of the structs directly in it."""
    fields = rna.fields(struct, depth=2, is_ignored=_is_ignored)
    return {path: _plain(value) for path, value in fields}


@cache
def _is_ignored(name: str) -> bool:
    return bool(_IGNORED.match(name)) or name in _UNSTABLE


def _plain(value: Any) -> Any:
    """Return a value in built-in types. A data-block is its name, or None if it is the add-on's."""
    if isinstance(value, ID):
        return None if any(key.startswith(TAG) for key in value.keys()) else value.name  # noqa: SIM118
    if hasattr(value, "to_dict"):
        return value.to_dict()
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value
