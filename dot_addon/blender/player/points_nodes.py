"""The nodes that play the Points, and carry them from the rest pose to the deformed surface."""

from collections.abc import Sequence
from dataclasses import replace

from bpy.types import Mesh, NodeSocket, NodeTree

from ...worker.channels.declarations import POINTS, REST_POSE
from ...worker.geometry import face_areas
from ..data import attributes, meshes, nodes
from ..data.nodes import Builder
from ..stored import records
from ..stored.records import FORMAT, TAG, Record
from ..stored.transports import Transport
from . import modifiers
from .moments import Moments


def new_tree(baked: Sequence[tuple[Transport, Record]]) -> NodeTree:
    """Return the node group of the Points object of a bake, which follows its first transport."""
    transport, record = baked[0]
    tree = nodes.new_geometry_tree(f"{modifiers.title(transport)} Points")
    tree[TAG] = FORMAT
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
    points = build.add("NodeGroupInput").outputs[0]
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
    position = build.add("GeometryNodeInputPosition").outputs[0]
    geometry = nodes.socket(info.outputs, "Geometry")
    surface = build.store(geometry, _posed_name(record), "FLOAT_VECTOR", position)
    rest = build.attribute(record.outputs["rest"], "FLOAT_VECTOR")
    facing = build.attribute(record.outputs["facing"], "FLOAT_VECTOR")
    moved = build.add("GeometryNodeSetPosition", {"Geometry": surface, "Position": rest})
    if record.detail is not None:  # What the modifiers have added was solved too.
        return moved.outputs[0]

    # What Mirror or Solidify added now lies on the original faces, but turned over.
    normal = build.add("GeometryNodeInputNormal").outputs[0]
    alignment = build.add("ShaderNodeVectorMath", {0: normal, 1: facing}, operation="DOT_PRODUCT")
    is_turned = build.math("LESS_THAN", nodes.socket(alignment.outputs, "Value"), 0.0)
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
    area = build.add("GeometryNodeInputMeshFaceArea").outputs[0]
    sums = build.add("GeometryNodeAccumulateField", {"Value": area}, domain="FACE").outputs
    total = nodes.socket(sums, "Total")
    copies = build.math("ROUND", build.math("DIVIDE", total, own_area))
    area_of_one = build.math("DIVIDE", total, build.math("MAXIMUM", copies, 1.0))
    area_to_middle = build.math("MULTIPLY_ADD", area, 0.5, nodes.socket(sums, "Trailing"))
    return build.math("GREATER_THAN", area_to_middle, area_of_one)


def _without_faces(build: Builder, geometry: NodeSocket, selection: NodeSocket) -> NodeSocket:
    inputs: nodes.Inputs = {"Geometry": geometry, "Selection": selection}
    return build.add("GeometryNodeDeleteGeometry", inputs, domain="FACE").outputs[0]
