"""Evaluates an object apart from the user's scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import bpy
import numpy as np
from bpy.types import MultiresModifier, Object, Scene, SubsurfModifier

from ....core.arrays import Floats
from . import timeline

SUBDIVIDING = ("SUBSURF", "MULTIRES")

_ObjectT = TypeVar("_ObjectT", bound=Object)


@contextmanager
def empty_scene() -> Iterator[Scene]:
    """Yield a temporary scene with Blender's defaults."""
    scene = bpy.data.scenes.new(".Surface Transport")
    try:
        yield scene
    finally:
        bpy.data.scenes.remove(scene)


@contextmanager
def scene_of_its_own(obj: Object, like: Scene | None = None) -> Iterator[Scene]:
    """Yield a temporary scene with only this object, and the time and units of another scene.

    That is the current one unless `like` is given. Its frames can be stepped through without moving
    the user's scene, and neither Simplify nor a hidden collection affects it. It has no colliders,
    force fields or rigid body world, so a simulation would go wrong in it.
    """
    current = like or bpy.context.scene
    assert current is not None
    with empty_scene() as scene:
        timeline.copy_time(current, scene)
        scene.unit_settings.scale_length = current.unit_settings.scale_length
        scene.collection.objects.link(obj)
        yield scene


def evaluated(obj: _ObjectT, scene: Scene, frame: float | None = None) -> _ObjectT:
    """Return the object as evaluated in `scene`, at `frame` or else at the scene's current one.

    The result is valid until the next call.
    """
    timeline.go_to(scene, scene.frame_float if frame is None else frame)
    depsgraph = scene.view_layers[0].depsgraph
    assert depsgraph is not None  # setting the frame has made it
    return obj.evaluated_get(depsgraph)


def world_matrix(obj: Object, frame: int | None = None) -> Floats:
    """Return the transform (4, 4) of an object at a frame, or else at the current one."""
    child = bpy.data.objects.new(".Surface Transport", None)
    try:
        child.parent = obj
        with scene_of_its_own(child) as scene:
            return np.array(evaluated(child, scene, frame).matrix_world)
    finally:
        bpy.data.objects.remove(child)


def show_as_rendered(scratch: Object) -> None:
    """Make a temporary object's modifiers act in the viewport as they do in a render."""
    scratch.hide_viewport = False
    for modifier in scratch.modifiers:
        modifier.show_viewport = modifier.show_render
        if isinstance(modifier, SubsurfModifier | MultiresModifier):
            modifier.levels = modifier.render_levels
