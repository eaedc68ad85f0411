"""Where a base mesh's vertices and whole objects are, now or in other frames.

Shape keys, a rig and other deformers count. The user's scene is never moved to find out.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
from bpy.types import Modifier, Object, Scene

from ....core.arrays import Floats
from . import isolation, meshes, rna, stacks, timeline
from .meshes import MeshObject
from .tags import plays_a_bake
from .timeline import DEFORMING, SIMULATING, is_animated

# The types of modifier that move vertices and make none, and those that weight them. Smoothing is
# not among them, since on a base mesh it does far more than on the finer one that it was set for.
_POSING = {*DEFORMING, "DISPLACE", *stacks.WEIGHTING} - SIMULATING - {"CORRECTIVE_SMOOTH"}
KEEPING_VERTICES = {*_POSING, *SIMULATING, "CORRECTIVE_SMOOTH", "LAPLACIANSMOOTH", "SMOOTH"}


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
    for modifiers in _posing(obj):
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
    stack = stacks.rendered(obj, *KEEPING_VERTICES, "NODES")
    return [each for each in stack if not plays_a_bake(each)]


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


def _posing(obj: MeshObject) -> Iterator[list[Modifier]]:
    """Yield two lists to try: all posing modifiers, then without nodes that change the faces."""
    found = [each for each in _moving(obj) if each.type in (*_POSING, "NODES")]
    yield found
    yield [each for each in found if each.type != "NODES" or _keeps_faces(obj, each)]


def _keeps_faces(obj: MeshObject, modifier: Modifier) -> bool:
    """Return whether a modifier, by itself, leaves the object its own vertices and faces."""
    with stacks.outcome(obj, [modifier]) as result:
        return meshes.topology(result.mesh) == meshes.topology(obj.data)


def world_matrices(objects: Sequence[Object], frames: Sequence[float] | Floats) -> Floats:
    """Return (objects, frames, 4, 4): the transform of each object at these key frames."""
    if all(map(meshes.stands_still, objects)):
        still = np.array([[meshes.world_matrix(each)] for each in objects], float)
        return still.repeat(len(frames), axis=1)
    scene = meshes.scene_of(objects[0])
    return isolation.world_matrices(objects, np.multiply(frames, timeline.stretch(scene)), scene)


def relative_path(obj: Object, viewer: Object, frames: Sequence[int]) -> Floats:
    """Return (frames, 3): the origin of `obj` in the own space of `viewer`, at these key frames."""
    viewers, own = world_matrices([viewer, obj], frames)
    return np.asarray(np.linalg.pinv(viewers) @ own)[:, :3, 3]
