"""Keeps the changes that the user has made to animated properties and not yet keyed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy

from ..blender import versions

_PATH = re.compile(r'(.*?)(?:\.?(\w+)|\["((?:[^"\\]|\\.)*)"\])')


@contextmanager
def kept() -> Iterator[None]:
    """Blender overwrites them whenever it plays a frame, or runs an operator in another scene."""
    layer = bpy.context.view_layer
    layer.update()  # a change of frame that is still pending is not the user's value
    values = {}
    for owner, path in _animated():
        with suppress(ValueError):  # a curve for something that this owner does not have
            values[owner, path] = _read(owner, path)
    try:
        yield
    finally:
        for (owner, path), value in values.items():
            if _read(owner, path) != value:
                _write(owner, path, value)
        layer.update()


def _animated() -> Iterator[tuple[Any, str]]:
    """By each action's users, which takes in NLA strips."""
    actions: Any = bpy.data.actions
    for action, users in bpy.data.user_map(subset=actions).items():
        paths = {curve.data_path for curve in versions.action_curves(action)}
        for user in users:
            for owner in filter(None, (user, getattr(user, "node_tree", None))):
                yield from ((owner, path) for path in paths)


def _read(owner: Any, path: str) -> Any:
    value = owner.path_resolve(path)
    if hasattr(value, "copy"):
        return value.copy()
    return value[:] if hasattr(value, "__len__") else value


def _write(owner: Any, path: str, value: Any) -> None:
    start, member, key = _PATH.fullmatch(path).groups()
    holder = owner.path_resolve(start) if start else owner
    if member:
        setattr(holder, member, value)
    else:
        holder[bpy.utils.unescape_identifier(key)] = value
        owner.update_tag()
