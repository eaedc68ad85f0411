"""Evaluates a shot's object at each of its frames.

An evaluated object is valid only until the next one is taken from the iterator.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import Mesh, NodeTree

from ....core.errors import TransportError
from ...baking import visibility
from ...blender import isolation, meshes, timing
from ...blender.meshes import MeshObject
from ...materials import thickness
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
        simulates = any(dependencies.reads_scene(shot.blocks) for shot in shots)
        changes.enter_context(playback.restoring_frame(refills_caches=simulates))
        for obj in objects:
            changes.enter_context(temporary.without_visibility_keys(obj))
            # A file has the liquid as a layer over the surface, and its height in the normals.
            for each in thickness.modifiers_of(obj):
                changes.enter_context(
                    temporary.values(each, show_viewport=False, show_render=False)
                )
        yield
    if all(shot.has_paint is False for shot in shots):
        warn(
            f'"{objects[0].name}" shows no paint in the exported frames. '
            "Check their range, and whether a modifier removes the painted faces."
        )


@contextmanager
def as_rendered(
    shot: Shot, frames: Sequence[float], *, expects_paint: bool = True
) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives the object with all its render modifiers.

    It raises at a frame whose mesh has lost the bake's outputs. If it `expects_paint`, it notes
    at the end whether any frame had some.
    """
    obj = shot.obj
    if dependencies.needs_scene(shot.blocks):
        checks.check_playable_in_scene(shot)
        with temporary.without_simplify([shot]), temporary.shown_as_rendered(obj):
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
    """Yield an iterator over the frames, which gives the solved mesh with only its player."""
    assert shot.transport.tree is not None
    with through_nodes(shot, shot.solved, shot.transport.tree, frames) as evaluated_objects:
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
    with temporary.new_object(mesh) as scratch:
        modifier = scratch.modifiers.new("Player", "NODES")
        assert isinstance(modifier, bpy.types.NodesModifier)
        modifier.node_group = tree
        if dependencies.needs_scene(shot.uses.of(tree)):
            with temporary.in_visible_collection([scratch]):
                yield _in_current_scene(scratch, frames)
        else:
            with isolation.scene_of_its_own(scratch, shot.scene) as scene:
                yield _in_scene(scratch, scene, frames)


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
    if expects_paint:
        shot.has_paint = has_paint
        if not has_paint and (reason := visibility.why_dropped(shot.transport, shot.record)):
            raise TransportError(reason)
