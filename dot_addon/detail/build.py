"""Builds a working copy from its original and from the copy before it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportWarning
from ..baking.clearing import disown
from ..blender import attributes, meshes
from ..paints.reading import attribute_names
from . import changes, inherit, layers, modifiers, place, walls
from .changes import STACKED, Changes, Parts
from .link import link_of
from .refine import refine

# These keep data for each of the original's vertices.
TIED_TO_VERTICES = {
    *("LAPLACIANDEFORM", "MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SURFACE_DEFORM"),
}


@dataclass
class Draft:
    """The original as it is now, with its modifiers applied but not yet refined."""

    original: Any
    detail_size: float
    mesh: Any
    shapes: list[Floats]
    applied: list[str]
    warning: str
    walls: list[str]
    parts: Parts
    digest: str


@contextmanager
def drafted(original: Any, detail_size: float) -> Iterator[Draft]:
    names, warning = modifiers.modifiers_to_apply(original, refining=detail_size > 0)
    with _local_copy(original) as scratch:
        paint = layers.read(scratch)
        with _local_copy(original) as bare:
            _remove_modifiers(bare, names)
            parts = changes.describe(bare, paint)
        arrays, marked = _paint_arrays(scratch, paint), walls.mark(scratch, paint)
        mesh, shapes = modifiers.apply_modifiers(scratch, names)
    try:
        world = meshes.world_matrix(original)
        scale = np.linalg.norm(world[:3, :3], axis=0).round(4) if detail_size else np.ones(3)
        sizes = np.array([detail_size, *scale], np.float32)
        shape = (meshes.positions(mesh), meshes.triangles(mesh), *shapes)
        parts["applied"] = changes.mesh_digest(mesh)
        digest = meshes.digest(sizes, *shape, *arrays)
        yield Draft(original, detail_size, mesh, shapes, names, warning, marked, parts, digest)
    finally:
        if not mesh.users:
            bpy.data.meshes.remove(mesh)


def changes_since(earlier: Any, draft: Draft) -> Changes:
    with _local_copy(earlier) as bare:
        found = Changes.of(earlier, draft.parts, changes.describe(bare, layers.read(bare)))
    if not link_of(earlier).parts and link_of(earlier).digest != draft.digest:
        found.theirs |= STACKED
    return found


def build(draft: Draft, earlier: Any, changed: Changes) -> tuple[Any, set[str]]:
    """A copy that is in no scene yet, and the parts of `earlier` that it could not keep."""
    original, mesh, shapes = draft.original, draft.mesh, draft.shapes
    if draft.detail_size:
        shapes = refine(mesh, shapes, draft.detail_size, meshes.world_matrix(original))
    afresh = earlier is None or bool(changed.theirs & STACKED)
    with _local_copy(original if afresh else earlier) as template:
        copy = template.copy()
        copy.data = mesh
    try:
        if afresh:
            _remove_modifiers(copy, draft.applied)
            place.follow_rigid_body(copy, original)
        copy.name = mesh.name = f"{original.name} Working Copy"
        copy.show_only_shape_key, copy.active_shape_key_index = False, 0
        _keep_texture_space(mesh, original.data)
        modifiers.follow_shape_keys(copy, original, shapes)
        lost = _fill(copy, draft, earlier, changed)
        link_of(copy).digest, link_of(copy).detail_size = draft.digest, draft.detail_size
        _warn_of_ties(copy)
        if draft.warning:
            warnings.warn(draft.warning, TransportWarning, stacklevel=2)
        inherit.take_settings(copy, earlier or original)
    except BaseException:
        disown(copy)
        bpy.data.objects.remove(copy)
        raise
    return copy, lost


def _fill(copy: Any, draft: Draft, earlier: Any, changed: Changes) -> set[str]:
    """Add the user's work, and remember all else as made. Returns what could not be added."""
    if earlier is not None:
        inherit.take_parts(copy, draft.original, earlier, changed)
    walls.seal(copy, draft.walls)
    as_made, lost = changes.describe(copy, layers.read(copy)), inherit.left_behind(changed)
    kept = changed.ours - changed.theirs - lost
    # What the user has made must still count as theirs next time.
    as_made = {part: digest for part, digest in as_made.items() if part not in kept}
    changes.remember(copy, draft.parts, as_made)
    if earlier is not None:
        with _local_copy(earlier) as bare:
            if "materials" in kept:
                inherit.take_materials(copy.data, list(bare.data.materials))
            if not inherit.take_paint(copy, bare, changed):
                lost.add("paint")
    return lost


def _remove_modifiers(obj: Any, names: list[str]) -> None:
    for name in names:
        obj.modifiers.remove(obj.modifiers[name])


@contextmanager
def _local_copy(obj: Any) -> Iterator[Any]:
    """A throwaway copy that can be edited, with a mesh of its own and no bake."""
    copy, mesh = (_editable(each.copy()) for each in (obj, obj.data))
    try:
        copy.data = mesh
        disown(copy)
        yield copy
    finally:
        bpy.data.objects.remove(copy)
        bpy.data.meshes.remove(mesh)


def _editable(data: Any) -> Any:
    return data.make_local(clear_liboverride=True) if data.override_library else data


def _paint_arrays(obj: Any, paint: dict[str, Floats]) -> list[Any]:
    """Everything on the mesh that paint can be read from, with its names."""
    found = {name: paint[name] for name in obj.vertex_groups.keys()}  # noqa: SIM118
    for name in (*attribute_names(obj), *obj.data.uv_layers.keys()):
        found[name] = attributes.read(obj.data, name)
    return [np.frombuffer(repr(list(found)).encode(), np.uint8), *found.values()]


def _keep_texture_space(mesh: Any, original: Any) -> None:
    """Generated texture coordinates would otherwise stretch to the new bounds."""
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = original.texspace_location, original.texspace_size


def _warn_of_ties(copy: Any) -> None:
    for modifier in copy.modifiers:
        if (
            modifier.type in TIED_TO_VERTICES
            or getattr(modifier, "rest_source", "") == "BIND"
            or (modifier.type == "HOOK" and not modifier.vertex_group)
        ):
            warnings.warn(
                f'The modifier "{modifier.name}" is tied to the original\'s vertices. '
                "Bind or assign it again on the working copy.",
                TransportWarning,
                stacklevel=2,
            )
