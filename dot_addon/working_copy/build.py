"""Builds a working copy from a draft of its original, and from the copy that it replaces."""

import warnings

import bpy

from ...core.errors import TransportWarning
from ..baking.clearing import disown
from ..blender import meshes
from ..blender.meshes import MeshObject
from . import changes, inherit, layers, modifiers, parts, place, shape_keys, walls
from .changes import Changes
from .drafts import Draft, scratch_copy
from .link import link_of
from .refine import refine_copy


def build(
    draft: Draft, earlier: MeshObject | None, changed: Changes
) -> tuple[MeshObject, set[str]]:
    """Return a working copy that is in no scene yet, and the parts of `earlier` that it lacks.

    `earlier` is the copy that it will replace, or None if it is the first.
    """
    original = draft.original
    shapes = draft.shapes
    template = original if earlier is None or changed.need_original_object() else earlier
    with scratch_copy(template) as scratch:
        copy = scratch.copy()
        copy.data = draft.mesh
    try:
        if draft.detail_size:
            shapes = refine_copy(copy, shapes, draft.detail_size, meshes.world_matrix(original))
        if template == original:
            modifiers.remove(copy, draft.applied_modifiers)
            place.follow_rigid_body(copy, original)
        copy.name = copy.data.name = f"{original.name} Working Copy"
        copy.show_only_shape_key = False
        copy.active_shape_key_index = 0
        _keep_texture_space(copy.data, original.data)
        shape_keys.follow(copy, original, shapes)
        lost = _merge(copy, draft, earlier, changed)
        state = link_of(copy)
        state.digest = draft.digest
        state.detail_size = draft.detail_size
        modifiers.warn_of_bindings(copy)
        if draft.warning:
            warnings.warn(draft.warning, TransportWarning, stacklevel=2)
        inherit.take_settings(copy, earlier or original)
    except BaseException:
        disown(copy)
        refined = [copy.data] if copy.data != draft.mesh else []
        bpy.data.batch_remove([copy, *refined])
        raise
    return copy, lost


def _merge(
    copy: MeshObject, draft: Draft, earlier: MeshObject | None, changed: Changes
) -> set[str]:
    """Add the user's work from `earlier`, and return the parts that could not be added.

    The copy's stored description leaves that work out, so that it still counts as a change on the
    copy at the next merge.
    """
    if earlier is not None:
        inherit.take_parts(copy, draft.original, earlier, changed)
    walls.seal(copy, draft.wall_layers)
    lost = changed.lost()
    kept = changed.only_on_copy() - lost
    description = parts.describe(copy, layers.read(copy))
    generated = {part: digest for part, digest in description.items() if part not in kept}
    changes.remember(copy, draft.parts, generated)
    if earlier is not None:
        with scratch_copy(earlier) as scratch:
            if "materials" in kept:
                inherit.take_materials(copy.data, scratch.data)
            if not inherit.take_paint(copy, scratch, changed):
                lost.add("paint")
    return lost


def _keep_texture_space(mesh: bpy.types.Mesh, original: bpy.types.Mesh) -> None:
    """Keep generated texture coordinates from stretching to the bounds of the new mesh."""
    mesh.use_auto_texspace = False
    mesh.texspace_location = original.texspace_location
    mesh.texspace_size = original.texspace_size
