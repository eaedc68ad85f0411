"""Where an animated object is in each frame, found without moving the user's scene."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Floats
from . import isolation, meshes, timing


def relative_path(obj: Object, viewer: Object, frames: Sequence[int]) -> Floats:
    """Return (frames, 3): the origin of `obj` in the own space of `viewer`, at these key frames."""
    if meshes.stands_still(obj) and meshes.stands_still(viewer):
        place = np.linalg.pinv(meshes.world_matrix(viewer)) @ meshes.world_matrix(obj)[:, 3]
        return np.tile(place[:3], (len(frames), 1))
    # Children stand in for the two, so that Blender evaluates their transforms and no geometry.
    children = [bpy.data.objects.new(".Surface Transport", None) for _ in range(2)]
    try:
        children[0].parent = obj
        children[1].parent = viewer
        path = np.empty((len(frames), 4))
        with isolation.scene_of_its_own(children[0], like=meshes.scene_of(viewer)) as scene:
            scene.collection.objects.link(children[1])
            for place, frame in zip(path, frames, strict=True):
                moment = frame * timing.stretch(scene)
                own, viewers = (
                    np.array(isolation.evaluated(each, scene, moment).matrix_world)
                    for each in children
                )
                place[:] = np.linalg.pinv(viewers) @ own[:, 3]
        return path[:, :3]
    finally:
        bpy.data.batch_remove(children)
