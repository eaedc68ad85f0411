"""Plays the user's own scene, for an object that cannot be evaluated apart from it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy

from ...data import timeline
from ...data.meshes import MeshObject
from . import dependencies


def first_scene_frame(start: float) -> int:
    """Return the scene frame at which keys or a cache with this start begin to play."""
    assert bpy.context.scene is not None
    return timeline.scene_frames(bpy.context.scene, start, start)[0]


def evaluated(obj: MeshObject) -> MeshObject:
    """Return the object as evaluated for the viewport."""
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def play(frames: Sequence[float]) -> Iterator[None]:
    """Stop at each of these rising frames, passing through the others that a simulation needs."""
    scene = bpy.context.scene
    assert scene is not None
    simulation_start = min(first_scene_frame(each) for each in _simulation_starts(scene))
    upcoming = min(scene.frame_start, simulation_start)
    for frame in frames:
        for passed in range(upcoming, math.ceil(frame)):
            scene.frame_set(passed)
        timeline.go_to(scene, frame)
        upcoming = math.floor(frame) + 1
        yield


def fill_caches(frames: Sequence[float]) -> None:
    """Run the simulations to the end of these frames."""
    for _ in play(frames):
        pass


@contextmanager
def restoring_frame(*, refills_caches: bool) -> Iterator[None]:
    """Go back afterwards to the present frame, and to the present camera, which markers switch.

    If it `refills_caches`, which a change to an object empties, the simulations run up to there.
    """
    scene = bpy.context.scene
    assert scene is not None
    frame = scene.frame_float
    camera = scene.camera
    try:
        yield
    finally:
        if refills_caches:
            fill_caches([frame])
        if scene.frame_float != frame:
            timeline.go_to(scene, frame)
        if scene.camera != camera:
            scene.camera = camera


def _simulation_starts(scene: bpy.types.Scene) -> Iterator[int]:
    """Yield the frames at which simulations begin, which can be before the scene does."""
    yield scene.simulation_frame_start if scene.use_custom_simulation_range else scene.frame_start
    if scene.rigidbody_world is not None:
        yield scene.rigidbody_world.point_cache.frame_start
    for obj in scene.objects:
        for modifier in dependencies.simulations(obj):
            yield from _modifier_starts(modifier)


def _modifier_starts(modifier: bpy.types.Modifier) -> Iterator[int]:
    if hasattr(modifier, "point_cache"):
        yield modifier.point_cache.frame_start
    if isinstance(modifier, bpy.types.DynamicPaintModifier) and modifier.canvas_settings:
        for surface in modifier.canvas_settings.canvas_surfaces:
            yield surface.point_cache.frame_start
    if isinstance(modifier, bpy.types.ParticleSystemModifier):
        yield math.floor(modifier.particle_system.settings.frame_start)
    if isinstance(modifier, bpy.types.NodesModifier):
        for bake in modifier.bakes:
            if bake.use_custom_simulation_frame_range:
                yield bake.frame_start
