"""Reads whatever a modifier, constraint or other struct holds, without knowing its kind."""

from collections.abc import Iterator
from typing import Any

import bpy

from . import versions

# The state of the interface, and what Blender works out by itself.
_IGNORED = ("rna_type", "active", "is_", "open_", "point_cache", "select", "show_", "panels")
_LISTS = (
    "drivers",
    "keyframe_points",
    "nla_tracks",
    "projectors",
    "strips",
    "targets",
    "variables",
)
_DEPTH = 5


def fields(struct: Any, path: str = "", depth: int = _DEPTH) -> Iterator[tuple[str, Any]]:
    """Each setting's data path and value. A data-block is a value, and is not entered."""
    if struct is None or not depth:
        return
    for definition in struct.bl_rna.properties:
        name = definition.identifier
        if name.startswith(_IGNORED) and name != "show_render":
            continue
        value, inner = getattr(struct, name), f"{path}.{name}"
        if definition.type == "COLLECTION":
            for index, item in enumerate(value if name in _LISTS else ()):
                yield from fields(item, f"{inner}[{index}]", depth - 1)
        elif definition.type == "POINTER" and not isinstance(value, bpy.types.ID | None):
            yield from fields(value, inner, depth - 1)
        elif not definition.is_readonly:
            yield inner, value
    if isinstance(struct, bpy.types.NodesModifier):
        yield from custom_fields(struct, path)


def custom_fields(struct: Any, path: str = "") -> list[tuple[str, Any]]:
    """Custom properties, among which are the inputs of Geometry Nodes in most versions."""
    try:
        names = [name for name in struct.keys() if name not in struct.bl_rna.properties]  # noqa: SIM118
    except TypeError:
        return []
    return [(f'{path}["{bpy.utils.escape_identifier(name)}"]', struct[name]) for name in names]


def animated_paths(owner: Any) -> set[str]:
    """What is keyed, driven or in an NLA strip."""
    animation = getattr(owner, "animation_data", None)
    if animation is None:
        return set()
    curves = [*versions.fcurves(owner), *animation.drivers]
    strips = [strip for track in animation.nla_tracks for strip in track.strips]
    for strip in strips:
        strips += strip.strips  # of a meta strip
        curves += versions.action_curves(strip.action) if strip.action else ()
    return {curve.data_path for curve in curves}
