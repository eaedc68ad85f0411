"""Evaluates an object apart from the user's scene."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import bpy
import numpy as np
from bpy.types import ID, Depsgraph, Modifier, MultiresModifier, Object, Scene, SubsurfModifier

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
    return obj.evaluated_get(depsgraph_of(scene))


def depsgraph_of(scene: Scene) -> Depsgraph:
    """Return the dependency graph of a temporary scene that has been evaluated."""
    depsgraph = scene.view_layers[0].depsgraph
    assert depsgraph is not None
    return depsgraph


@contextmanager
def scratch_copy(obj: _ObjectT, modifiers: Iterable[Modifier]) -> Iterator[tuple[_ObjectT, Scene]]:
    """Yield a copy of an object and its data with only these modifiers, and a scene of its own."""
    kept = {each.name for each in modifiers}
    scratch = obj.copy()
    temporary: list[ID] = [scratch]
    try:
        for each in [each for each in scratch.modifiers if each.name not in kept]:
            scratch.modifiers.remove(each)
        scratch.hide_viewport = False
        scratch.data = scratch.data.copy()
        temporary.append(scratch.data)
        with scene_of_its_own(scratch) as scene:
            yield scratch, scene
    finally:
        bpy.data.batch_remove(temporary)


def world_matrices(objects: Sequence[Object], frames: Iterable[float], like: Scene) -> Floats:
    """Return (objects, frames, 4, 4): the transform of each object at these frames of a scene."""
    # Children stand in for them, so that Blender evaluates their transforms and no geometry.
    children = [bpy.data.objects.new(".Surface Transport", None) for _ in objects]
    try:
        for child, obj in zip(children, objects, strict=True):
            child.parent = obj
        with scene_of_its_own(children[0], like) as scene:
            for child in children[1:]:
                scene.collection.objects.link(child)
            found = []
            for frame in frames:
                evaluated(children[0], scene, frame)
                shown = (each.evaluated_get(depsgraph_of(scene)) for each in children)
                found.append([np.array(each.matrix_world, float) for each in shown])
        return np.swapaxes(found, 0, 1)
    finally:
        bpy.data.batch_remove(children)


def show_as_rendered(scratch: Object) -> None:
    """Make a temporary object's modifiers act in the viewport as they do in a render."""
    scratch.hide_viewport = False
    for modifier in scratch.modifiers:
        modifier.show_viewport = modifier.show_render
        if isinstance(modifier, SubsurfModifier | MultiresModifier):
            modifier.levels = modifier.render_levels
