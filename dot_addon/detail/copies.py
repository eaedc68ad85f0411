"""Makes, replaces and removes an object's working copy."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import bpy

from ...core.errors import TransportError, TransportWarning
from ..baking.clearing import disown
from ..blender import meshes
from ..properties import groups
from ..stored import transports
from . import build, changes, inherit, place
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
def working_copy(obj: Any, detail_size: float) -> Iterator[bpy.types.Object]:
    """As `make_working_copy`, but undone if the block raises."""
    _check(obj, detail_size)
    groups.attach()
    original = original_of(obj) or obj
    earlier = obj if obj != original else next(iter(copies_of(original)), None)
    with meshes.outside_edit_mode(original.data), meshes.outside_edit_mode((earlier or obj).data):
        copy, lost = _current(original, earlier, float(detail_size))
    if copy == earlier:
        yield copy
        return
    try:
        if earlier is None:
            place.take_place(copy, original)
        else:
            place.join(copy, earlier)
            inherit.move_riders(earlier, copy)
        yield copy
    except BaseException:
        if earlier is not None:
            inherit.move_riders(copy, earlier)
        _remove(copy)
        raise
    if earlier is not None:
        with meshes.outside_edit_mode(earlier.data):
            _replace(earlier, copy, lost)


def is_behind(copy: Any) -> bool:
    """Whether the original has changed since the copy was made."""
    original, size = link_of(copy).original, link_of(copy).detail_size
    with meshes.outside_edit_mode(original.data), meshes.outside_edit_mode(copy.data):
        try:
            with build.drafted(original, size) as draft:
                return bool(build.changes_since(copy, draft).theirs)
        except TransportError:  # which it did not raise when the copy was made
            return True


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


def _current(original: Any, earlier: Any, detail_size: float) -> tuple[Any, set[str]]:
    """As `build.build`, or `earlier` if a new copy would be the same."""
    with build.drafted(original, detail_size) as draft:
        if earlier is None:
            return build.build(draft, None, changes.Changes(set(), set()))
        changed = build.changes_since(earlier, draft)
        if changed.need_new_copy() or link_of(earlier).digest != draft.digest:
            return build.build(draft, earlier, changed)
        inherit.update_sources(earlier, original, changed)
        changes.remember_sources(earlier, draft.parts, changed.theirs)
        return earlier, set()


def _replace(earlier: Any, copy: Any, lost: set[str]) -> None:
    """The earlier copy is deleted, unless it holds work that the new one could not take."""
    name, homes, bakes = earlier.name, earlier.users_collection, _bakes(earlier) - _bakes(copy)
    inherit.finish(copy, earlier)
    for home in homes:
        home.objects.unlink(earlier)
    earlier.user_remap(copy)
    link_of(earlier).original = None
    if lost:
        disown(earlier)
        earlier.name = earlier.data.name = f"{name} Earlier"
        for home in homes:
            home.objects.link(earlier)
        place.hide(earlier)
    else:
        _remove(earlier)
    copy.name = copy.data.name = name
    if (original := original_of(copy)).library is None and original.animation_data:
        place.hide(original)
    if bakes:
        message = f"The working copy was made again, without {' and '.join(sorted(bakes))}. "
        warnings.warn(message + "Bake again.", TransportWarning, stacklevel=2)
    if lost:
        warnings.warn(
            f"The new working copy could not keep all your changes to the earlier one's "
            f'{" and ".join(sorted(lost))}. That is now hidden as "{earlier.name}": '
            "take what you need from it, and delete it.",
            TransportWarning,
            stacklevel=2,
        )


def _bakes(obj: Any) -> set[str]:
    return {f'the bake "{each.name or "Main"}"' for each in transports.in_use(obj) if each.record}


def _remove(copy: Any) -> None:
    """Its children, projectors among them, pass to the original."""
    original, mesh = link_of(copy).original, copy.data
    disown(copy)
    if original is not None and copies_of(original) == [copy]:
        place.give_place_back(copy)
    for child in copy.children:
        inverse = child.matrix_parent_inverse.copy()
        child.parent = original
        child.matrix_parent_inverse = inverse
    bpy.data.objects.remove(copy)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)
