"""Makes, replaces and removes an object's working copy."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import bpy
import numpy as np

from ...core.errors import TransportError, TransportWarning
from ..paints.reading import attribute_names
from ..paints.sources import copy_sources
from ..scene import attributes, meshes, weights
from ..scene.clearing import disown
from ..settings import transports
from . import applied
from .link import copies_of, give_place_back, link_of, original_of, take_place
from .refine import refine

# These keep data for each of the original's vertices.
TIED_TO_VERTICES = {
    *("LAPLACIANDEFORM", "MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SURFACE_DEFORM"),
}


def make_working_copy(obj: bpy.types.Object, detail_size: float = 0.0) -> bpy.types.Object:
    """Put a finer copy in the object's place, and return it. The object's mesh is not changed.

    The copy is in the rest pose, with Mirror and Subdivision applied at render level, and no edge
    longer than `detail_size` (in the world) unless that is 0. It follows the same rig and shape
    keys. An earlier copy is returned as it is, or replaced if the object or the size has changed.
    """
    with working_copy(obj, detail_size) as copy:
        return copy


@contextmanager
def working_copy(obj: Any, detail_size: float) -> Iterator[bpy.types.Object]:
    """As `make_working_copy`, but undone if the block raises."""
    _check(obj, detail_size)
    transports.attach()
    original = original_of(obj) or obj
    earlier = obj if obj != original else next(iter(copies_of(original)), None)
    with meshes.outside_edit_mode(original.data):
        copy = _build(original, earlier, float(detail_size))
    if obj == original:
        copy_sources(original, copy)
    if copy == earlier:
        yield copy
        return
    try:
        if earlier is None:
            take_place(copy, original)
        else:
            for home in earlier.users_collection:
                home.objects.link(copy)
        yield copy
    except BaseException:
        _remove(copy)
        raise
    if earlier is not None:
        _warn_of_losses(earlier, copy)
        name = earlier.name
        _remove(earlier, heir=copy)
        copy.name = copy.data.name = name


def remove_working_copy(obj: Any) -> Any:
    """Remove the working copy, given it or its original. Returns the original."""
    original = original_of(obj)
    for copy in [obj] if original else copies_of(obj):
        with meshes.outside_edit_mode(copy.data):
            _remove(copy)
    return original or obj


def _check(obj: Any, detail_size: Any) -> None:
    if getattr(obj, "type", None) != "MESH" or obj.is_evaluated:
        raise TransportError(meshes.why_not_editable(obj))
    if not isinstance(detail_size, Real) or not 0 <= float(detail_size) < math.inf:
        raise TransportError("Detail Size must be a length above 0, or 0 for no refinement.")


def _build(original: Any, earlier: Any, detail_size: float) -> Any:
    """A copy that is in no scene yet, or `earlier` if it would be the same."""
    names = applied.modifiers_to_apply(original, refining=detail_size > 0)
    with _local_copy(original) as scratch:
        paint = _paint_arrays(scratch)
        mesh, shapes = applied.apply_modifiers(scratch, names)
    world = meshes.world_matrix(original)
    try:
        scale = np.linalg.norm(world[:3, :3], axis=0).round(4) if detail_size else np.ones(3)
        digest = meshes.digest(
            *(
                np.array([detail_size, *scale], np.float32),
                meshes.positions(mesh),
                meshes.triangles(mesh),
            ),
            *shapes,
            *paint,
        )
        if earlier is not None and link_of(earlier).digest == digest:
            return earlier
        if detail_size:
            shapes = refine(mesh, shapes, detail_size, world)
        # From the earlier copy, so that the settings made on it are kept.
        with _local_copy(earlier or original) as template:
            copy = template.copy()
            copy.data = mesh
    finally:
        if not mesh.users:
            bpy.data.meshes.remove(mesh)
    for name in set(names) & set(copy.modifiers.keys()):
        copy.modifiers.remove(copy.modifiers[name])
    copy.name = mesh.name = f"{original.name} Working Copy"
    copy.show_only_shape_key, copy.active_shape_key_index = False, 0
    _keep_texture_space(mesh, original.data)
    applied.follow_shape_keys(copy, original, shapes)
    link_of(copy).digest, link_of(copy).detail_size = digest, detail_size
    _warn_of_ties(copy)
    return copy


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


def _paint_arrays(obj: Any) -> list[Any]:
    """Everything on the mesh that paint can be read from, with its names."""
    layers = [*attribute_names(obj), *obj.data.uv_layers.keys()]
    paint = weights.read_groups(obj, obj.vertex_groups.keys())
    paint |= {name: attributes.read(obj.data, name) for name in layers}
    return [np.frombuffer(repr(list(paint)).encode(), np.uint8), *paint.values()]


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


def _warn_of_losses(earlier: Any, copy: Any) -> None:
    def holdings(obj: Any) -> set[str]:
        baked = (each.name or "Main" for each in transports.in_use(obj) if each.record)
        groups = (f'the group "{group.name}"' for group in obj.vertex_groups)
        return {*(f'the bake "{name}"' for name in baked), *groups}

    if lost := holdings(earlier) - holdings(copy):
        warnings.warn(
            f"The working copy was made again, without {' and '.join(sorted(lost))}. "
            "Paint on the original to keep it, and bake again.",
            TransportWarning,
            stacklevel=2,
        )


def _remove(copy: Any, heir: Any = None) -> None:
    """Its children, projectors among them, pass to the heir or else to the original."""
    original, mesh = link_of(copy).original, copy.data
    disown(copy)
    if original is not None and copies_of(original) == [copy]:
        give_place_back(copy)
    for child in copy.children:
        inverse = child.matrix_parent_inverse.copy()
        child.parent = heir or original
        child.matrix_parent_inverse = inverse
    bpy.data.objects.remove(copy)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)
