"""Evaluates a shot's object at each of its frames.

An evaluated object is valid only until the next one is taken from the iterator.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import cast

import bpy
from bpy.types import Mesh, NodeTree

from ....core.errors import TransportError
from ...baking import visibility
from ...blender import isolation, meshes, timing
from ...blender.meshes import MeshObject
from ..shot import Shot, warn
from . import checks, dependencies, playback, temporary, unkeyed


@contextmanager
def restoring_scene(*shots: Shot) -> Iterator[None]:
    """Put back the mode, the frame and unkeyed values afterwards. Every export runs inside this."""
    objects = [shot.obj for shot in shots]
    with ExitStack() as changes:
        for obj in objects:
            changes.enter_context(meshes.outside_edit_mode(obj.data))
        changes.enter_context(unkeyed.kept())
        changes.enter_context(playback.restoring_frame())
        changes.enter_context(temporary.refilling_caches(objects))
        for obj in objects:
            changes.enter_context(temporary.without_visibility_keys(obj))
        yield


@contextmanager
def as_rendered(
    shot: Shot, frames: Sequence[float], *, expects_paint: bool = True
) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives the object with all its render modifiers.

    It raises at a frame whose mesh has lost the bake's outputs. If it `expects_paint`, it warns
    at the end if no frame had any.
    """
    obj = shot.obj
    if dependencies.needs_scene(obj):
        checks.check_playable_in_scene(obj)
        with temporary.without_simplify([obj]), temporary.shown_as_rendered(obj):
            yield _checked(shot, _in_current_scene(obj, frames), expects_paint)
        return
    scratch = obj.copy()
    try:
        isolation.show_as_rendered(scratch)
        with isolation.scene_of_its_own(scratch, shot.scene) as scene:
            yield _checked(shot, _in_scene(scratch, scene, frames), expects_paint)
    finally:
        bpy.data.objects.remove(scratch)


@contextmanager
def player_only(shot: Shot, frames: Sequence[float]) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives the base mesh with only the bake's player."""
    assert shot.transport.tree is not None
    with through_nodes(shot, shot.obj.data, shot.transport.tree, frames) as evaluated_objects:
        yield evaluated_objects


def player_of(evaluated: MeshObject) -> NodeTree:
    """Return the node group of an object from `player_only`, with that frame's controls."""
    modifier = evaluated.modifiers[0]
    assert isinstance(modifier, bpy.types.NodesModifier) and modifier.node_group is not None
    return modifier.node_group


@contextmanager
def through_nodes(
    shot: Shot, mesh: Mesh, tree: NodeTree, frames: Sequence[float]
) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives a mesh under one node group, at the origin."""
    scratch = cast(MeshObject, bpy.data.objects.new(".Surface Transport", mesh))
    try:
        modifier = scratch.modifiers.new("Player", "NODES")
        assert isinstance(modifier, bpy.types.NodesModifier)
        modifier.node_group = tree
        if dependencies.needs_scene(tree):
            with temporary.in_visible_collection([scratch]):
                yield _in_current_scene(scratch, frames)
        else:
            with isolation.scene_of_its_own(scratch, shot.scene) as scene:
                yield _in_scene(scratch, scene, frames)
    finally:
        bpy.data.objects.remove(scratch)


def _in_current_scene(obj: MeshObject, frames: Sequence[float]) -> Iterator[MeshObject]:
    for _ in playback.play(frames):
        yield playback.evaluated(obj)


def _in_scene(
    obj: MeshObject, scene: bpy.types.Scene, frames: Sequence[float]
) -> Iterator[MeshObject]:
    for frame in frames:
        timing.go_to(scene, frame)
        yield obj.evaluated_get(scene.view_layers[0].depsgraph)  # type: ignore[arg-type]


def _checked(
    shot: Shot, evaluated_objects: Iterator[MeshObject], expects_paint: bool
) -> Iterator[MeshObject]:
    """Pass the objects on. A frame with no mesh at all, as at the start of a Build, is no fault."""
    has_mesh = False
    has_paint = False
    for obj in evaluated_objects:
        if obj.data.vertices:
            has_mesh = True
            has_paint |= bool(shot.read(obj.data, "density").any())
        yield obj
    if not has_mesh:
        raise shot.dropped("density")
    if expects_paint and not has_paint:
        if reason := visibility.why_dropped(shot.transport, shot.record):
            raise TransportError(reason)
        warn(
            f'"{shot.obj.name}" shows no paint in the exported frames. '
            "Check their range, and whether a modifier removes the painted faces."
        )
