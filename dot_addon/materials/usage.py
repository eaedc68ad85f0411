"""Answers which objects use a material, and which bakes an object or a material shows."""

import bpy
from bpy.types import Material, Object

from ..stored import records, transports
from . import default_material, mixers
from .mixer_groups import Names


def names_in(outputs: dict[str, str]) -> Names:
    """Return those of a record's outputs that materials read."""
    return Names(outputs["color"], outputs["mask"])


def baked_names(obj: Object) -> list[Names]:
    """Return the colour and the mask of each of the object's bakes."""
    found = (records.readable(transport) for transport in transports.in_use(obj))
    return [names_in(record.outputs) for record in found if record]


def baked_colors(obj: Object) -> list[str]:
    """Return the colour attribute of each of the object's bakes."""
    return [names.color for names in baked_names(obj)]


def readable_attributes(obj: Object) -> set[str]:
    """Return the names of the object's groups and attributes, and its bakes' colours and masks."""
    stored = (*obj.vertex_groups, *getattr(obj.data, "attributes", ()))
    return {each.name for each in stored}.union(*baked_names(obj))


def plays(obj: Object, names: Names) -> bool:
    """Return whether the object has this paint, from a bake or from one that was applied."""
    if baked := baked_names(obj):
        return names in baked
    return set(names) <= readable_attributes(obj)


def shows(material: Material, names: Names) -> bool:
    """Return whether a material shows this paint, as a default material or through a mixer."""
    return default_material.color_of(material) == names.color or bool(mixers.find(material, names))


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
