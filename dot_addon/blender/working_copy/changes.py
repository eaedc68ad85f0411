"""Finds what has changed on an original and on its working copy since the copy was made.

An object is described by a digest for each of its aspects. A copy stores the descriptions of both
objects, so the aspects' names, and all that goes into a digest, belong to the stored format.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.digests import digest
from ..data import attributes, meshes
from ..data.attributes import vectors
from ..data.meshes import MeshObject
from ..data.rna import animated_paths, custom_fields, fields
from ..paints.sources import sources_of
from . import paint_layers
from .link import link_of

# The digest of each aspect, by the aspect's name.
Description = dict[str, str]
# A property's data path and its value.
_Field = tuple[str, Any]

# Each paint layer and each paint source is an aspect, named by one of these and its own name.
PAINT = "paint:"
SOURCE = "source:"
_PROPERTIES = {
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
# These aspects belong to the object, and not to its mesh.
_OF_OBJECT = {
    *_PROPERTIES,
    *("modifiers", "constraints", "animation", "physics", "properties", "material slots"),
}


@dataclass(frozen=True)
class CopyChanges:
    """The names of the aspects that have changed on each of the two objects."""

    on_original: set[str] = field(default_factory=set)
    on_copy: set[str] = field(default_factory=set)

    def need_new_copy(self) -> bool:
        """Return whether the original changed in more than paint sources, which can be assigned."""
        return any(not aspect.startswith(SOURCE) for aspect in self.on_original)

    def need_new_object(self) -> bool:
        """Return whether a new copy must start from the original, not from the earlier copy."""
        return bool(self.on_original & _OF_OBJECT)

    def lost(self) -> set[str]:
        """Return the aspects that were changed on the earlier copy and that a new one will lack."""
        return self.on_copy & {"mesh", "materials", *(_OF_OBJECT if self.need_new_object() else ())}


def since_made(
    copy: MeshObject, original_now: Description, copy_now: Description, made_from: str
) -> CopyChanges:
    """Return the aspects of each object that differ from their description, and from the other's.

    `made_from` is the digest of the mesh and the paint from which a copy would be made now.
    """
    apart = _differing(original_now, copy_now)
    state = link_of(copy)
    if not state.parts:  # With nothing to compare, all of its mesh may be the user's work.
        sources = {aspect for aspect in apart if aspect.startswith(SOURCE)}
        return CopyChanges(sources if state.digest == made_from else sources | _OF_OBJECT, {"mesh"})
    original_then, copy_then = json.loads(state.parts)
    return CopyChanges(
        on_original=apart & _differing(original_now, original_then),
        on_copy=apart & _differing(copy_now, copy_then),
    )


def remember(copy: MeshObject, original_then: Description, copy_then: Description) -> None:
    """Store on the copy the two descriptions that `since_made` compares with."""
    link_of(copy).parts = json.dumps([original_then, copy_then])


def remember_sources(copy: MeshObject, original_then: Description, sources: set[str]) -> None:
    """Update the stored descriptions after the copy was given these aspects, all paint sources."""
    if stored := link_of(copy).parts:
        given = {aspect: original_then[aspect] for aspect in sources.intersection(original_then)}
        remember(copy, original_then, json.loads(stored)[1] | given)


def describe(obj: MeshObject, paint: dict[str, Floats]) -> Description:
    """Describe an object that has no bake. `paint` is its `paint_layers.read`.

    The values of animated properties are left out, so the current frame makes no difference.
    """
    animated = animated_paths(obj)
    aspects = {}
    for aspect, items in _fields_by_aspect(obj).items():
        constant = [(path, _portable(value, obj)) for path, value in items if path not in animated]
        aspects[aspect] = _digest(repr(constant))
    for name, values in paint.items():
        aspects[PAINT + name] = digest(values)
    aspects["mesh"] = mesh_digest(obj.data, ignored=paint_layers.painted_attributes(obj))
    return aspects


def mesh_digest(mesh: bpy.types.Mesh, *, ignored: Iterable[str] = ()) -> str:
    """Return a digest of a mesh's shape, shading, shape keys and attributes, except `ignored`."""
    digests = {"faces": meshes.topology(mesh)}
    visible = {each.name for each in mesh.attributes if not each.name.startswith(".")}
    for name in visible.difference(ignored):
        with suppress(TransportError):  # a type of attribute that cannot be read
            values = attributes.read(mesh, name)
            # Blender adds and drops attributes that are all zero as it sees fit.
            if values.any():
                digests[f"attribute {name}"] = digest(values)
    if mesh.has_custom_normals:
        digests["normals"] = digest(vectors(mesh.corner_normals, "vector"))
    if mesh.shape_keys:
        for key in mesh.shape_keys.key_blocks:
            digests[f"key {key.name} {key.mute}"] = digest(vectors(key.data, "co"))
    return _digest(repr(sorted(digests.items())))


def _differing(first: Description, second: Description) -> set[str]:
    """Return the aspects that differ between two descriptions, or that only one of them has."""
    return {aspect for aspect in {*first, *second} if first.get(aspect) != second.get(aspect)}


def _fields_by_aspect(obj: MeshObject) -> dict[str, Iterable[_Field]]:
    """Return the properties that make up each aspect, other than the mesh and its paint."""
    found: dict[str, Iterable[_Field]] = {}
    for aspect, names in _PROPERTIES.items():
        found[aspect] = [(name, getattr(obj, name)) for name in names]
    found["modifiers"] = _fields_of_all(obj.modifiers)
    found["constraints"] = _fields_of_all(obj.constraints)
    found["animation"] = fields(obj.animation_data)
    found["physics"] = [("rigid_body", bool(obj.rigid_body)), *fields(obj.field, "field")]
    found["properties"] = [*custom_fields(obj), *fields(obj.light_linking)]
    found["material slots"] = [
        (str(index), slot.material)
        for index, slot in enumerate(obj.material_slots)
        if slot.link == "OBJECT"
    ]
    found["materials"] = [("", material) for material in obj.data.materials]
    for source in sources_of(obj):
        found[SOURCE + source.name] = fields(source)
    return found


def _fields_of_all(stack: Iterable[bpy.types.Modifier | bpy.types.Constraint]) -> list[_Field]:
    return [item for each in stack for item in fields(each, each.path_from_id())]


def _portable(value: Any, owner: bpy.types.Object) -> Any:
    """Return the value in a form whose `repr` is the same each time that the file is opened."""
    if isinstance(value, bpy.types.ID):
        return "self" if value == owner else value.name_full
    if isinstance(value, set):
        return sorted(value)
    if isinstance(value, str | bytes | int | float | None):
        return value
    members = value.items() if hasattr(value, "items") else value
    return [_portable(each, owner) for each in members]


def _digest(text: str) -> str:
    return digest(np.frombuffer(text.encode(), np.uint8))
