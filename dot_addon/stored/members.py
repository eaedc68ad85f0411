"""The objects that a transport is solved on: its own, or all the meshes of its collection.

Each member of a collection has a transport of the same name, which points at that collection.
"""

import bpy
from bpy.types import Collection, Curve, Object

from ...core.errors import TransportError
from ..blender import meshes
from ..blender.meshes import MeshObject
from . import transports
from .transports import Transport

_HAS_SURFACE = ("SURFACE", "META", "FONT")  # the types of object, beside meshes and curves


def in_collection(collection: Collection) -> list[MeshObject]:
    """Return the collection's meshes that have faces and render, with those of its children."""
    found = filter(meshes.is_mesh_object, collection.all_objects)
    return [obj for obj in found if not obj.hide_render and _has_faces(obj)]


def present(transport: Transport) -> list[MeshObject]:
    """Return the transport's own object, and then the other meshes of its collection."""
    own = transport.id_data
    found = in_collection(transport.collection) if transport.collection else []
    return [own, *(obj for obj in found if obj != own)]


def objects(transport: Transport) -> list[MeshObject]:
    """Return the objects to solve on, as `present` does, or raise if its own is not a member."""
    own = transport.id_data
    collection = transport.collection
    if collection is not None and own not in in_collection(collection):
        raise TransportError(
            f'"{own.name}" is not a rendered mesh of the collection "{collection.name}". '
            "Select one that is, or empty the Collection field."
        )
    return present(transport)


def representative(collection: Collection, name: str) -> MeshObject:
    """Return the member that stands for the collection in a script's call.

    It is one that holds the collection's bake of this name, or else one with no bake of that name.
    """
    found = in_collection(collection)
    if not found:
        raise TransportError(
            f'The collection "{collection.name}" has no mesh that renders. Pick another.'
        )
    holders = [each.id_data for each in baked_in(collection, name)]
    baked = {
        each.id_data
        for obj in found
        for each in transports.in_use(obj)
        if each.name == name and each.record
    }
    return min(found, key=lambda obj: (obj not in holders, obj in baked))


def baked_with(transport: Transport) -> list[Transport]:
    """Return the transport, and then the others that hold a bake of its collection."""
    if transport.collection is None:
        return [transport]
    found = baked_in(transport.collection, transport.name)
    return [transport, *(each for each in found if each != transport)]


def baked_in(collection: Collection, name: str) -> list[Transport]:
    """Return the transports of this name with a bake of the collection, even those that left it."""
    editable = (obj for obj in bpy.data.objects if not meshes.why_not_editable(obj))
    return [
        each
        for obj in editable
        for each in transports.in_use(obj)
        if each.name == name and each.collection == collection and each.record
    ]


def left_out(transport: Transport) -> list[str]:
    """Return a warning for each rendered object of its collection that cannot take paint."""
    everything = transport.collection.all_objects if transport.collection else ()
    return [
        f'"{obj.name}" is not a mesh, so it is left out. Convert it to one, or make it real.'
        for obj in everything
        if not obj.hide_render and _shows_surface(obj)
    ]


def _has_faces(obj: MeshObject) -> bool:
    return obj.data.is_editmode or len(obj.data.polygons) > 0


def _shows_surface(obj: Object) -> bool:
    curve = obj.data
    if obj.type == "CURVE" and isinstance(curve, Curve):
        is_filled = curve.dimensions == "2D" and str(curve.fill_mode) != "NONE"
        return bool(is_filled or curve.bevel_depth or curve.bevel_object or curve.extrude)
    return obj.type in _HAS_SURFACE or obj.instance_type == "COLLECTION"
