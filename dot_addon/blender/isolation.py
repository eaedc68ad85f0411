"""Evaluates an object apart from the user's scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

SUBDIVIDING = ("SUBSURF", "MULTIRES")


@contextmanager
def empty_scene() -> Iterator[Any]:
    """A throwaway scene with Blender's defaults."""
    scene = bpy.data.scenes.new(".Surface Transport")
    try:
        yield scene
    finally:
        bpy.data.scenes.remove(scene)


@contextmanager
def scene_of_its_own(obj: Any) -> Iterator[Any]:
    """A throwaway scene with only this object, and the present scene's time and units.

    Its frames can be stepped through without moving the user's scene, or evaluating the rest of
    it, and neither Simplify nor a hidden collection has a say. It has no colliders, force fields or
    rigid body world, so it is no place for a simulation.
    """
    theirs = bpy.context.scene
    with empty_scene() as scene:
        scene.render.fps, scene.render.fps_base = theirs.render.fps, theirs.render.fps_base
        scene.render.frame_map_old = theirs.render.frame_map_old
        scene.render.frame_map_new = theirs.render.frame_map_new
        scene.unit_settings.scale_length = theirs.unit_settings.scale_length
        scene.frame_current = theirs.frame_current
        scene.collection.objects.link(obj)
        yield scene


def evaluated(obj: Any, scene: Any, frame: int | None = None) -> Any:
    """The object at a frame of its own scene. Valid until the next call."""
    scene.frame_set(scene.frame_current if frame is None else frame)
    return obj.evaluated_get(scene.view_layers[0].depsgraph)


def show_as_rendered(scratch: Any) -> None:
    """Make a throwaway object's viewport modifiers those of the render."""
    scratch.hide_viewport = False
    for modifier in scratch.modifiers:
        modifier.show_viewport = modifier.show_render
        if modifier.type in SUBDIVIDING:
            modifier.levels = modifier.render_levels
