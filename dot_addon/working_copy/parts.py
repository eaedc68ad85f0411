"""Describes an object as a digest for each of its parts, so that changes to it can be found.

Working copies store these descriptions. The parts' names, and all that goes into a digest, are
therefore part of the stored format.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes
from ..blender.elements import vectors
from ..blender.meshes import MeshObject
from ..blender.rna import animated_paths, custom_fields, fields
from ..digests import digest
from ..paints.sources import sources_of
from . import layers

# The digest of each part, by the part's name.
Parts = dict[str, str]
# A property's data path and its value.
_Field = tuple[str, Any]

# Each paint layer and each paint source is a part, named by one of these and its own name.
PAINT = "paint:"
SOURCE = "source:"
# These parts are properties that can be assigned to any object, in this order.
ASSIGNABLE = {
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
# These parts come only with a copy of the whole object, so all of them come from the same one.
INSEPARABLE = {"modifiers", "constraints", "animation", "physics", "properties", "material slots"}


def describe(obj: MeshObject, paint: dict[str, Floats]) -> Parts:
    """Return the description of an object that has no bake. `paint` is its `layers.read`.

    The values of animated properties are left out, so the current frame makes no difference.
    """
    animated = animated_paths(obj)
    parts = {}
    for part, items in _fields_by_part(obj).items():
        constant = [(path, _portable(value, obj)) for path, value in items if path not in animated]
        parts[part] = _digest(repr(constant))
    for name, values in paint.items():
        parts[PAINT + name] = digest(values)
    parts["mesh"] = mesh_digest(obj.data, ignored=layers.painted_attributes(obj))
    return parts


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


def differing(first: Parts, second: Parts) -> set[str]:
    """Return the parts that differ between two descriptions, or that only one of them has."""
    return {part for part in {*first, *second} if first.get(part) != second.get(part)}


def source_names(parts: Iterable[str]) -> list[str]:
    """Return the names of the paint sources among these parts, in alphabetical order."""
    return sorted(part.removeprefix(SOURCE) for part in parts if part.startswith(SOURCE))


def _fields_by_part(obj: MeshObject) -> dict[str, Iterable[_Field]]:
    """Return the properties that make up each part, other than the mesh and its paint."""
    found: dict[str, Iterable[_Field]] = {}
    for part, names in ASSIGNABLE.items():
        found[part] = [(name, getattr(obj, name)) for name in names]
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
    return [field for each in stack for field in fields(each, each.path_from_id())]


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
