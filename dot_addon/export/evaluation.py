"""Evaluates a shot's object at each of its frames.

An evaluated object is valid only until the next one is taken from the iterator.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import bpy

from ..blender import isolation, meshes
from ..blender.meshes import MeshObject
from . import checks, dependencies, playback, unkeyed
from .shot import Shot


@contextmanager
def restoring_scene(shot: Shot) -> Iterator[None]:
    """Put back the mode, the frame and unkeyed values afterwards. Every export runs inside this."""
    with meshes.outside_edit_mode(shot.obj.data), unkeyed.kept(), playback.restoring_frame():
        yield


@contextmanager
def as_rendered(shot: Shot) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives the object with all its render modifiers."""
    if dependencies.needs_scene(shot.obj):
        checks.check_viewport(shot.obj)
        for modifier in shot.obj.modifiers:
            checks.check_shown_as_rendered(modifier)
        yield _in_current_scene(shot.obj, shot.frames)
        return
    scratch = shot.obj.copy()
    try:
        isolation.show_as_rendered(scratch)
        with isolation.scene_of_its_own(scratch) as scene:
            yield (isolation.evaluated(scratch, scene, frame) for frame in shot.frames)
    finally:
        bpy.data.objects.remove(scratch)


@contextmanager
def player_only(shot: Shot) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives the base mesh with only the bake's player."""
    tree = shot.transport.tree
    assert tree is not None
    scratch = cast(MeshObject, bpy.data.objects.new(".Surface Transport", shot.obj.data))
    try:
        player = scratch.modifiers.new("Player", "NODES")
        assert isinstance(player, bpy.types.NodesModifier)
        player.node_group = tree
        if dependencies.needs_scene(tree):
            with playback.in_temporary_collection(scratch):
                yield _in_current_scene(scratch, shot.frames)
        else:
            with isolation.scene_of_its_own(scratch) as scene:
                yield (isolation.evaluated(scratch, scene, frame) for frame in shot.frames)
    finally:
        bpy.data.objects.remove(scratch)


def _in_current_scene(obj: MeshObject, frames: range) -> Iterator[MeshObject]:
    for _ in playback.play(frames):
        yield playback.evaluated(obj)
