"""Where animated objects are in each frame, found without moving the user's scene."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from . import isolation, meshes, timing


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
                timing.go_to(scene, frame * timing.stretch(scene))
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
