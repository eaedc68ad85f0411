"""Builds a working copy, with the paint and the settings of the copy that it replaces.

The first step is a draft: the original's mesh with its modifiers applied. That is enough to tell
whether an existing working copy is up to date, with no refining.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import bpy
import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats
from ....core.errors import TransportWarning
from ....core.surfaces import refine, refined_count
from ...worker import digests
from .. import properties
from ..baking.storing import disown
from ..data import attributes, meshes, weights
from ..data.meshes import MeshObject
from ..detail import edge_lengths
from ..detail.fine_meshes import fine_mesh
from ..paints.lookup import attribute_names
from ..paints.sources import copy_source, sources_of
from ..player import node_group, points_object
from ..stored import transports
from ..stored.transports import Transport
from . import applying, changes, link, paint_layers
from .changes import PAINT, SOURCE, CopyChanges, Description
from .link import link_of

_SETTINGS = {"kept_look", *properties.SETTINGS}


@dataclass(frozen=True)
class Draft:
    """The original as it is now, with its modifiers applied but not yet refined."""

    original: MeshObject
    detail_size: float
    mesh: bpy.types.Mesh
    shapes: list[Floats]  # the (V, 3) positions under each shape key after the basis
    applied_modifiers: list[str]
    warning: str  # about modifiers that could not be applied, or ""
    wall_layers: list[str]  # the layers that `mark_walls` has marked on the mesh
    description: Description  # of the original
    digest: str  # of all that decides the working copy's mesh and paint

    def changes_since(self, copy: MeshObject) -> CopyChanges:
        """Return what has changed on the original and on its `copy` since that was made."""
        with _unbaked_copy(copy) as scratch:
            described = changes.describe(scratch, paint_layers.read(scratch))
        return changes.since_made(copy, self.description, described, self.digest)


@contextmanager
def drafted(original: MeshObject, detail_size: float) -> Iterator[Draft]:
    """Yield a draft. Its mesh is removed afterwards, unless an object has come to use it."""
    applied, warning = applying.to_apply(original, refining=detail_size > 0)
    with _unbaked_copy(original) as scratch:
        paint = paint_layers.read(scratch)
        with _unbaked_copy(original) as described:
            # The copy will lack these modifiers, which must not count as a difference.
            applying.remove_modifiers(described, applied)
            description = changes.describe(described, paint)
        paint_arrays = _paint_arrays(scratch, paint)
        wall_layers = paint_layers.mark_walls(scratch, paint)
        mesh, shapes = applying.apply(scratch, applied)
    try:
        sizes = _sizes(original, detail_size)
        geometry = (meshes.positions(mesh), meshes.triangles(mesh), *shapes)
        description["applied"] = changes.mesh_digest(mesh)
        yield Draft(
            original=original,
            detail_size=detail_size,
            mesh=mesh,
            shapes=shapes,
            applied_modifiers=applied,
            warning=warning,
            wall_layers=wall_layers,
            description=description,
            digest=digests.digest(sizes, *geometry, *paint_arrays),
        )
    finally:
        if not mesh.users:
            bpy.data.meshes.remove(mesh)


@contextmanager
def _unbaked_copy(obj: MeshObject) -> Iterator[MeshObject]:
    """Yield a throwaway copy that can be edited, with a mesh of its own and no bake."""
    scratch = meshes.local_copy(obj)
    mesh = meshes.local_copy(obj.data)
    try:
        scratch.data = mesh
        disown(scratch)
        yield scratch
    finally:
        bpy.data.objects.remove(scratch)
        bpy.data.meshes.remove(mesh)


def _sizes(original: MeshObject, detail_size: float) -> Floats:
    """Return the detail size and the object's three scales, which matter only when refining."""
    world = meshes.world_matrix(original)
    scale = np.linalg.norm(world[:3, :3], axis=0).round(4) if detail_size else np.ones(3)
    return np.array([detail_size, *scale], np.float32)


def _paint_arrays(obj: MeshObject, paint: dict[str, Floats]) -> list[NDArray[np.generic]]:
    """Return all that paint can be read from on the mesh: the layers' names, then their values."""
    values = {group.name: paint[group.name] for group in obj.vertex_groups}
    for name in (*attribute_names(obj), *obj.data.uv_layers.keys()):
        values[name] = attributes.read(obj.data, name)
    names = np.frombuffer(repr(list(values)).encode(), np.uint8)
    return [names, *values.values()]


def build(
    draft: Draft, earlier: MeshObject | None, changed: CopyChanges
) -> tuple[MeshObject, set[str]]:
    """Return a working copy that is in no scene yet, and the aspects of `earlier` that it lacks.

    `earlier` is the copy that it will replace, or None if it is the first.
    """
    original = draft.original
    shapes = draft.shapes
    template = original if earlier is None or changed.need_new_object() else earlier
    with _unbaked_copy(template) as scratch:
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
        paint_layers.seal_walls(copy, draft.wall_layers)
        lost = _inherit(copy, draft, earlier, changed)
        state = link_of(copy)
        state.digest = draft.digest
        state.detail_size = draft.detail_size
        applying.warn_of_bindings(copy)
        if draft.warning:
            warnings.warn(draft.warning, TransportWarning, stacklevel=2)
        _take_settings(copy, earlier or original)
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
    edge_lengths.check_count([refined_count(points, triangles, length)])
    fine = refine(points, triangles, length)
    groups = weights.read_groups(copy, copy.vertex_groups.keys())
    copy.data = fine_mesh(mesh, fine)
    for name, values in groups.items():
        paint_layers.replace_group(copy, name, fine.interpolation @ values)
    return [fine.interpolation @ shape for shape in shapes]


