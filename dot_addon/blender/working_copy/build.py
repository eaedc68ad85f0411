"""Builds a working copy from a draft of its original, and from the copy that it replaces."""

import warnings

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError, TransportWarning
from ....core.surfaces import refine, refined_count
from ..baking.storing import disown
from ..data import meshes, weights
from ..data.meshes import MeshObject
from ..detail.fine_meshes import fine_mesh
from . import applying, changes, inherit, layers, link, walls
from .changes import Changes
from .drafts import Draft, scratch_copy
from .link import link_of

MAX_VERTICES = 3_000_000


def build(
    draft: Draft, earlier: MeshObject | None, changed: Changes
) -> tuple[MeshObject, set[str]]:
    """Return a working copy that is in no scene yet, and the parts of `earlier` that it lacks.

    `earlier` is the copy that it will replace, or None if it is the first.
    """
    original = draft.original
    shapes = draft.shapes
    template = original if earlier is None or changed.need_new_object() else earlier
    with scratch_copy(template) as scratch:
        copy = scratch.copy()
        copy.data = draft.mesh
    try:
        if draft.detail_size:
            shapes = _refine(copy, shapes, draft.detail_size, meshes.world_matrix(original))
        if template == original:
            applying.remove_modifiers(copy, draft.applied_modifiers)
            link.follow_rigid_body(copy, original)
        copy.name = copy.data.name = f"{original.name} Working Copy"
        copy.show_only_shape_key = False
        copy.active_shape_key_index = 0
        _keep_texture_space(copy.data, original.data)
        applying.follow_shape_keys(copy, original, shapes)
        walls.seal(copy, draft.wall_layers)
        lost = _inherit(copy, draft, earlier, changed)
        state = link_of(copy)
        state.digest = draft.digest
        state.detail_size = draft.detail_size
        applying.warn_of_bindings(copy)
        if draft.warning:
            warnings.warn(draft.warning, TransportWarning, stacklevel=2)
        inherit.take_settings(copy, earlier or original)
    except BaseException:
        disown(copy)
        refined = [copy.data] if copy.data != draft.mesh else []
        bpy.data.batch_remove([copy, *refined])
        raise
    return copy, lost


def _refine(copy: MeshObject, shapes: list[Floats], size: float, world: Floats) -> list[Floats]:
    """Replace the object's mesh with one that has no edge over `size` under the matrix `world`.

    `shapes` holds (V, 3) positions for each shape key. They are returned on the new vertices.
    """
    mesh = copy.data
    points = meshes.positions(mesh) @ world[:3, :3].T
    triangles = meshes.triangles(mesh)
    sides = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    too_long = sides.max(axis=1) > size
    if not too_long.any():
        return shapes
    length = np.where(too_long, size / 2, np.inf)  # No edge comes out twice as long as is asked.
    count = refined_count(points, triangles, length)
    if count > MAX_VERTICES:
        raise TransportError(
            f"A Detail Size of {size:g} would make about {count:,.0f} vertices, and the limit "
            f"is {MAX_VERTICES:,}. Raise Detail Size"
        )
    fine = refine(points, triangles, length)
    groups = weights.read_groups(copy, copy.vertex_groups.keys())
    copy.data = fine_mesh(mesh, fine)
    for name, values in groups.items():
        layers.replace_group(copy, name, fine.interpolation @ values)
    return [fine.interpolation @ shape for shape in shapes]


def _inherit(
    copy: MeshObject, draft: Draft, earlier: MeshObject | None, changed: Changes
) -> set[str]:
    """Add the paint from `earlier`, and return the parts of it that the copy lacks.

    The copy's stored description leaves out the user's work that it has inherited, so that this
    still counts as a change when it is made again.
    """
    if earlier is not None:
        inherit.take_sources(copy, draft.original, earlier, changed)
    lost = changed.lost()
    kept = changed.on_copy - changed.on_original - lost
    description = changes.describe(copy, layers.read(copy))
    generated = {part: digest for part, digest in description.items() if part not in kept}
    changes.remember(copy, draft.parts, generated)
    if earlier is not None:
        with scratch_copy(earlier) as scratch:
            if not inherit.take_paint(copy, scratch, changed):
                lost.add("paint")
    return lost


def _keep_texture_space(mesh: bpy.types.Mesh, original: bpy.types.Mesh) -> None:
    """Keep generated texture coordinates from stretching to the bounds of the new mesh."""
    mesh.use_auto_texspace = False
    mesh.texspace_location = original.texspace_location
    mesh.texspace_size = original.texspace_size
