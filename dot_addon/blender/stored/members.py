"""The objects that a transport is solved on: its own, or all the meshes of its collection.

Each member of a collection has a transport of the same name, which points at that collection.

Blender duplicates an object with its transports, so a duplicate points at its original's collection
and has the same record. It is no part of that bake. The duplicates that were made together are a
set of their own, and what is done to one of them acts on that set alone.
"""

from collections import Counter, defaultdict

import bpy
from bpy.types import Collection, Curve, Object

from ....core.errors import TransportError
from ..data import meshes, rendering
from ..data.meshes import MeshObject
from . import records, transports
from .records import TAG
from .transports import Transport

_HAS_SURFACE = ("SURFACE", "META", "FONT")  # the types of object, beside meshes and curves
# A custom property of a player's node group: the name that its object had when it was baked. A
# pointer would tell a duplicate more surely, but would keep a deleted object in the file.
_BAKED_ON = f"{TAG}_baked_on"


def in_collection(collection: Collection) -> list[MeshObject]:
    """Return the collection's meshes that have faces and render, with those of its children."""
    found = filter(meshes.is_mesh_object, rendering.objects_in(collection))
    return [obj for obj in found if _has_faces(obj)]


def present(transport: Transport) -> list[MeshObject]:
    """Return the transport's own object, and then the other meshes of its collection."""
    own = transport.id_data
    collection = collection_of(transport)
    found = in_collection(collection) if collection else []
    return [own, *(obj for obj in found if obj != own)]


def objects(transport: Transport) -> list[MeshObject]:
    """Return the objects to solve on, as `present` does, or raise if its own is not a member."""
    own = transport.id_data
    collection = collection_of(transport)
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
    holders = {each.id_data: place for place, each in enumerate(baked_in(collection, name))}
    baked = {obj for obj in found if _baked(obj, name)}
    return min(found, key=lambda obj: (holders.get(obj, len(holders)), obj in baked))


def baked_with(transport: Transport) -> list[Transport]:
    """Return the transport, and then the others that were baked or duplicated together with it."""
    if transport.collection is None:
        return [transport]
    sets = _sets(transport.collection, transport.name)
    found = next((each for each in sets if transport in each), sets[0])
    return [transport, *(each for each in found if each != transport)]


def baked_in(collection: Collection, name: str) -> list[Transport]:
    """Return the transports of this name that hold the collection's bake, even those that left it.

    After them come the duplicates in it, from the bake of whichever collection.
    """
    inside = set(collection.all_objects)
    pointed_at = (each.collection for obj in inside for each in _baked(obj, name))
    duplicates = [
        each
        for other in dict.fromkeys(pointed_at)
        if other is not None
        for together in _sets(other, name)[1:]
        for each in together
        if each.id_data in inside
    ]
    return _sets(collection, name)[0] + duplicates


def is_duplicate(transport: Transport) -> bool:
    """Return whether the transport was duplicated from one that was baked with a collection."""
    if transport.collection is None:
        return False
    return any(transport in each for each in _sets(transport.collection, transport.name)[1:])


def collection_of(transport: Transport) -> Collection | None:
    """Return the transport's collection, or the one to which its whole set has been moved."""
    own = transport.id_data
    collection = transport.collection
    if collection is None or not transport.record or own.name in collection.all_objects:
        return collection
    together = {each.id_data for each in baked_with(transport)}
    holding = (each for each in bpy.data.collections if own.name in each.all_objects)
    return next((each for each in holding if set(in_collection(each)) == together), collection)


def note_original(transport: Transport) -> None:
    """Note that this object is the one that was baked, as against any later duplicate of it."""
    assert transport.tree is not None
    transport.tree[_BAKED_ON] = transport.id_data.name


def has_baked_name(transport: Transport) -> bool:
    """Return whether the object has the name under which it was baked, or that is not known."""
    name = transport.id_data.name
    return transport.tree is None or transport.tree.get(_BAKED_ON, name) == name


def _sets(collection: Collection, name: str) -> list[list[Transport]]:
    """Return the transports that were baked with the collection, and then each set of duplicates.

    Of those with one record, the original has its name still, or else is the oldest that is in the
    collection. The first duplicate of each original in one place is one set, the second another.
    """
    inside = set(collection.all_objects)
    editable = (obj for obj in bpy.data.objects if not meshes.why_not_editable(obj))
    found = [
        each for obj in editable for each in _baked(obj, name) if each.collection == collection
    ]
    found.sort(
        key=lambda each: (
            not has_baked_name(each),
            each.id_data not in inside,
            each.id_data.session_uid,
        )
    )
    places = {obj: each for each in bpy.data.collections for obj in each.objects}
    originals: dict[str, Transport] = {}
    duplicates = defaultdict(list)
    counts: Counter[tuple[str, Collection | None]] = Counter()
    for each in found:
        obj = each.id_data
        token = records.token_of(each)
        if token not in originals and (obj in inside or has_baked_name(each)):
            originals[token] = each
        else:
            place = collection if obj in inside else places.get(obj)
            counts[token, place] += 1
            duplicates[place, counts[token, place]].append(each)
    return [list(originals.values()), *duplicates.values()]


def _baked(obj: Object, name: str) -> list[Transport]:
    """Return the object's transport of this name if that holds a bake, or else nothing."""
    return [each for each in transports.in_use(obj) if each.name == name and each.record]


def left_out(transport: Transport) -> list[str]:
    """Return a warning for each rendered object of its collection that cannot take paint."""
    collection = collection_of(transport)
    rendered = rendering.objects_in(collection) if collection else ()
    return [
        f'"{obj.name}" is not a mesh, so it is left out. Convert it to one, or make it real.'
        for obj in rendered
        if _shows_surface(obj)
    ]


def _has_faces(obj: MeshObject) -> bool:
    return obj.data.is_editmode or len(obj.data.polygons) > 0


def _shows_surface(obj: Object) -> bool:
    curve = obj.data
    if obj.type == "CURVE" and isinstance(curve, Curve):
        is_filled = curve.dimensions == "2D" and str(curve.fill_mode) != "NONE"
        return bool(is_filled or curve.bevel_depth or curve.bevel_object or curve.extrude)
    return obj.type in _HAS_SURFACE or obj.instance_type == "COLLECTION"
