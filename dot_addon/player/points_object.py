"""The object whose vertices ride the flow, for instancing."""

from typing import Any

import bpy
import numpy as np

from ..blender import meshes, nodes
from ..blender.nodes import Builder, Socket
from ..stored import records, transports
from ..stored.records import FORMAT, TAG, Record
from ..stored.transports import Transport
from . import controls
from .moments import Stacks

_POSED = "posed"


def find(transport: Transport) -> Any:
    """A copy of the painted object still points at its original's, which is not its own."""
    points = transport.riders
    if points is None or not points.users_collection:
        return None
    return points if points.parent == transport.id_data else None


def replace(transport: Transport, record: Record, mesh: Any) -> None:
    """Play the places on `mesh`. The object stays, with whatever the user has added to it."""
    obj, points = transport.id_data, find(transport)
    if points is None:
        _forget(transport)
        points = bpy.data.objects.new(f"{obj.name} {transport.name or 'Points'}", mesh)
        points.parent, transport.riders = obj, points
        meshes.link(points, obj.users_collection)
    modifier = _modifier(points)
    if modifier is None:
        modifier = points.modifiers.new("Surface Transport", "NODES")
        points.modifiers.move(len(points.modifiers) - 1, 0)
    old, modifier.node_group = modifier.node_group, _tree(transport, record)
    _remove_unused(old)
    _set_mesh(points, mesh)


def remove(transport: Transport) -> None:
    """An object that the user has built on is only emptied. A later bake fills it again."""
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
    """A warning if the object was kept through a bake that has no points."""
    if "points" in record.stacks or (points := find(transport)) is None:
        return None
    return (
        f'"{points.name}" is empty, since this bake has no Points. It was kept for what you added '
        "to it. Bake a Transport with Points to fill it, or delete it."
    )


def _is_built_on(points: Any) -> bool:
    """Whether the user has added to the object, or something of theirs refers to it."""
    added = (points.constraints, points.material_slots, points.animation_data)
    if any(added) or any(each != _modifier(points) for each in points.modifiers):
        return True
    kinds = bpy.types
    holders = (kinds.Collection, kinds.Scene, kinds.Screen, kinds.WindowManager, kinds.WorkSpace)
    users = (each for each in bpy.data.user_map(subset=[points])[points] if each != points)
    owners = [
        obj for obj in bpy.data.objects if any(t.riders == points for t in transports.in_use(obj))
    ]
    return any(not isinstance(each, holders) and each not in owners for each in users)


def _set_mesh(points: Any, mesh: Any) -> None:
    old = points.data
    for material in old.materials:
        mesh.materials.append(material)
    points.data = mesh
    _remove_unused(old)


def _remove_unused(*parts: Any) -> None:
    bpy.data.batch_remove([each for each in parts if each is not None and each.users == 0])


def _forget(transport: Transport) -> None:
    """One that the user deleted lives on for as long as it is pointed at."""
    points, transport.riders = transport.riders, None
    if points is not None and points.users == 0:
        _delete(points)


def _delete(points: Any) -> None:
    modifier = _modifier(points)
    parts = [points.data, modifier and modifier.node_group]
    bpy.data.objects.remove(points)
    _remove_unused(*parts)


def _modifier(points: Any) -> Any:
    found = (each for each in points.modifiers if each.type == "NODES" and each.node_group)
    return next((each for each in found if TAG in each.node_group), None)


def _tree(transport: Transport, record: Record) -> Any:
    tree = nodes.new_geometry_tree(f"{controls.title(transport)} Points")
    tree[TAG] = FORMAT
    build = Builder(tree)
    at_rest = Stacks(build, record, transport.tree).read("points")
    posed = build.add(
        "GeometryNodeSampleNearestSurface",
        {
            "Mesh": _unposed(build, transport.id_data, record),
            "Value": build.attribute(records.prefix(record.token) + _POSED, "FLOAT_VECTOR"),
            "Sample Position": at_rest,
        },
        data_type="FLOAT_VECTOR",
    )
    points = build.add("NodeGroupInput").outputs[0]
    moved = build.add("GeometryNodeSetPosition", {"Geometry": points, "Position": posed.outputs[0]})
    bare = build.remove_starting_with(moved.outputs[0], records.prefix(record.token))
    build.add("NodeGroupOutput", {0: bare})
    return tree


def _unposed(build: Builder, obj: Any, record: Record) -> Socket:
    """The deformed surface put back in its rest pose, with each vertex's deformed place kept."""
    info = build.add("GeometryNodeObjectInfo", {"Object": obj}, transform_space="RELATIVE")
    position = build.add("GeometryNodeInputPosition").outputs[0]
    name = records.prefix(record.token) + _POSED
    surface = build.store(nodes.socket(info.outputs, "Geometry"), name, "FLOAT_VECTOR", position)
    rest, facing = (build.attribute(record.outputs[r], "FLOAT_VECTOR") for r in ("rest", "facing"))
    moved = build.add("GeometryNodeSetPosition", {"Geometry": surface, "Position": rest})
    # What Mirror or Solidify added now lies on the original faces, but turned over.
    normal = build.add("GeometryNodeInputNormal").outputs[0]
    agree = build.add("ShaderNodeVectorMath", {0: normal, 1: facing}, operation="DOT_PRODUCT")
    turned = build.math("LESS_THAN", agree.outputs[1], 0.0)
    upright = _without(build, moved.outputs[0], turned)
    return _without(build, upright, _is_repeat(build, obj.data))


def _is_repeat(build: Builder, mesh: Any) -> Socket:
    """The faces of Array's copies, or of a second mirror axis. They follow the original's."""
    areas = np.empty(len(mesh.polygons), np.float32)
    mesh.polygons.foreach_get("area", areas)
    area = build.add("GeometryNodeInputMeshFaceArea").outputs[0]
    sums = build.add("GeometryNodeAccumulateField", {"Value": area}, domain="FACE").outputs
    total = nodes.socket(sums, "Total")
    copies = build.math("ROUND", build.math("DIVIDE", total, float(areas.sum())))
    first = build.math("DIVIDE", total, build.math("MAXIMUM", copies, 1.0))
    middle = build.math("MULTIPLY_ADD", area, 0.5, nodes.socket(sums, "Trailing"))
    return build.math("GREATER_THAN", middle, first)


def _without(build: Builder, geometry: Socket, faces: Socket) -> Socket:
    inputs: nodes.Inputs = {"Geometry": geometry, "Selection": faces}
    return build.add("GeometryNodeDeleteGeometry", inputs, domain="FACE").outputs[0]
