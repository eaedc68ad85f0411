"""Makes, replaces and removes an object's working copy, and chooses a size for one."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import cast

import bpy
import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError, TransportWarning
from ...worker.geometry import face_areas
from ...worker.modes import MODES
from .. import properties
from ..baking.storing import disown
from ..data import meshes
from ..data.meshes import MeshObject
from ..detail.edge_lengths import affordable_length, paint_width
from ..paints import empties, lookup
from ..stored import transports
from ..stored.transports import Transport
from . import building, changes, link
from .building import build, drafted
from .link import copies_of, link_of, original_of

# The solver warns of paint that is under four edges across. This leaves it a wide margin.
_EDGES_ACROSS = 10
_SUITED_VERTICES = (150_000, 10_000)  # the most, and the fewest that suit painting by hand


def make_working_copy(obj: bpy.types.Object, detail_size: float = 0.0) -> bpy.types.Object:
    """Put a finer copy in the object's place, and return it. The object's mesh is not changed.

    The copy is in the rest pose, with Mirror and Subdivision applied at render level, and no edge
    longer than `detail_size` (in the world) unless that is 0. It follows the same rig and shape
    keys. An earlier copy is returned as it is, or replaced if the object or the size has changed.
    """
    with working_copy(obj, detail_size) as copy:
        return copy


@contextmanager
def working_copy(obj: bpy.types.Object, detail_size: float) -> Iterator[MeshObject]:
    """Yield what `make_working_copy` returns, and undo its work if the block raises."""
    obj = checked_mesh_object(obj)
    if not isinstance(detail_size, Real) or not 0 <= float(detail_size) < math.inf:
        raise TransportError("Detail Size must be a length above 0, or 0 for no refinement.")
    properties.attach()
    original = original_of(obj) or obj
    earlier = obj if obj != original else next(iter(copies_of(original)), None)
    with meshes.outside_edit_mode(original.data), meshes.outside_edit_mode((earlier or obj).data):
        copy, lost = _up_to_date_copy(original, earlier, float(detail_size))
    if copy == earlier:
        yield copy
        return
    try:
        if earlier is None:
            link.replace_original(copy, original)
        else:
            link.put_beside(copy, earlier)
            building.take_points_objects(copy, earlier)
        yield copy
    except BaseException:
        if earlier is not None:
            building.take_points_objects(earlier, copy)
        _remove(copy)
        raise
    if earlier is not None:
        with meshes.outside_edit_mode(earlier.data):
            _replace(earlier, copy, lost)


def is_behind(copy: MeshObject) -> bool:
    """Return whether the original has changed since the working copy was made."""
    state = link_of(copy)
    original = state.original
    assert original is not None
    with meshes.outside_edit_mode(original.data), meshes.outside_edit_mode(copy.data):
        try:
            with drafted(original, state.detail_size) as draft:
                return bool(draft.changes_since(copy).on_original)
        except TransportError:  # The original had no such fault when the copy was made.
            return True


def remove_working_copy(obj: MeshObject) -> MeshObject:
    """Remove the working copy, given either it or its original, and return the original."""
    original = original_of(obj)
    copies = [obj] if original else copies_of(obj)
    for copy in copies:
        with meshes.outside_edit_mode(copy.data):
            _remove(copy)
    return original or obj


def checked_mesh_object(obj: bpy.types.Object) -> MeshObject:
    """Return a script's argument if it is a mesh object, which may be linked. Otherwise raise."""
    if getattr(obj, "type", None) != "MESH" or obj.is_evaluated:
        raise TransportError(meshes.why_not_editable(obj))
    return cast(MeshObject, obj)


def _up_to_date_copy(
    original: MeshObject, earlier: MeshObject | None, detail_size: float
) -> tuple[MeshObject, set[str]]:
    """Return a copy of the original as it is now, and the aspects of `earlier` that it lacks.

    The copy is `earlier` itself if that is still up to date.
    """
    with drafted(original, detail_size) as draft:
        if earlier is None:
            return build(draft, None, changes.CopyChanges())
        changed = draft.changes_since(earlier)
        if changed.need_new_copy() or link_of(earlier).digest != draft.digest:
            return build(draft, earlier, changed)
        building.update_sources(earlier, original, changed)
        changes.remember_sources(earlier, draft.description, changed.on_original)
        return earlier, set()


