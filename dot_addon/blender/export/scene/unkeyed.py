"""Keeps the changes that the user has made to animated properties and not yet keyed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID

from ...data import versions

# Splits a data path into its start, and a last step that is either .member or ["key"].
_PATH = re.compile(r'(.*?)(?:\.?(\w+)|\["((?:[^"\\]|\\.)*)"\])')


@contextmanager
def kept() -> Iterator[None]:
    """Put back the present values of all animated properties after the block.

    Blender overwrites them whenever it plays a frame, or runs an operator in another scene.
    """
    layer = bpy.context.view_layer
    layer.update()  # a change of frame that is still pending is not the user's value
    values = {}
    for owner, path in _animated_properties():
        with suppress(ValueError):  # a curve for something that this owner does not have
            values[owner, path] = _read(owner, path)
    try:
        yield
    finally:
        for (owner, path), value in values.items():
            if _read(owner, path) != value:
                _write(owner, path, value)
        layer.update()


def _animated_properties() -> Iterator[tuple[ID, str]]:
    """Yield each data-block with each data path that an action of it animates.

    Going by the users of each action also finds the actions in NLA strips.
    """
    actions = list(bpy.data.actions)
    for action, users in bpy.data.user_map(subset=actions).items():
        paths = {curve.data_path for curve in versions.action_curves(action)}
        for user in users:
            # An embedded node tree, such as a material's, is not listed as a user itself.
            for owner in filter(None, (user, getattr(user, "node_tree", None))):
                yield from ((owner, path) for path in paths)


def _read(owner: ID, path: str) -> Any:
    """Return a copy of a property's value, which later changes to the property leave alone."""
    value: Any = owner.path_resolve(path)
    if hasattr(value, "copy"):
        return value.copy()
    return value[:] if hasattr(value, "__len__") else value


def _write(owner: ID, path: str, value: Any) -> None:
    start, member, key = _PATH.fullmatch(path).groups()
    struct: Any = owner.path_resolve(start) if start else owner
    if member:
        setattr(struct, member, value)
    else:
        struct[bpy.utils.unescape_identifier(key)] = value
        owner.update_tag()
