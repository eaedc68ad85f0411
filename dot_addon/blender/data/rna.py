"""Reads whatever a modifier, node or other struct holds, without knowing its kind."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import bpy
from bpy.types import ID, NodesModifier, bpy_struct

from . import versions

Field: TypeAlias = tuple[str, Any]  # a setting's data path, and its value

# The state of the interface, and what Blender works out by itself.
_IGNORED = ("rna_type", "active", "is_", "open_", "point_cache", "select", "show_", "panels")
# The only collections whose items are read.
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


def _is_no_setting(name: str) -> bool:
    return name.startswith(_IGNORED) and name != "show_render"


def fields(
    struct: bpy_struct | None,
    path: str = "",
    depth: int = _DEPTH,
    *,
    is_ignored: Callable[[str], bool] = _is_no_setting,
) -> Iterator[Field]:
    """Yield each writable setting of a struct, and of the structs in it, `depth` levels in all.

    Data paths start with `path`. A data-block is a value, and is not entered. Files store digests
    of what this yields by default, so a change to that makes them all seem edited.
    """
    if struct is None or not depth:
        return
    for definition in struct.bl_rna.properties:
        name = definition.identifier
        if is_ignored(name):
            continue
        inner = f"{path}.{name}"
        if definition.type == "COLLECTION":
            items = getattr(struct, name) if name in _LISTS else ()
            for index, item in enumerate(items):
                yield from fields(item, f"{inner}[{index}]", depth - 1, is_ignored=is_ignored)
        elif definition.type == "POINTER" and not isinstance(getattr(struct, name), ID | None):
            yield from fields(getattr(struct, name), inner, depth - 1, is_ignored=is_ignored)
        elif not definition.is_readonly:
            yield inner, getattr(struct, name)
    if isinstance(struct, NodesModifier):
        yield from custom_fields(struct, path)


def custom_fields(struct: bpy_struct, path: str = "") -> list[Field]:
    """Return the custom properties, which in most versions include a modifier's node inputs."""
    try:
        keys = struct.keys()
    except TypeError:  # this kind of struct can have none
        return []
    names = [name for name in keys if name not in struct.bl_rna.properties]
    return [(f'{path}["{bpy.utils.escape_identifier(name)}"]', struct[name]) for name in names]


def animated_paths(owner: ID | None) -> set[str]:
    """Return the data paths of a data-block that are keyed, driven or in an NLA strip."""
    animation = getattr(owner, "animation_data", None)
    if owner is None or animation is None:
        return set()
    curves = [*versions.fcurves(owner), *animation.drivers]
    strips = [strip for track in animation.nla_tracks for strip in track.strips]
    while strips:
        strip = strips.pop()
        strips += strip.strips  # a meta strip holds others
        if strip.action:
            curves += versions.action_curves(strip.action)
    return {curve.data_path for curve in curves}
