"""Applies the original's modifiers to a working copy, whose shape keys follow the original's."""

import warnings

import bpy
import numpy as np
from bpy.types import Key, Mesh, Modifier, Object, ShapeKey

from ....core.arrays import Floats
from ....core.errors import TransportError, TransportWarning
from ..data.attributes import vectors
from ..data.isolation import SUBDIVIDING, evaluated, scene_of_its_own, show_as_rendered
from ..data.meshes import MeshObject, positions
from ..data.tags import plays_a_bake
from ..data.timeline import DEFORMING, is_animated

_ALWAYS_APPLIED = {"MIRROR", *SUBDIVIDING}
# Left on a refined mesh, these would give another shape or shading.
_APPLIED_BEFORE_REFINING = {"BEVEL", "DECIMATE", "SKIN", "WEIGHTED_NORMAL", "WIREFRAME"}
# These give much the same shape before a deformer as after it.
_COMMUTING_WITH_DEFORMERS = {
    *SUBDIVIDING,
    *_APPLIED_BEFORE_REFINING,
    *("DATA_TRANSFER", "DISPLACE", "EDGE_SPLIT", "LAPLACIANSMOOTH", "MASK", "NORMAL_EDIT"),
    *("SMOOTH", "SOLIDIFY", "TRIANGULATE", "UV_WARP", "VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX"),
    "WELD",
}
# These keep data for each of the original's vertices.
_BOUND_TO_VERTICES = {
    *("LAPLACIANDEFORM", "MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SURFACE_DEFORM"),
}

# The widest range that Blender allows, so that no value of the original's key is clamped.
_SLIDER_LIMIT = 10


def to_apply(obj: Object, *, refining: bool) -> tuple[list[str], str]:
    """Return the names of the modifiers to apply, and a warning or "".

    They are those that must be applied, and the unanimated ones above them in the stack. Applying
    stops where it would freeze an animation or change what a deformer does.
    """
    needed = _ALWAYS_APPLIED | _APPLIED_BEFORE_REFINING if refining else _ALWAYS_APPLIED
    chosen: list[Modifier] = []
    first_deformer = None
    warning = ""
    for index, modifier in enumerate(obj.modifiers):
        if plays_a_bake(modifier):
            continue
        if modifier.type in DEFORMING:
            if first_deformer is None and modifier.show_render:
                first_deformer = modifier
            continue
        cause = _reason_to_stay_live(modifier, first_deformer)
        if cause is not None:
            remaining = obj.modifiers[index:]
            unapplied = [each for each in remaining if each.show_render and each.type in needed]
            warning = _report_unapplied(cause, unapplied, refining=refining)
            break
        if modifier.show_render:
            chosen.append(modifier)
    while chosen and chosen[-1].type not in needed:
        chosen.pop()
    return [modifier.name for modifier in chosen], warning


def apply(scratch: MeshObject, names: list[str]) -> tuple[Mesh, list[Floats]]:
    """Return a new mesh in the rest pose, with the named modifiers applied at render level.

    Its (V, 3) positions under each shape key after the basis are returned with it. `scratch` and
    its mesh must be throwaway copies, since both are changed.
    """
    scratch.animation_data_clear()
    remove_modifiers(scratch, [each.name for each in scratch.modifiers if each.name not in names])
    show_as_rendered(scratch)
    key_names = _show_one_key_at_a_time(scratch)
    with scene_of_its_own(scratch) as scene:
        shapes = []
        for index in range(1, len(key_names)):
            scratch.active_shape_key_index = index
            shapes.append(positions(evaluated(scratch, scene).to_mesh()))
        scratch.active_shape_key_index = 0
        at_rest = evaluated(scratch, scene)
        for name, shape in zip(key_names[1:], shapes, strict=True):
            if len(shape) != len(at_rest.to_mesh().vertices):
                raise TransportError(
                    f'Shape key "{name}" changes which vertices the modifiers merge or make. '
                    "Keep its seam vertices on the mirror plane, or apply the modifiers yourself."
                )
        mesh = bpy.data.meshes.new_from_object(
            at_rest, preserve_all_data_layers=True, depsgraph=scene.view_layers[0].depsgraph
        )
    return mesh, shapes


def remove_modifiers(obj: Object, names: list[str]) -> None:
    """Remove the named modifiers."""
    for name in names:
        obj.modifiers.remove(obj.modifiers[name])


def warn_of_bindings(copy: Object) -> None:
    """Warn of each modifier that refers to the original's vertices by their indices."""
    for modifier in copy.modifiers:
        if (
            modifier.type in _BOUND_TO_VERTICES
            or getattr(modifier, "rest_source", "") == "BIND"
            or (isinstance(modifier, bpy.types.HookModifier) and not modifier.vertex_group)
        ):
            warnings.warn(
                f'The modifier "{modifier.name}" is tied to the original\'s vertices. '
                "Bind or assign it again on the working copy.",
                TransportWarning,
                stacklevel=2,
            )


def _reason_to_stay_live(modifier: Modifier, deformer_above: Modifier | None) -> Modifier | None:
    """Return the modifier whose motion keeps this one from being applied, or None if none does."""
    if is_animated(modifier):
        return modifier
    if modifier.show_render and modifier.type not in _COMMUTING_WITH_DEFORMERS:
        return deformer_above
    return None


def _report_unapplied(cause: Modifier, unapplied: list[Modifier], *, refining: bool) -> str:
    """Return a warning about the modifiers that `cause` keeps live, or "" if there are none.

    Raise instead if one of them would give a refined mesh another shape.
    """
    if not unapplied:
        return ""
    why = f'"{cause.name}" can change from frame to frame'
    last = unapplied[-1]
    remedy = "Remove its animation" if cause in unapplied else f'Move it below "{last.name}"'
    reshaping = [each.name for each in unapplied if each.type != "MIRROR"]
    if refining and reshaping:
        raise TransportError(
            f'{why}, so "{reshaping[0]}" cannot be applied before refining. '
            f"{remedy}, or set Detail Size to 0."
        )
    first = unapplied[0]
    return (
        f'{why}, so "{first.name}" stays live on the working copy and gives paint no vertices. '
        f"{remedy} on the original, and make the copy again."
    )


def _show_one_key_at_a_time(scratch: MeshObject) -> list[str]:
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


def follow_shape_keys(copy: MeshObject, original: MeshObject, shapes: list[Floats]) -> None:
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
