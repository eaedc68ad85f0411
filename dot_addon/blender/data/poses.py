"""Where a base mesh's vertices and whole objects are, now or in other frames.

Shape keys, a rig and other deformers count. The user's scene is never moved to find out.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import bpy
import numpy as np
from bpy.types import Modifier, Object, Scene

from ....core.arrays import Floats
from . import isolation, meshes, rna, stacks, timeline
from .meshes import MeshObject
from .stacks import nodes_within
from .tags import plays_a_bake
from .timeline import DEFORMING, SIMULATING, is_animated

# The types of modifier that move vertices and make none, and those that weight them. Smoothing is
# not among them, since on a base mesh it does far more than on the finer one that it was set for.
_POSING = {*DEFORMING, "DISPLACE", *stacks.WEIGHTING} - SIMULATING - {"CORRECTIVE_SMOOTH"}
KEEPING_VERTICES = {*_POSING, *SIMULATING, "CORRECTIVE_SMOOTH", "LAPLACIANSMOOTH", "SMOOTH"}
_MOVING_NODES = ("GeometryNodeScaleElements", "GeometryNodeSetPosition", "GeometryNodeTransform")


class Pose(NamedTuple):
    """The vertices (V, 3) of a base mesh in its object's space, and the frame that they are of.

    The frame is None for the current one.
    """

    vertices: Floats
    frame: int | None = None


def positions(obj: MeshObject) -> Floats:
    """Return the base mesh's vertices (V, 3) as they are posed now, in the object's own space.

    The mesh must not be in Edit Mode. A simulation counts only if no modifier makes other vertices.
    """
    if not _moving(obj) and obj.data.shape_keys is None:
        return meshes.positions(obj.data)
    if (shown := _in_viewport(obj)) is not None:
        return shown
    return positions_at(obj, None)[0]


def positions_at(obj: MeshObject, frames: Floats | None) -> list[Floats]:
    """Return the base mesh's vertices (V, 3) at these key frames or else now, unsimulated."""
    moving = _moving(obj)
    posing = [each for each in moving if each.type in _POSING]
    with_nodes = [each for each in moving if each in posing or each.type == "NODES"]
    for modifiers in [with_nodes, posing] if with_nodes != posing else [posing]:
        with stacks.outcome(obj, modifiers) as result:
            if meshes.topology(result.mesh) == meshes.topology(obj.data):
                if frames is None:
                    return [meshes.positions(result.mesh)]
                scratch = cast(MeshObject, result.obj.original)
                return evaluated_positions(scratch, cast(Scene, result.depsgraph.scene), frames)
    return [meshes.basis_positions(obj.data)]


def evaluated_positions(scratch: MeshObject, scene: Scene, frames: Floats) -> list[Floats]:
    """Return the vertices (V, 3) of a temporary object at key frames of its temporary scene."""
    moments = (frame * timeline.stretch(scene) for frame in frames)
    return [meshes.positions(isolation.evaluated(scratch, scene, each).data) for each in moments]


def may_change(obj: MeshObject) -> bool:
    """Return whether `positions_at` can differ from frame to frame, and tells the true pose."""
    stack = [each for each in obj.modifiers if each.show_render and not plays_a_bake(each)]
    if any(each.type in ("CLOTH", "SOFT_BODY") for each in stack):
        return False
    deforming = (each.type in DEFORMING - SIMULATING or is_animated(each) for each in stack)
    return bool(rna.animated_paths(obj.data.shape_keys)) or any(deforming)


def _moving(obj: MeshObject) -> list[Modifier]:
    """Return the user's modifiers that may move vertices in a render."""
    stack = [each for each in obj.modifiers if each.show_render and not plays_a_bake(each)]
    return [each for each in stack if each.type in KEEPING_VERTICES or _has_moving_nodes(each)]


def _in_viewport(obj: MeshObject) -> Floats | None:
    """Return the vertices that the viewport shows, or None unless they are the posed base mesh.

    Unlike a copy that is evaluated by itself, they have the simulations and any unkeyed pose.
    """
    others = [each for each in obj.modifiers if not plays_a_bake(each)]
    acting = [each for each in others if each.show_viewport or each.show_render]
    if not all(
        each.type in KEEPING_VERTICES and each.show_viewport and each.show_render for each in acting
    ):
        return None
    depsgraph = meshes.updated_layer(obj).depsgraph
    assert depsgraph is not None  # The update has made it.
    shown = obj.evaluated_get(depsgraph)
    if not (shown.is_evaluated and obj.visible_get()) or obj.mode != "OBJECT":
        return None
    count = len(obj.data.vertices)  # A fine mesh has these vertices first.
    return meshes.positions(shown.data)[:count] if len(shown.data.vertices) >= count else None


def _has_moving_nodes(modifier: Modifier) -> bool:
    """Return whether this is a Geometry Nodes modifier with a node that moves vertices."""
    inside = nodes_within(getattr(modifier, "node_group", None))
    return any(node.bl_idname in _MOVING_NODES for node in inside)


def world_matrices(objects: Sequence[Object], frames: Sequence[float] | Floats) -> Floats:
    """Return (objects, frames, 4, 4): the transform of each object at these key frames."""
    found = np.empty((len(objects), len(frames), 4, 4))
    if all(map(meshes.stands_still, objects)):
        found[:] = [[meshes.world_matrix(each)] for each in objects]
        return found
    # Children stand in for them, so that Blender evaluates their transforms and no geometry.
    children = [bpy.data.objects.new(".Surface Transport", None) for _ in objects]
    try:
        for child, obj in zip(children, objects, strict=True):
            child.parent = obj
        with isolation.scene_of_its_own(children[0], like=meshes.scene_of(objects[0])) as scene:
            for child in children[1:]:
                scene.collection.objects.link(child)
            for index, frame in enumerate(frames):
                timeline.go_to(scene, frame * timeline.stretch(scene))
                depsgraph = scene.view_layers[0].depsgraph
                assert depsgraph is not None  # setting the frame has made it
                found[:, index] = [each.evaluated_get(depsgraph).matrix_world for each in children]
        return found
    finally:
        bpy.data.batch_remove(children)


def relative_path(obj: Object, viewer: Object, frames: Sequence[int]) -> Floats:
    """Return (frames, 3): the origin of `obj` in the own space of `viewer`, at these key frames."""
    viewers, own = world_matrices([viewer, obj], frames)
    return np.asarray(np.linalg.pinv(viewers) @ own)[:, :3, 3]
