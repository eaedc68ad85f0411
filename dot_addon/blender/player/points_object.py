"""The Points object, whose vertices ride the flow so that the user can instance things on them.

Its nodes play the stored positions, and carry them from the rest pose to the deformed surface.
"""

from collections.abc import Sequence
from dataclasses import replace

import bpy
from bpy.types import ID, Mesh, NodesModifier, NodeSocket, NodeTree

from ...worker.channels.declarations import POINTS, REST_POSE
from ...worker.geometry import face_areas
from ..data import attributes, meshes, nodes
from ..data.meshes import MeshObject
from ..data.nodes import Builder
from ..stored import records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import modifiers
from .moments import Moments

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


def play(baked: Sequence[tuple[Transport, Record]], mesh: Mesh) -> None:
    """Play a bake's positions on `mesh`, in one object for all its transports.

    An earlier object stays, with what the user has added to it.
    """
    baked = sorted(baked, key=lambda pair: find(pair[0]) is None)
    (transport, _), *others = baked
    for other, _ in others:
        remove(other)
    points = find(transport) or _new_object(transport, mesh)
    modifier = _modifier(points) or modifiers.add(points, "Surface Transport", 0)
    old_tree = modifier.node_group
    modifier.node_group = _new_tree(baked)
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


def _new_tree(baked: Sequence[tuple[Transport, Record]]) -> NodeTree:
    """Return the node group of the Points object of a bake, which follows its first transport."""
    transport, record = baked[0]
    tree = modifiers.new_tree(f"{modifiers.title(transport)} Points")
    build = Builder(tree)
    record = replace(record, token=record.shared_token)
    at_rest = Moments(build, record, owner=transport.tree).read(POINTS)
    surfaces = build.add("GeometryNodeJoinGeometry")
    for each, own in baked:
        tree.links.new(_surface_at_rest(build, each, own), surfaces.inputs[0])
    posed = build.add(
        "GeometryNodeSampleNearestSurface",
        {
            "Mesh": surfaces.outputs[0],
            "Value": build.attribute(_posed_name(record), "FLOAT_VECTOR"),
            "Sample Position": at_rest,
        },
        data_type="FLOAT_VECTOR",
    )
    points = build.value("NodeGroupInput")
    moved = build.add("GeometryNodeSetPosition", {"Geometry": points, "Position": posed.outputs[0]})
    bare = build.remove_starting_with(moved.outputs[0], records.prefix(record.token))
    build.add("NodeGroupOutput", {0: bare})
    return tree


def _posed_name(record: Record) -> str:
    """Return the name of the temporary attribute that holds each vertex's deformed position."""
    return f"{records.prefix(record.shared_token)}posed"


def _surface_at_rest(build: Builder, transport: Transport, record: Record) -> NodeSocket:
    """Return the deformed surface put back in its rest pose, without what modifiers have added."""
    obj = transport.id_data
    info = build.add("GeometryNodeObjectInfo", {"Object": obj}, transform_space="RELATIVE")
    position = build.value("GeometryNodeInputPosition")
    geometry = nodes.socket(info.outputs, "Geometry")
    surface = build.store(geometry, _posed_name(record), "FLOAT_VECTOR", position)
    rest = build.attribute(record.outputs["rest"], "FLOAT_VECTOR")
    facing = build.attribute(record.outputs["facing"], "FLOAT_VECTOR")
    moved = build.add("GeometryNodeSetPosition", {"Geometry": surface, "Position": rest})
    if record.detail is not None:  # What the modifiers have added was solved too.
        return moved.outputs[0]

    # What Mirror or Solidify added now lies on the original faces, but turned over.
    normal = build.value("GeometryNodeInputNormal")
    is_turned = build.math("LESS_THAN", build.dot(normal, facing), 0.0)
    upright = _without_faces(build, moved.outputs[0], is_turned)
    return _without_faces(build, upright, _is_repeat(build, _solved_area(obj.data, record)))


def _solved_area(mesh: Mesh, record: Record) -> float:
    """Return the area of the mesh in the pose in which it was solved."""
    points = attributes.read(mesh, record.names(REST_POSE.name)[0])
    return float(face_areas(points, meshes.triangles(mesh)).sum())


def _is_repeat(build: Builder, own_area: float) -> NodeSocket:
    """Return which faces belong to Array's copies, or to the mirror image in a second axis.

    They come after the original's faces, so they are those past the first copy's share of the area.
    """
    area = build.value("GeometryNodeInputMeshFaceArea")
    sums = build.add("GeometryNodeAccumulateField", {"Value": area}, domain="FACE").outputs
    total = nodes.socket(sums, "Total")
    copies = build.math("ROUND", build.math("DIVIDE", total, own_area))
    area_of_one = build.math("DIVIDE", total, build.math("MAXIMUM", copies, 1.0))
    area_to_middle = build.math("MULTIPLY_ADD", area, 0.5, nodes.socket(sums, "Trailing"))
    return build.math("GREATER_THAN", area_to_middle, area_of_one)


def _without_faces(build: Builder, geometry: NodeSocket, selection: NodeSocket) -> NodeSocket:
    inputs: nodes.Inputs = {"Geometry": geometry, "Selection": selection}
    return build.value("GeometryNodeDeleteGeometry", inputs, domain="FACE")
