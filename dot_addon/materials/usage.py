"""Answers which objects use a material, and which bakes an object or a material shows."""

import bpy
from bpy.types import Material, Mesh, Object

from ..blender import attributes
from ..channels.shading import RAMP
from . import default_material, mixers
from .names import Names, records_of


def baked_names(obj: Object) -> list[Names]:
    """Return the names of each of the object's bakes."""
    return [Names.of(record) for record in records_of(obj)]


def readable_attributes(obj: Object) -> set[str]:
    """Return the names of the object's groups and attributes, and its bakes' colours and masks."""
    stored = (*obj.vertex_groups, *getattr(obj.data, "attributes", ()))
    return {each.name for each in stored}.union(*(each.attributes for each in baked_names(obj)))


def has_attributes(obj: Object, names: Names) -> bool:
    """Return whether the object has paint with this colour and mask, whatever its shading."""
    if baked := baked_names(obj):
        return any(each.attributes == names.attributes for each in baked)
    return set(names.attributes) <= readable_attributes(obj)


def plays(obj: Object, names: Names) -> bool:
    """Return whether the object has this paint, from a bake or from one that was applied."""
    if baked := baked_names(obj):
        return names in baked
    return has_attributes(obj, names) and _applied_shading(obj, names) == names.shading


def _applied_shading(obj: Object, names: Names) -> int:
    """Return the shading that an applied player has left on the mesh."""
    mesh = obj.data
    if not isinstance(mesh, Mesh) or not attributes.is_taken(mesh, names.hidden("cut")):
        return RAMP
    return round(float(attributes.read(mesh, names.hidden("cut"))[:, 2].max(initial=RAMP)))


def shows(material: Material, names: Names) -> bool:
    """Return whether a material shows this paint, as a default material or through a mixer."""
    return default_material.shows(material, names) or bool(mixers.find(material, names))


def slot_materials(obj: Object) -> list[Material]:
    """Return the materials in the object's slots, each once."""
    return list(dict.fromkeys(slot.material for slot in obj.material_slots if slot.material))


def all_materials(obj: Object) -> set[Material]:
    """Return the slots' materials, and the mesh's that a slot linked to the object overrides."""
    of_mesh = getattr(obj.data, "materials", ())
    return {material for material in (*slot_materials(obj), *of_mesh) if material is not None}


def objects_with(material: Material) -> list[Object]:
    """Return the objects that have this material in a slot."""
    return [obj for obj in bpy.data.objects if material in slot_materials(obj)]
