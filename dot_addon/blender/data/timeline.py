"""A scene's time, and whether a modifier's result changes with it.

A *scene frame* is one that is rendered. A *key frame* is where keys and caches stand, a bake's too.
The two differ only under Time Stretching.
"""

import math
from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import ID, Modifier, Object, Scene

from .rna import animated_paths, fields
from .tags import plays_a_bake

SIMULATING = {"CLOTH", "COLLISION", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM", "SOFT_BODY"}
# These pose or simulate, so they stay live wherever they stand in the stack.
DEFORMING = {
    *("ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "HOOK", "LAPLACIANDEFORM", "LATTICE"),
    *("MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SHRINKWRAP", "SIMPLE_DEFORM"),
    *("SURFACE_DEFORM", "WARP", "WAVE"),
    *SIMULATING,
}
_TIME_DEPENDENT_MODIFIERS = {"BUILD", "EXPLODE", "PARTICLE_INSTANCE"}
_TIME_DEPENDENT_NODES = {
    *("GeometryNodeInputActiveCamera", "GeometryNodeInputSceneTime"),
    "GeometryNodeSimulationOutput",
}
# The properties in which a node can refer to a data-block.
_NODE_REFERENCES = ("node_tree", "image", "object", "collection")
_VIEWPORT_ONLY = (".levels", ".show_viewport", ".show_in_editmode", ".show_on_cage")
_TRANSFORM_PATHS = ("location", "rotation_", "scale", "delta_")


def frame_rate(scene: Scene) -> float:
    """Return the scene frames in a second."""
    return scene.render.fps / scene.render.fps_base


def stretch(scene: Scene) -> float:
    """Return the scene frames that one key frame lasts."""
    return scene.render.frame_map_new / scene.render.frame_map_old


def scene_frames(scene: Scene, first: float, last: float) -> range:
    """Return the scene frames that cover the key frames from the first to the last."""
    # Rounding keeps a product such as 10 × 1.1 from passing its whole number.
    start, end = (round(each * stretch(scene), 6) for each in (first, last))
    return range(math.floor(start), math.ceil(end) + 1)


def go_to(scene: Scene, frame: float) -> None:
    """Evaluate a scene at a scene frame, which need not be whole."""
    scene.frame_set(math.floor(frame), subframe=frame % 1)


def copy_time(source: Scene, target: Scene) -> None:
    """Give one scene the frame rate, the Time Stretching and the present moment of another."""
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
        setattr(target.render, name, getattr(source.render, name))
    target.frame_current = source.frame_current
    target.frame_subframe = source.frame_subframe


def is_animated(modifier: Modifier, seen: frozenset[ID] = frozenset()) -> bool:
    """Return whether a modifier is keyed or driven, or reads the time or something that moves.

    `seen` holds the data-blocks that are already being examined, which ends a cycle of references.
    """
    obj = modifier.id_data
    assert isinstance(obj, Object)
    own_path = modifier.path_from_id()
    paths = (each for each in animated_paths(obj) if not each.endswith(_VIEWPORT_ONLY))
    if any(each.startswith(own_path) for each in paths):
        return True
    if not modifier.show_render:
        return False
    if modifier.type in _TIME_DEPENDENT_MODIFIERS:
        return True
    if getattr(modifier, "texture_coords", "") == "GLOBAL" and _moving_ancestors(obj):
        return True
    if isinstance(modifier, bpy.types.MirrorModifier):  # which reads only where its object is
        return modifier.mirror_object is not None and _move_apart(modifier.mirror_object, obj)
    if getattr(modifier, "texture_coords_bone", ""):
        return True
    inputs = _data_blocks(value for _, value in fields(modifier))
    return any(_changes(each, obj, seen | {obj}) for each in inputs)


def _changes(block: ID, obj: Object, seen: frozenset[ID]) -> bool:
    """Return whether a data-block, or anything that it reads, changes as seen from `obj`."""
    if block in seen:
        return False
    seen |= {block}
    if _changes_by_itself(block, obj, seen):
        return True
    return any(_changes(each, obj, seen) for each in _inputs(block))


def _changes_by_itself(block: ID, obj: Object, seen: frozenset[ID]) -> bool:
    if isinstance(block, Object):
        stack = (each for each in block.modifiers if not plays_a_bake(each))
        reshaping = (each.type in DEFORMING or is_animated(each, seen) for each in stack)
        return _move_apart(block, obj) or any(reshaping)
    if isinstance(block, bpy.types.Image):
        return block.source in ("MOVIE", "SEQUENCE")
    if animated_paths(block):
        return True
    nodes = block.nodes if isinstance(block, bpy.types.NodeTree) else ()
    return any(node.bl_idname in _TIME_DEPENDENT_NODES for node in nodes)


def _inputs(block: ID) -> list[ID]:
    """Return the data-blocks that this one reads directly."""
    if isinstance(block, bpy.types.Collection):
        return list(block.all_objects)
    if isinstance(block, Object):
        return _data_blocks([block.data])
    if isinstance(block, bpy.types.NodeTree):
        sockets = (each for node in block.nodes for each in node.inputs if not each.is_linked)
        in_sockets = [getattr(each, "default_value", None) for each in sockets]
        in_nodes = [getattr(node, name, None) for node in block.nodes for name in _NODE_REFERENCES]
        return _data_blocks(in_sockets + in_nodes)
    return _data_blocks(getattr(block, name, None) for name in ("shape_keys", "image"))


def _data_blocks(values: Iterable[Any]) -> list[ID]:
    return [each for each in values if isinstance(each, ID)]


def _move_apart(first: Object, second: Object) -> bool:
    """Return whether one object can move relative to the other."""
    return _moving_ancestors(first) != _moving_ancestors(second)


def _moving_ancestors(obj: Object | None) -> set[Object]:
    """Return those of the object and its ancestors that have a motion of their own."""
    if obj is None:
        return set()
    moves = (
        obj.constraints
        or obj.rigid_body
        or (obj.parent and obj.parent_type not in ("OBJECT", "ARMATURE"))
        or any(path.startswith(_TRANSFORM_PATHS) for path in animated_paths(obj))
    )
    return _moving_ancestors(obj.parent) | ({obj} if moves else set())
