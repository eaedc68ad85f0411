"""What has changed on an original and on its working copy since that was made.

Each is described as a digest for each of its parts. The copy remembers both descriptions.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes
from ..blender.elements import vectors
from ..blender.rna import animated_paths, custom_fields, fields
from ..paints.sources import sources_of
from . import layers
from .link import link_of

Parts = dict[str, str]

PAINT, SOURCE = "paint:", "source:"
# Parts that can be set on any object, in this order.
PLAIN = {
    "placement": (
        *("parent", "parent_type", "parent_bone", "parent_vertices", "matrix_parent_inverse"),
        *("location", "rotation_mode", "rotation_euler", "rotation_quaternion"),
        *("rotation_axis_angle", "scale", "delta_location", "delta_rotation_euler"),
        *("delta_rotation_quaternion", "delta_scale"),
    ),
    "visibility": (
        *("visible_camera", "visible_diffuse", "visible_glossy", "visible_shadow"),
        *("visible_transmission", "visible_volume_scatter", "is_holdout", "is_shadow_catcher"),
        *("color", "pass_index", "display_type", "instance_type"),
    ),
}
# Parts that come only with a copy of the whole object.
STACKED = {"modifiers", "constraints", "animation", "physics", "properties", "material slots"}


@dataclass
class Changes:
    theirs: set[str]  # parts changed on the original
    ours: set[str]  # parts changed on the copy

    @classmethod
    def of(cls, copy: Any, original_now: Parts, copy_now: Parts) -> "Changes":
        differing = _differing(original_now, copy_now)
        if not link_of(copy).parts:  # then any of the copy's mesh and paint may be the user's
            return cls({part for part in differing if part.startswith(SOURCE)}, {"mesh"})
        original_then, copy_then = json.loads(link_of(copy).parts)
        return cls(
            differing & _differing(original_now, original_then),
            differing & _differing(copy_now, copy_then),
        )

    def need_new_copy(self) -> bool:
        return any(not part.startswith(SOURCE) for part in self.theirs)


def remember(copy: Any, original: Parts, as_made: Parts) -> None:
    link_of(copy).parts = json.dumps([original, as_made])


def remember_sources(copy: Any, original: Parts, parts: set[str]) -> None:
    """Note that the copy has been given these paint sources."""
    if link_of(copy).parts:
        as_made = json.loads(link_of(copy).parts)[1]
        remember(copy, original, as_made | {part: original[part] for part in parts & {*original}})


def named(parts: Iterable[str], kind: str) -> list[str]:
    return sorted(part.removeprefix(kind) for part in parts if part.startswith(kind))


def describe(obj: Any, paint: dict[str, Floats]) -> Parts:
    """Of an object with no bake. The frame makes no difference."""
    slots = enumerate(obj.material_slots)
    found: dict[str, Iterable[tuple[str, Any]]] = {
        **{part: [(name, getattr(obj, name)) for name in names] for part, names in PLAIN.items()},
        "modifiers": [item for each in obj.modifiers for item in _fields_of(each)],
        "constraints": [item for each in obj.constraints for item in _fields_of(each)],
        "animation": fields(obj.animation_data),
        "physics": [("rigid_body", bool(obj.rigid_body)), *fields(obj.field, "field")],
        "properties": [*custom_fields(obj), *fields(obj.light_linking)],
        "material slots": [(str(i), slot.material) for i, slot in slots if slot.link == "OBJECT"],
        "materials": [("", each) for each in obj.data.materials],
        **{SOURCE + each.name: fields(each) for each in sources_of(obj)},
    }
    animated = animated_paths(obj)
    parts = {
        part: _digest([(path, _plain(value, obj)) for path, value in items if path not in animated])
        for part, items in found.items()
    }
    parts |= {PAINT + name: meshes.digest(values) for name, values in paint.items()}
    return parts | {"mesh": mesh_digest(obj.data, layers.painted_attributes(obj))}


def mesh_digest(mesh: Any, but: Iterable[str] = ()) -> str:
    """Of its shape, shading, shape keys and attributes."""
    found = {"faces": meshes.topology(mesh)}
    for name in {each for each in mesh.attributes.keys() if each[0] != "."} - {*but}:  # noqa: SIM118
        with suppress(TransportError):
            # Blender adds and drops attributes that are all zero as it sees fit.
            if (values := attributes.read(mesh, name)).any():
                found[f"attribute {name}"] = meshes.digest(values)
    if mesh.has_custom_normals:
        found["normals"] = meshes.digest(vectors(mesh.corner_normals, "vector"))
    for key in mesh.shape_keys.key_blocks if mesh.shape_keys else ():
        found[f"key {key.name} {key.mute}"] = meshes.digest(vectors(key.data, "co"))
    return _digest(sorted(found.items()))


def _differing(a: Parts, b: Parts) -> set[str]:
    return {part for part in {*a, *b} if a.get(part) != b.get(part)}


def _fields_of(struct: Any) -> Iterable[tuple[str, Any]]:
    return fields(struct, struct.path_from_id())


def _plain(value: Any, owner: Any) -> Any:
    """A value whose `repr` is the same in every session."""
    if isinstance(value, bpy.types.ID):
        return "self" if value == owner else value.name_full
    if isinstance(value, set):
        return sorted(value)
    if isinstance(value, str | bytes | int | float | None):
        return value
    return [_plain(each, owner) for each in (value.items() if hasattr(value, "items") else value)]


def _digest(items: list[Any]) -> str:
    return meshes.digest(np.frombuffer(repr(items).encode(), np.uint8))
