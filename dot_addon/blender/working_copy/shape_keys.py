"""Gives a working copy shape keys that follow those of its original."""

import numpy as np
from bpy.types import Key, ShapeKey

from ....core.arrays import Floats
from ..data.attributes import vectors
from ..data.meshes import MeshObject

# The widest range that Blender allows, so that no value of the original's key is clamped.
_SLIDER_LIMIT = 10


def show_one_at_a_time(scratch: MeshObject) -> list[str]:
    """Make a throwaway object show only its active shape key, and return the keys' names.

    Each relative key is rewritten as the basis plus its own offset. The basis is left active.
    """
    keys = scratch.data.shape_keys
    if keys is None:
        return []
    keys.animation_data_clear()
    shapes = {key.name: vectors(key.data, "co") for key in keys.key_blocks}
    basis = shapes[keys.reference_key.name]
    for key in keys.key_blocks[1:]:
        key.mute = False
        if keys.use_relative:
            offset = shapes[key.name] - shapes[key.relative_key.name]
            key.data.foreach_set("co", (basis + offset).ravel())
    scratch.show_only_shape_key = True
    scratch.active_shape_key_index = 0
    return list(shapes)


def follow(copy: MeshObject, original: MeshObject, shapes: list[Floats]) -> None:
    """Give the copy the original's shape keys, each driven by the original's value.

    `shapes` holds the copy's (V, 3) positions under each key after the basis.
    """
    original_keys = original.data.shape_keys
    if original_keys is None:
        return
    copy.shape_key_add(name=original_keys.reference_key.name, from_mix=False)
    for original_key, shape in zip(original_keys.key_blocks[1:], shapes, strict=True):
        key = copy.shape_key_add(name=original_key.name, from_mix=False)
        key.data.foreach_set("co", shape.astype(np.float32).ravel())
        key.slider_min = -_SLIDER_LIMIT
        key.slider_max = _SLIDER_LIMIT
        key.mute = original_key.mute
        key.interpolation = original_key.interpolation
        _drive(key, "value", original_key)
    copy_keys = copy.data.shape_keys
    assert copy_keys is not None
    copy_keys.use_relative = original_keys.use_relative
    if not original_keys.use_relative:
        _drive(copy_keys, "eval_time", original_keys)


def _drive(driven: Key | ShapeKey, field: str, source: Key | ShapeKey) -> None:
    """Add a driver that copies a property from `source`."""
    driver = driven.driver_add(field).driver
    driver.type = "AVERAGE"  # needs no Python, so it plays wherever scripts are off
    target = driver.variables.new().targets[0]
    target.id_type = "KEY"
    target.id = source.id_data
    target.data_path = source.path_from_id(field)
