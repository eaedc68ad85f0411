"""Plays the user's own scene, for an object that cannot be evaluated apart from it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ...core.errors import TransportError
from ..blender.isolation import SUBDIVIDING
from . import dependencies


def scene_frames(first: float, last: float) -> tuple[int, int]:
    """The scene's frames that cover those of keys and caches, under Time Stretching."""
    render = bpy.context.scene.render
    old, new = render.frame_map_old, render.frame_map_new
    return math.floor(first * new / old), math.ceil(last * new / old)


def check(obj: Any) -> None:
    """Only the viewport runs simulations, so it must be running those of the render."""
    layer = bpy.context.view_layer
    if obj not in layer.objects.values() or not shown(obj).is_evaluated:
        raise TransportError(
            f'"{obj.name}" depends on a simulation or on its scene, but is not in the viewport. '
            "Switch to its scene, and enable it and its collection in viewports."
        )
    for each in dependencies.objects(obj):
        # Blender reads the body's mesh on one thread while another evaluates it.
        if dependencies.is_moved_by_physics(each) and each.modifiers:
            raise TransportError(
                f'"{each.name}" is a rigid body with modifiers, which can crash Blender as it '
                "plays. Save, and use Object > Rigid Body > Bake to Keyframes."
            )
        for modifier in dependencies.simulations(each):
            if modifier.show_render and modifier.type != "NODES":
                _check_same_mesh(modifier)
            if not modifier.show_render or _is_baked(modifier):
                continue
            check_shown(modifier)
            if modifier.type == "NODES" and not each.use_simulation_cache:
                raise TransportError(
                    f'The simulation nodes of "{each.name}" keep no frames. '
                    "Turn on Cache under Physics > Simulation Nodes."
                )


def check_shown(modifier: Any) -> None:
    if modifier.show_viewport != modifier.show_render:
        raise TransportError(
            f'The modifier "{modifier.name}" of "{modifier.id_data.name}" differs between the '
            "viewport and renders, and this export plays the viewport. Enable it in both."
        )


def _check_same_mesh(simulation: Any) -> None:
    """A cache fits only the vertices that it was made for."""
    obj = simulation.id_data
    for each in obj.modifiers[: obj.modifiers.find(simulation.name)]:
        if not _is_baked(each):
            check_shown(each)
        if each.show_render and each.type in SUBDIVIDING and each.levels != each.render_levels:
            raise TransportError(
                f'"{each.name}" of "{obj.name}" gives "{simulation.name}" another mesh in renders '
                "than was simulated. Make its levels equal, or move it below the simulation."
            )


def shown(obj: Any) -> Any:
    """The object as evaluated for the viewport."""
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def play(frames: range) -> Iterator[int]:
    """Step to each frame, through all the earlier ones that a simulation may need."""
    scene = bpy.context.scene
    start = min(frames[0], scene.frame_start, *(scene_frames(at, at)[0] for at in _starts(scene)))
    for frame in range(start, frames[-1] + 1):
        scene.frame_set(frame)
        if frame in frames:
            yield frame


def fill_caches(frames: range) -> None:
    """Run the simulations to the end of these frames."""
    for _ in play(frames):
        pass


@contextmanager
def rewinding() -> Iterator[None]:
    """Go back to the present frame, and to the camera, which markers switch."""
    scene = bpy.context.scene
    frame, subframe, camera = scene.frame_current, scene.frame_subframe, scene.camera
    try:
        yield
    finally:
        if (scene.frame_current, scene.frame_subframe) != (frame, subframe):
            scene.frame_set(frame, subframe=subframe)
        if scene.camera != camera:
            scene.camera = camera


@contextmanager
def collected(obj: Any) -> Iterator[None]:
    """Put the object in a throwaway collection of the scene."""
    collection = bpy.data.collections.new(".Surface Transport")
    try:
        collection.objects.link(obj)
        bpy.context.scene.collection.children.link(collection)
        yield
    finally:
        bpy.data.collections.remove(collection)


@contextmanager
def selected(obj: Any) -> Iterator[None]:
    """Make this the one selected object, however it or its collections are hidden."""
    before = [each for each in bpy.context.view_layer.objects if each.select_get()]
    hidden, locked = obj.hide_get(), obj.hide_select
    try:
        with collected(obj):
            if locked:
                obj.hide_select = False
            obj.hide_set(False)
            for each in before:
                each.select_set(False)
            obj.select_set(True)
            yield
    finally:
        obj.select_set(False)
        obj.hide_set(hidden)
        if locked:
            obj.hide_select = True
        for each in before:
            each.select_set(True)


def _is_baked(modifier: Any) -> bool:
    return hasattr(modifier, "point_cache") and modifier.point_cache.is_baked


def _starts(scene: Any) -> Iterator[int]:
    """Where simulations begin, which can be before the scene does."""
    yield scene.simulation_frame_start if scene.use_custom_simulation_range else scene.frame_start
    cached = [scene.rigidbody_world]
    for modifier in (each for obj in scene.objects for each in dependencies.simulations(obj)):
        canvas = getattr(modifier, "canvas_settings", None)
        cached += [modifier, *getattr(canvas, "canvas_surfaces", ())]
        if modifier.type == "PARTICLE_SYSTEM":
            yield math.floor(modifier.particle_system.settings.frame_start)
        for bake in getattr(modifier, "bakes", ()):
            if bake.use_custom_simulation_frame_range:
                yield bake.frame_start
    yield from (each.point_cache.frame_start for each in cached if hasattr(each, "point_cache"))
