"""Evaluates a shot's object at each of its frames.

An evaluated object is valid only until the next one is taken from the iterator.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import Mesh, NodeTree

from .....core.errors import TransportError
from ...baking import result
from ...data import isolation, meshes, timeline
from ...data.meshes import MeshObject
from ...materials import thickness
from ..shot import Shot, warn
from ..steps import Steps
from . import checks, dependencies, playback, temporary, unkeyed


@contextmanager
def restoring_scene(*shots: Shot) -> Iterator[None]:
    """Put back the mode, the frame and unkeyed values afterwards. Every export runs inside this."""
    objects = [shot.obj for shot in shots]
    with ExitStack() as changes:
        for obj in objects:
            changes.enter_context(meshes.outside_edit_mode(obj.data))
        changes.enter_context(unkeyed.kept())
        simulates = shots[0].surroundings.reads_scene
        changes.enter_context(playback.restoring_frame(refills_caches=simulates))
        for obj in objects:
            changes.enter_context(temporary.without_visibility_keys(obj))
        yield
    if all(shot.has_paint is False for shot in shots):
        warn(
            f'"{objects[0].name}" shows no paint in the exported frames. '
            "Check their range, and whether a modifier removes the painted faces."
        )


def under_layers(shot: Shot, undo: ExitStack) -> None:
    """Make an object the surface that layers lie on: real, and not lifted by a liquid."""
    if not shot.obj.library:
        undo.enter_context(temporary.last_modifier(shot.obj, temporary.realized))
    for node in thickness.lifting_nodes(shot.obj):
        undo.enter_context(temporary.values(node, mute=True))


@contextmanager
def as_rendered(
    shots: list[Shot], frames: Sequence[float], *, expects_paint: bool = True
) -> Iterator[Iterator[list[MeshObject]]]:
    """Yield an iterator over the frames, which gives the objects with all their render modifiers.

    It raises at a frame whose mesh has lost the bake's outputs. If it `expects_paint`, it notes
    at the end whether any frame had some.
    """
    with ExitStack() as changes:
        objects = [shot.obj for shot in shots]
        scene = None
        if shots[0].surroundings.needs_scene:
            checks.check_playable_in_scene(shots)
            changes.enter_context(temporary.without_simplify(shots))
            changes.enter_context(temporary.in_visible_collection(objects))
            for obj in objects:
                changes.enter_context(temporary.shown_as_rendered(obj))
        else:
            objects = [obj.copy() for obj in objects]
            changes.callback(bpy.data.batch_remove, objects)
            for scratch in objects:
                isolation.show_as_rendered(scratch)
            scene = changes.enter_context(temporary.own_scene(objects, shots[0].scene))
        yield _checked(shots, _played(objects, scene, frames), expects_paint)


def play(shots: list[Shot], watchers: Sequence[Callable[[int, MeshObject], None]]) -> Steps[None]:
    """Play the shots together, and call each one's watcher with each frame's index and object."""
    frames = shots[0].frames
    with as_rendered(shots, frames) as played:
        for index, objects in enumerate(played):
            for watch, obj in zip(watchers, objects, strict=True):
                watch(index, obj)
            yield index / len(frames)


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
        if dependencies.Surroundings([tree], like=shot.surroundings).needs_scene:
            with temporary.in_visible_collection([scratch]):
                yield (obj for (obj,) in _played([scratch], None, frames))
        else:
            with temporary.own_scene([scratch], shot.scene) as scene:
                yield (obj for (obj,) in _played([scratch], scene, frames))


def _played(
    objects: list[MeshObject], scene: bpy.types.Scene | None, frames: Sequence[float]
) -> Iterator[list[MeshObject]]:
    """Yield the objects at each frame of a temporary scene, or for None of the user's."""
    if scene is None:
        for _ in playback.play(frames):
            yield [playback.evaluated(obj) for obj in objects]
        return
    for frame in frames:
        timeline.go_to(scene, frame)
        yield [obj.evaluated_get(scene.view_layers[0].depsgraph) for obj in objects]  # type: ignore[arg-type]


def _checked(
    shots: list[Shot], played: Iterator[list[MeshObject]], expects_paint: bool
) -> Iterator[list[MeshObject]]:
    """Pass the objects on. A frame with no mesh at all, as at the start of a Build, is no fault."""
    has_paint: dict[Shot, bool] = {}
    for objects in played:
        for shot, obj in zip(shots, objects, strict=True):
            if obj.data.vertices:
                has_paint[shot] = bool(shot.read(obj.data, "density").any()) or has_paint.get(
                    shot, False
                )
        yield objects
    for shot in shots:
        if shot not in has_paint:
            raise shot.dropped("density")
        if expects_paint:
            shot.has_paint = has_paint[shot]
    is_bare = expects_paint and not any(has_paint.values())
    if is_bare and (reason := result.why_dropped(shots[0].transport, shots[0].record)):
        raise TransportError(reason)
