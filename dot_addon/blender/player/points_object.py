"""The Points object, whose vertices ride the flow so that the user can instance things on them."""

from collections.abc import Sequence

import bpy
from bpy.types import ID, Mesh, NodesModifier

from ...worker.channels.declarations import POINTS
from ..data import meshes
from ..data.meshes import MeshObject
from ..stored import transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import modifiers, points_nodes

# Every object is used by some of these, which says nothing of whether the user has built on it.
_CONTAINERS = (
    bpy.types.Collection,
    bpy.types.Scene,
    bpy.types.Screen,
    bpy.types.WindowManager,
    bpy.types.WorkSpace,
)


def find(transport: Transport) -> MeshObject | None:
    """Return the transport's Points object, or None if it has none in any scene.

    A copy of the painted object still points at its original's, which does not count as its own.
    """
    points = transport.riders
    if points is None or not points.users_collection:
        return None
    return points if points.parent == transport.id_data else None


def replace(baked: Sequence[tuple[Transport, Record]], mesh: Mesh) -> None:
    """Play a bake's positions on `mesh`, in one object for all its transports.

    An earlier object stays, with what the user has added to it.
    """
    baked = sorted(baked, key=lambda pair: find(pair[0]) is None)
    (transport, _), *others = baked
    for other, _ in others:
        remove(other)
    points = find(transport) or _new_object(transport, mesh)
    modifier = _modifier(points)
    if modifier is None:
        added = points.modifiers.new("Surface Transport", "NODES")
        assert isinstance(added, NodesModifier)
        modifier = added
        points.modifiers.move(len(points.modifiers) - 1, 0)
    old_tree = modifier.node_group
    modifier.node_group = points_nodes.new_tree(baked)
    _remove_unused(old_tree)
    _set_mesh(points, mesh)


def remove(transport: Transport) -> None:
    """Delete the object, or only empty it if the user has built on it. A later bake fills it."""
    points = find(transport)
    if points is not None and _is_built_on(points):
        if (modifier := _modifier(points)) is not None:
            tree = modifier.node_group
            points.modifiers.remove(modifier)
            _remove_unused(tree)
        _set_mesh(points, bpy.data.meshes.new(points.name))
        return
    _forget(transport)
    if points is not None:
        _delete(points)


def why_empty(transport: Transport, record: Record) -> str | None:
    """Return a warning if the object was kept through a bake that has no Points."""
    if POINTS.name in record.stacks or (points := find(transport)) is None:
        return None
    return (
        f'"{points.name}" is empty, since this bake has no Points. It was kept for what you added '
        "to it. Bake with Points to fill it, or delete it."
    )


def _new_object(transport: Transport, mesh: Mesh) -> MeshObject:
    obj = transport.id_data
    _forget(transport)
    points = bpy.data.objects.new(f"{obj.name} {transport.name or 'Points'}", mesh)
    assert meshes.is_mesh_object(points)
    points.parent = obj
    transport.riders = points
    meshes.link(points, obj.users_collection)
    return points


def _is_built_on(points: MeshObject) -> bool:
    """Return whether the user has added to the object, or something of theirs refers to it."""
    if points.constraints or points.material_slots or points.animation_data:
        return True
    if any(each != _modifier(points) for each in points.modifiers):
        return True
    painted_objects = [
        obj
        for obj in bpy.data.objects
        if any(transport.riders == points for transport in transports.in_use(obj))
    ]
    users = bpy.data.user_map(subset=[points])[points] - {points, *painted_objects}
    return any(not isinstance(user, _CONTAINERS) for user in users)


def _set_mesh(points: MeshObject, mesh: Mesh) -> None:
    """Give the object a new mesh with the materials of the old."""
    old = points.data
    for material in old.materials:
        mesh.materials.append(material)
    points.data = mesh
    _remove_unused(old)


def _remove_unused(*blocks: ID | None) -> None:
    bpy.data.batch_remove([each for each in blocks if each is not None and each.users == 0])


def _forget(transport: Transport) -> None:
    """Stop pointing at the object. One that the user has deleted lived on only through that."""
    points = transport.riders
    transport.riders = None
    if points is not None and points.users == 0:
        _delete(points)


def _delete(points: MeshObject) -> None:
    modifier = _modifier(points)
    mesh = points.data
    tree = modifier.node_group if modifier else None
    bpy.data.objects.remove(points)
    _remove_unused(mesh, tree)


def _modifier(points: MeshObject) -> NodesModifier | None:
    return next(iter(modifiers.generated(points)), None)
