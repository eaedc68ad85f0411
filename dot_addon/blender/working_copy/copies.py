"""Makes, replaces and removes an object's working copy."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import cast

import bpy

from ....core.errors import TransportError, TransportWarning
from .. import properties
from ..baking.clearing import disown
from ..data import meshes
from ..data.meshes import MeshObject
from ..stored import transports
from . import changes, inherit, place
from .build import build
from .drafts import drafted
from .link import copies_of, link_of, original_of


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
            place.replace_original(copy, original)
        else:
            place.put_beside(copy, earlier)
            inherit.take_points_objects(copy, earlier)
        yield copy
    except BaseException:
        if earlier is not None:
            inherit.take_points_objects(earlier, copy)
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
    """Return a copy of the original as it is now, and the parts of `earlier` that it lacks.

    The copy is `earlier` itself if that is still up to date.
    """
    with drafted(original, detail_size) as draft:
        if earlier is None:
            return build(draft, None, changes.Changes())
        changed = draft.changes_since(earlier)
        if changed.need_new_copy() or link_of(earlier).digest != draft.digest:
            return build(draft, earlier, changed)
        inherit.update_sources(earlier, original, changed)
        changes.remember_sources(earlier, draft.parts, changed.on_original)
        return earlier, set()


def _replace(earlier: MeshObject, copy: MeshObject, lost: set[str]) -> None:
    """Give the new copy the earlier one's name and users, which cannot be undone.

    The earlier copy is deleted, or only hidden if the new one lacks the `lost` parts of it.
    """
    name = earlier.name
    collections = earlier.users_collection
    lost_bakes = _bake_labels(earlier) - _bake_labels(copy)
    inherit.finish(copy, earlier)
    for collection in collections:
        collection.objects.unlink(earlier)
    earlier.user_remap(copy)
    link_of(earlier).original = None
    if lost:
        disown(earlier)
        earlier.name = earlier.data.name = f"{name} Earlier"
        for collection in collections:
            collection.objects.link(earlier)
        place.hide(earlier)
    else:
        _remove(earlier)
    copy.name = copy.data.name = name
    original = original_of(copy)
    assert original is not None
    if original.library is None and original.animation_data:
        place.hide(original)  # It may have been animated since it was first hidden.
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
        place.restore_original(copy, original)
    for child in copy.children:
        place.set_parent(child, original)
    bpy.data.objects.remove(copy)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)
