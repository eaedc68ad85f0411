"""Stands in for a bake's Points in an export, with the velocity that each has in every frame."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import ID, NodeTree, Object

from .....core.arrays import Floats
from ....worker.channels.declarations import POINTS
from ...data import attributes, meshes, nodes, rendering, timeline
from ...player import modifiers, points_object
from ..scene import evaluation
from ..shot import Shot
from ..steps import Steps

_RADIUS = 0.005  # of a point, as a share of the painted object's size


def follow(shot: Shot) -> Steps[Floats | None]:
    """Return the Points' places in the world (frames, points, 3), or None if it has none."""
    obj = points_object.find(shot.transport)
    players = modifiers.generated(obj) if obj else []
    if (
        POINTS.name not in shot.record.stacks
        or obj is None
        or not players
        or not rendering.is_on(obj)
    ):
        return None
    tree = players[0].node_group
    assert tree is not None
    shot.check_size(len(obj.data.vertices), 60)
    track = np.empty((len(shot.frames), len(obj.data.vertices), 3), np.float32)
    # Their nodes put them on the surface as seen from their object, which here is at the origin.
    with evaluation.through_nodes(shot, obj.data, tree, shot.frames) as evaluated_objects:
        for index, evaluated in enumerate(evaluated_objects):
            track[index] = meshes.positions(evaluated.data)
            yield index / len(track)
    return track


@contextmanager
def stand_in(shot: Shot, track: Floats, *, as_cloud: bool) -> Iterator[Object]:
    """Yield a temporary point cloud, or a mesh of loose vertices, that plays the track."""
    name = f"{shot.obj.name} {shot.transport.name} Particles".replace("  ", " ")
    made: list[ID] = []
    try:
        table = bpy.data.meshes.new(".Surface Transport")
        holder = bpy.data.objects.new(".Surface Transport", table)
        data = bpy.data.pointclouds.new(name) if as_cloud else bpy.data.meshes.new(name)
        obj = bpy.data.objects.new(name, data)
        tree = nodes.new_geometry_tree(".Surface Transport")
        made += [table, holder, data, obj, tree]
        velocity = np.gradient(track, axis=0) * shot.fps if len(track) > 1 else 0 * track
        table.vertices.add(track.size // 3)
        attributes.write(table, "position", track.reshape(-1, 3))
        attributes.create(table, "velocity", "FLOAT_VECTOR", velocity.reshape(-1, 3))
        _add_nodes(tree, shot, holder, track.shape[1], as_cloud=as_cloud)
        modifier = obj.modifiers.new("Points", "NODES")
        assert isinstance(modifier, bpy.types.NodesModifier)
        modifier.node_group = tree
        yield obj
    finally:
        bpy.data.batch_remove(made)


def _add_nodes(tree: NodeTree, shot: Shot, holder: Object, count: int, *, as_cloud: bool) -> None:
    """Make the nodes that pick the present frame's `count` rows from the mesh of `holder`."""
    build = nodes.Builder(tree)
    time = nodes.socket(build.add("GeometryNodeInputSceneTime").outputs, "Frame")
    stretch = timeline.stretch(shot.scene)
    elapsed = build.math("ROUND", build.math("MULTIPLY_ADD", time, stretch, -shot.frames[0]))
    row = build.math("MULTIPLY_ADD", elapsed, count, build.add("GeometryNodeInputIndex").outputs[0])
    info = build.add("GeometryNodeObjectInfo", {"Object": holder})

    def column(name: str) -> bpy.types.NodeSocket:
        inputs: nodes.Inputs = {
            "Geometry": nodes.socket(info.outputs, "Geometry"),
            "Value": build.attribute(name, "FLOAT_VECTOR"),
            "Index": row,
        }
        return build.add("GeometryNodeSampleIndex", inputs, data_type="FLOAT_VECTOR").outputs[0]

    radius = _RADIUS * max(shot.obj.dimensions[:])
    cloud = build.add("GeometryNodePoints", {"Count": count, "Radius": radius}).outputs[0]
    inputs: nodes.Inputs = {"Geometry": cloud, "Position": column("position")}
    placed = build.add("GeometryNodeSetPosition", inputs).outputs[0]
    moving = build.store(placed, "velocity", "FLOAT_VECTOR", column("velocity"))
    if not as_cloud:
        moving = build.add("GeometryNodePointsToVertices", {0: moving}).outputs[0]
    build.add("NodeGroupOutput", {0: moving})