def _replace(earlier: MeshObject, copy: MeshObject, lost: set[str]) -> None:
    """Give the new copy the earlier one's name and users, which cannot be undone.

    The earlier copy is deleted, or only hidden if the new one lacks the `lost` aspects of it.
    """
    name = earlier.name
    collections = earlier.users_collection
    lost_bakes = _bake_labels(earlier) - _bake_labels(copy)
    building.take_node_groups(copy, earlier)
    for collection in collections:
        collection.objects.unlink(earlier)
    earlier.user_remap(copy)
    link_of(earlier).original = None
    if lost:
        disown(earlier)
        earlier.name = earlier.data.name = f"{name} Earlier"
        for collection in collections:
            collection.objects.link(earlier)
        link.hide(earlier)
    else:
        _remove(earlier)
    copy.name = copy.data.name = name
    original = original_of(copy)
    assert original is not None
    if original.library is None and original.animation_data:
        link.hide(original)  # It may have been animated since it was first hidden.
    if lost_bakes:
        message = f"The working copy was made again, without {' and '.join(sorted(lost_bakes))}. "
        warnings.warn(message + "Bake again.", TransportWarning, stacklevel=2)
    if lost:
        warnings.warn(
            f"The new working copy could not keep all your changes to the earlier one's "
            f'{" and ".join(sorted(lost))}. That is now hidden as "{earlier.name}": '
            "take what you need from it, and delete it.",
            TransportWarning,
            stacklevel=2,
        )


def _bake_labels(obj: MeshObject) -> set[str]:
    """Return the words by which a message refers to each of the object's bakes."""
    return {f'the bake "{each.name or "Main"}"' for each in transports.in_use(obj) if each.record}


def _remove(copy: MeshObject) -> None:
    """Delete a working copy. Its children, projectors among them, pass to the original."""
    original = link_of(copy).original
    mesh = copy.data
    disown(copy)
    if original is not None and copies_of(original) == [copy]:
        link.restore_original(copy, original)
    for child in copy.children:
        link.set_parent(child, original)
    bpy.data.objects.remove(copy)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)


def suited_size(transport: Transport) -> float:
    """Return a Detail Size at which the narrowest paint is about ten edges across.

    It is limited so that the working copy has roughly 10,000 to 150,000 vertices. A paint that is
    missing or cannot be read does not count.
    """
    obj = transport.id_data
    mode = MODES[transport.mode]
    widths = [math.inf]
    with meshes.outside_edit_mode(obj.data):
        points = meshes.positions(obj.data) @ meshes.world_matrix(obj)[:3, :3].T
        faces = meshes.triangles(obj.data)
        for name in filter(
            None, mode.moved_paints(properties.mode_settings(transport, mode)).values()
        ):
            with suppress(TransportError):
                widths.append(_width(obj, name, points, faces))
    area = float(face_areas(points, faces).sum())
    # The size is the longest edge, and most are half as long.
    finest, coarsest = (2 * affordable_length(area, each) for each in _SUITED_VERTICES)
    size = min(max(min(widths) / _EDGES_ACROSS, finest), coarsest)
    return float(f"{size:.2g}")


def _width(obj: MeshObject, name: str, points: Floats, faces: Ints) -> float:
    """Return a paint's `paint_width`. One that the mesh may miss is measured by itself."""
    if (spot := empties.find_spot([obj], name)) and spot.projector:
        return 2 * empties.radius_of(spot.projector)
    source = empties.projected_source(obj, name)
    if source is None:
        return paint_width(points, faces, lookup.read(obj, [name])[name])
    assert source.projector is not None
    picture = np.pad(lookup.picture_of(source), 1)
    variation = np.hypot(*np.gradient(picture)).sum()
    side = 2 * np.linalg.norm(meshes.world_matrix(source.projector)[:3, :2], axis=0).min()
    pixel = side / max(picture.shape)
    return float(6 * picture.sum() / variation * pixel) if variation > 0 else math.inf
