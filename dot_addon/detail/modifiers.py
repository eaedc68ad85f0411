"""An object's mesh in the rest pose, with the modifiers that shape it applied at render level."""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender.elements import vectors
from ..blender.isolation import SUBDIVIDING, evaluated, scene_of_its_own, show_as_rendered
from ..blender.meshes import positions
from ..stored.records import TAG
from .animation import DEFORMING, is_animated

ALWAYS_APPLIED = {"MIRROR", *SUBDIVIDING}
# Left on a refined mesh, these would give another shape or shading.
APPLIED_BEFORE_REFINING = {"BEVEL", "DECIMATE", "SKIN", "WEIGHTED_NORMAL", "WIREFRAME"}
# These give much the same shape before a deformer as after it.
LOCAL = {
    *SUBDIVIDING,
    *APPLIED_BEFORE_REFINING,
    *("DATA_TRANSFER", "DISPLACE", "EDGE_SPLIT", "LAPLACIANSMOOTH", "MASK", "NORMAL_EDIT"),
    *("SMOOTH", "SOLIDIFY", "TRIANGULATE", "UV_WARP", "VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX"),
    "WELD",
}


def modifiers_to_apply(obj: Any, refining: bool) -> tuple[list[str], str]:
    """Those that must be applied and the still ones before them, and a warning or "".

    Applying stops where it would freeze an animation or change what a deformer does.
    """
    needed = ALWAYS_APPLIED | APPLIED_BEFORE_REFINING if refining else ALWAYS_APPLIED
    still, deformer, warning = [], None, ""
    for index, modifier in enumerate(obj.modifiers):
        if TAG in (getattr(modifier, "node_group", None) or ()):  # the original's own bake
            continue
        if modifier.type in DEFORMING:
            deformer = deformer or (modifier if modifier.show_render else None)
            continue
        animated = is_animated(modifier)
        if animated or (deformer and modifier.show_render and modifier.type not in LOCAL):
            rest = obj.modifiers[index:]
            left = [each for each in rest if each.show_render and each.type in needed]
            warning = _left_live(modifier if animated else deformer, left, refining)
            break
        if modifier.show_render:
            still.append(modifier)
    while still and still[-1].type not in needed:
        still.pop()
    return [modifier.name for modifier in still], warning


def _left_live(cause: Any, left: list[Any], refining: bool) -> str:
    if not left:
        return ""
    why = f'"{cause.name}" can change from frame to frame'
    remedy = "Remove its animation" if cause in left else f'Move it below "{left[-1].name}"'
    reshaping = [each.name for each in left if each.type != "MIRROR"]
    if refining and reshaping:
        raise TransportError(
            f'{why}, so "{reshaping[0]}" cannot be applied before refining. '
            f"{remedy}, or set Detail Size to 0."
        )
    return (
        f'{why}, so "{left[0].name}" stays live on the working copy and gives paint no vertices. '
        f"{remedy} on the original, and make the copy again."
    )


def apply_modifiers(
    scratch: bpy.types.Object, names: list[str]
) -> tuple[bpy.types.Mesh, list[Floats]]:
    """A new mesh, and its shape under each shape key after the basis.

    `scratch` and its mesh are throwaway copies, and are changed.
    """
    scratch.animation_data_clear()
    for modifier in [each for each in scratch.modifiers if each.name not in names]:
        scratch.modifiers.remove(modifier)
    show_as_rendered(scratch)
    keys = _pin_shape_keys(scratch)
    with scene_of_its_own(scratch) as scene:
        shapes = []
        for index in range(1, len(keys)):
            scratch.active_shape_key_index = index
            shapes.append(positions(evaluated(scratch, scene).to_mesh()))
        scratch.active_shape_key_index = 0
        rest = evaluated(scratch, scene)
        for name, shape in zip(keys[1:], shapes, strict=True):
            if len(shape) != len(rest.to_mesh().vertices):
                raise TransportError(
                    f'Shape key "{name}" changes which vertices the modifiers merge or make. '
                    "Keep its seam vertices on the mirror plane, or apply the modifiers yourself."
                )
        mesh = bpy.data.meshes.new_from_object(
            rest, preserve_all_data_layers=True, depsgraph=scene.view_layers[0].depsgraph
        )
    return mesh, shapes


def _pin_shape_keys(scratch: bpy.types.Object) -> list[str]:
    """Show one key at a time, each as its own offset from the basis. Returns their names."""
    keys: Any = scratch.data.shape_keys
    if keys is None:
        return []
    keys.animation_data_clear()
    shapes = {key.name: vectors(key.data, "co") for key in keys.key_blocks}
    for key in keys.key_blocks[1:]:
        key.mute = False
        if keys.use_relative:
            offset = shapes[key.name] - shapes[key.relative_key.name]
            key.data.foreach_set("co", (shapes[keys.reference_key.name] + offset).ravel())
    scratch.show_only_shape_key, scratch.active_shape_key_index = True, 0
    return list(shapes)


def follow_shape_keys(
    copy: bpy.types.Object, original: bpy.types.Object, shapes: list[Floats]
) -> None:
    """Give the copy the original's shape keys, each driven by the original's value."""
    theirs: Any = original.data.shape_keys
    if theirs is None:
        return
    copy.shape_key_add(name=theirs.reference_key.name, from_mix=False)
    for their_key, shape in zip(theirs.key_blocks[1:], shapes, strict=True):
        key: Any = copy.shape_key_add(name=their_key.name, from_mix=False)
        key.data.foreach_set("co", shape.astype(np.float32).ravel())
        key.slider_min, key.slider_max = -10, 10
        key.mute, key.interpolation = their_key.mute, their_key.interpolation
        _drive(key, "value", their_key)
    ours: Any = copy.data.shape_keys
    ours.use_relative = theirs.use_relative
    if not theirs.use_relative:
        _drive(ours, "eval_time", theirs)


def _drive(follower: Any, field: str, leader: Any) -> None:
    driver = follower.driver_add(field).driver
    driver.type = "AVERAGE"  # needs no Python, so it plays wherever scripts are off
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "KEY", leader.id_data, leader.path_from_id(field)