def _inherit(
    copy: MeshObject, draft: Draft, earlier: MeshObject | None, changed: CopyChanges
) -> set[str]:
    """Add the paint from `earlier`, and return the aspects of it that the copy lacks.

    The copy's stored description leaves out the user's work that it has inherited, so that this
    still counts as a change when it is made again.
    """
    if earlier is not None:
        for source in sources_of(earlier):
            copy_source(source, copy)
        update_sources(copy, draft.original, changed)
    lost = changed.lost()
    kept = changed.on_copy - changed.on_original - lost
    description = changes.describe(copy, paint_layers.read(copy))
    generated = {aspect: digest for aspect, digest in description.items() if aspect not in kept}
    changes.remember(copy, draft.description, generated)
    if earlier is not None:
        with _unbaked_copy(earlier) as scratch:
            if not _take_paint(copy, scratch, changed):
                lost.add("paint")
    return lost


def _keep_texture_space(mesh: bpy.types.Mesh, original: bpy.types.Mesh) -> None:
    """Keep generated texture coordinates from stretching to the bounds of the new mesh."""
    mesh.use_auto_texspace = False
    mesh.texspace_location = original.texspace_location
    mesh.texspace_size = original.texspace_size


def _take_settings(copy: MeshObject, old: MeshObject) -> None:
    """Give the copy the transports of `old`, which is the earlier copy or else the original.

    Each gets the same settings, and a node group of its own with the same keys and colours.
    """
    old_names = {each.name for each in transports.in_use(old)}
    for name in {each.name for each in transports.in_use(copy)} - old_names - {""}:
        transports.remove(copy, name)
    for old_transport in transports.in_use(old):
        name = old_transport.name
        transport = transports.find(copy, name) or transports.add(copy, name)
        if old_transport.tree is not None:
            transport.tree = old_transport.tree
            node_group.ensure(transport)
        # Picking a group has effects in the interface, so only what differs is set.
        wanted = properties.read(old_transport, _SETTINGS)
        present = properties.read(transport, _SETTINGS)
        differing = {key: value for key, value in wanted.items() if value != present[key]}
        properties.assign(transport, differing)
    transports.show(copy, transports.shown(old).name)


def update_sources(copy: MeshObject, original: MeshObject, changed: CopyChanges) -> None:
    """Give the copy the paint sources that have changed on the original.

    One that has also changed on the copy is kept under another name.
    """
    for source in sources_of(original):
        name = source.name
        if SOURCE + name not in changed.on_original:
            continue
        if SOURCE + name in changed.on_copy and name in sources_of(copy):
            new_name = paint_layers.free_name(name, [copy], sources_of(copy).keys())
            sources_of(copy)[name].name = new_name
            _warn_of_clash(name, new_name)
        copy_source(source, copy)


def _take_paint(copy: MeshObject, earlier: MeshObject, changed: CopyChanges) -> bool:
    """Transfer the layers that were painted on `earlier`, and return whether nothing was lost.

    `earlier` must be a throwaway copy, since its walls are marked.
    """
    paint = {
        name: layer
        for name, layer in paint_layers.read(earlier).items()
        if PAINT + name in changed.on_copy
    }
    if not paint:
        return True
    if not earlier.data.polygons or not copy.data.polygons:
        return False
    new_names = {name: name for name in paint}
    taken = {*copy.vertex_groups.keys(), *paint_layers.painted_attributes(copy)}
    for name in paint:
        if PAINT + name in changed.on_original and name in taken:
            new_names[name] = paint_layers.free_name(name, [copy, earlier])
            _warn_of_clash(name, new_names[name])
    wall_layers = paint_layers.mark_walls(earlier, paint)
    marks = [paint_layers.WALL_MARKS.format(index) for index in range(len(wall_layers))]
    lossless = paint_layers.transfer(earlier, copy, new_names | {name: name for name in marks})
    paint_layers.seal_walls(copy, [new_names[name] for name in wall_layers])
    return lossless


def take_points_objects(new: MeshObject, old: MeshObject) -> None:
    """Pass each transport's Points object from `old` to `new`. The user may have edited it."""
    for transport, old_transport in _matching_transports(new, old):
        points = points_object.find(old_transport)
        if points is not None:
            transport.riders = points
            link.set_parent(points, new)


def take_node_groups(copy: MeshObject, earlier: MeshObject) -> None:
    """Put the copy's node groups in the place of the earlier copy's, which cannot be undone."""
    for transport, old_transport in _matching_transports(copy, earlier):
        node_group.take_over(transport, old_transport)
        if not transport.record and (points := points_object.find(transport)) is not None:
            points.data.clear_geometry()  # until the next bake


def _matching_transports(new: MeshObject, old: MeshObject) -> Iterator[tuple[Transport, Transport]]:
    """Yield each transport of `new` together with the one of the same name on `old`."""
    for old_transport in transports.in_use(old):
        transport = transports.find(new, old_transport.name)
        if transport is not None:
            yield transport, old_transport


def _warn_of_clash(name: str, new_name: str) -> None:
    warnings.warn(
        f'"{name}" was changed on both the original and the working copy. The original\'s is used, '
        f'and the copy\'s is kept as "{new_name}".',
        TransportWarning,
        stacklevel=2,
    )
