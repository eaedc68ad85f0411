"""The shape that shape keys, a rig and other deformers give a base mesh at the current frame."""

from typing import NamedTuple

from bpy.types import Modifier

from ...core.arrays import Floats
from . import meshes, stacks
from .animation import DEFORMING, SIMULATING
from .meshes import MeshObject
from .tags import plays_a_bake
from .writers import nodes_within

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
    stack = [each for each in obj.modifiers if each.show_render and not plays_a_bake(each)]
    moving = [each for each in stack if each.type in KEEPING_VERTICES or _has_moving_nodes(each)]
    if not moving and obj.data.shape_keys is None:
        return meshes.positions(obj.data)
    if (shown := _in_viewport(obj)) is not None:
        return shown
    posing = [each for each in moving if each.type in _POSING]
    with_nodes = [each for each in moving if each in posing or each.type == "NODES"]
    for modifiers in [with_nodes, posing] if with_nodes != posing else [posing]:
        with stacks.outcome(obj, modifiers) as result:
            if meshes.topology(result.mesh) == meshes.topology(obj.data):
                return meshes.positions(result.mesh)
    return meshes.basis_positions(obj.data)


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
