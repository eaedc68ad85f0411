"""An object's mesh in the rest pose, with the modifiers that shape it applied at render level."""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..scene.elements import vectors
from ..scene.isolation import SUBDIVIDING, evaluated, scene_of_its_own, show_as_rendered
from ..scene.meshes import positions

ALWAYS_APPLIED = {"MIRROR", *SUBDIVIDING}
# Left on a refined mesh, these would give another shape or shading.
APPLIED_BEFORE_REFINING = {"BEVEL", "DECIMATE", "SKIN", "WEIGHTED_NORMAL", "WIREFRAME"}
# These pose or simulate, so they stay live wherever they stand in the stack.
MOVING = {
    *("ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "HOOK", "LAPLACIANDEFORM", "LATTICE"),
    *("MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SHRINKWRAP", "SIMPLE_DEFORM"),
    *("SURFACE_DEFORM", "WARP", "WAVE", "CLOTH", "COLLISION", "DYNAMIC_PAINT", "FLUID"),
    *("PARTICLE_SYSTEM", "SOFT_BODY"),
}


def modifiers_to_apply(obj: bpy.types.Object, refining: bool) -> list[str]:
    """The names of those that must be applied, and of the still ones that come before them."""
    needed = ALWAYS_APPLIED | APPLIED_BEFORE_REFINING if refining else ALWAYS_APPLIED
    still = [each for each in obj.modifiers if each.show_render and each.type not in MOVING]
    while still and still[-1].type not in needed:
        still.pop()
    return [modifier.name for modifier in still]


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
