"""The list, kept on a mesh, of the attributes that the add-on put there.

Objects can share a mesh, be deleted, or be saved in the middle of a bake. So nothing is removed
because one object is done with it: `remove_unplayed` removes what is listed and no object plays.
Join brings another mesh's stored moments without its list, so those are known by their names.
Such a mesh may have brought a placeholder too, which is known by its name and its blank values.

A placeholder is a white colour attribute on the base mesh with the name of a bake's colour output.
Solid view shows a modifier's colours only if such an attribute is the active one.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypedDict

import bpy
import numpy as np
from bpy.types import GeometryNodeStoreNamedAttribute, Mesh

from ....core.errors import TransportError
from ..data import attributes
from ..data.meshes import MeshObject
from ..data.nodes import nodes_within, socket
from ..data.tags import plays_a_bake
from . import records, transports
from .records import FORMAT, TAG, Record
from .transports import Transport

_WHITE = (1.0, 1.0, 1.0, 1.0)
# Blender renders the first colour attribute that a mesh gets, unless it already names another. So a
# baked mesh with none of the user's names this one, which does not exist.
_NO_COLOR = "dot_none"
_PLACEHOLDER_NAME = re.compile(r"dot_color(_.*|\.\d+)?", re.DOTALL)
_tokens_being_written: set[str] = set()


class _Owned(TypedDict):
    """The JSON in the mesh's custom property."""

    format: int
    stacks: dict[str, dict[str, int]]  # for each bake's token, the length of each channel
    placeholders: list[str]
    shown: list[str]  # the user's own active and render colour attributes, to go back to


def check(mesh: Mesh) -> None:
    """Raise if the mesh's list is in a newer format."""
    _load(mesh)


def owns(mesh: Mesh, name: str) -> bool:
    """Return whether an attribute is a stored moment or a placeholder, in any format."""
    owned = json.loads(mesh.get(TAG, "{}"))
    prefixes = tuple(map(records.prefix, owned.get("stacks", ())))
    is_moment = name.startswith(prefixes) or records.token_in(name) is not None
    return is_moment or name in owned.get("placeholders", ())


def has_joined_bake(mesh: Mesh) -> bool:
    """Return whether the mesh has stored moments that it does not list, which Join has brought."""
    tokens = {records.token_in(each.name) for each in mesh.attributes}
    return bool(tokens - {None, *_load(mesh)["stacks"]})


def enter(mesh: Mesh, record: Record) -> None:
    """List a bake's attributes. This comes before any of them is written."""
    owned = _load_with_joined(mesh)
    owned["format"] = FORMAT
    owned["stacks"][record.token] = {name: stack.length for name, stack in record.stacks.items()}
    _save(mesh, owned)


@contextmanager
def writing(*tokens: str) -> Iterator[None]:
    """Keep `remove_unplayed` off the attributes of a bake that nothing plays yet."""
    _tokens_being_written.update(tokens)
    try:
        yield
    finally:
        _tokens_being_written.difference_update(tokens)


def is_placeholder(mesh: Mesh, name: str) -> bool:
    """Return whether an attribute is a placeholder that is still blank.

    One that was painted on, or filled by applying the modifier, has become the user's.
    """
    return name in _load(mesh)["placeholders"] and _is_blank(mesh, name)


def show(obj: MeshObject, name: str) -> None:
    """Make Solid view show the colour output of this name, adding its placeholder if need be.

    Renders do not: a Color Attribute node with no name goes on reading what it did.
    """
    mesh = obj.data
    owned = _load(mesh)
    colors = mesh.color_attributes
    rendered = _users_rendered_color(mesh, owned)
    if not attributes.is_taken(mesh, name):
        owned["placeholders"] = sorted({*owned["placeholders"], name})
        _save(mesh, owned)
        attributes.create(mesh, name, "FLOAT_COLOR", _WHITE)
    if colors.active_color_name and not owns(mesh, colors.active_color_name):
        owned["shown"] = [colors.active_color_name, rendered]
        _save(mesh, owned)
    colors.active_color_name = name
    colors.default_color_name = rendered or _first_color_of_nodes(obj) or _NO_COLOR


def remove_unplayed(*baked: Mesh) -> None:
    """Remove from these meshes the add-on's attributes that no object plays."""
    candidates: dict[object, list[Transport]] = {mesh: [] for mesh in baked}
    for obj in bpy.data.objects:
        if obj.data in candidates:
            candidates[obj.data] += transports.in_use(obj)
    for mesh in baked:
        _remove_unplayed(mesh, candidates[mesh])


def _remove_unplayed(mesh: Mesh, candidates: list[Transport]) -> None:
    """Remove the add-on's attributes that none of these transports plays."""
    if mesh.get(TAG) is None and not has_joined_bake(mesh):
        return
    owned = _load_with_joined(mesh)
    if any(records.why_unreadable(each) for each in candidates):
        return
    played = [record for each in candidates if (record := records.load(each))]
    shown_before = _shown_colors(mesh)
    _remove_moments(mesh, owned, kept={each.token for each in played} | _tokens_being_written)
    for name in set(owned["placeholders"]) - {each.outputs["color"] for each in played}:
        if _is_blank(mesh, name):
            attributes.remove(mesh, [name])
        owned["placeholders"].remove(name)
    _restore_shown_colors(mesh, shown_before, owned)
    if owned["stacks"] or owned["placeholders"]:
        _save(mesh, owned)
    elif mesh.get(TAG) is not None:
        del mesh[TAG]


def _load(mesh: Mesh) -> _Owned:
    if mesh.get(TAG) is None:
        return {"format": FORMAT, "stacks": {}, "placeholders": [], "shown": _shown_colors(mesh)}
    owned: _Owned = json.loads(mesh[TAG])
    if owned["format"] > FORMAT:
        raise TransportError(
            f'"{mesh.name}" holds a bake by a newer Surface Transport. Update the add-on.'
        )
    return owned


def _load_with_joined(mesh: Mesh) -> _Owned:
    """Return the mesh's list, with the placeholders that Join has brought added to it."""
    owned = _load(mesh)
    if has_joined_bake(mesh):
        named = filter(_PLACEHOLDER_NAME.fullmatch, mesh.attributes.keys())
        joined = (name for name in named if _is_blank(mesh, name))
        owned["placeholders"] = sorted({*owned["placeholders"], *joined})
    return owned


def _is_blank(mesh: Mesh, name: str) -> bool:
    """Return whether this is a colour attribute that is white, or unset on vertices added later."""
    attribute = mesh.attributes.get(name)
    if attribute is None or (attribute.data_type, attribute.domain) != ("FLOAT_COLOR", "POINT"):
        return False
    colors = attributes.read(mesh, name)
    # An edit that makes vertices interpolates the white, which rounds it.
    is_white = (np.abs(colors - 1) < 1e-5).all(axis=1)
    return bool((is_white | ~colors.any(axis=1)).all())


def _save(mesh: Mesh, owned: _Owned) -> None:
    mesh[TAG] = json.dumps(owned)


def _remove_moments(mesh: Mesh, owned: _Owned, kept: set[str]) -> None:
    """Remove the stored moments of every bake whose token is not kept, listed or not."""
    for token in set(owned["stacks"]) - kept:
        for channel, length in owned["stacks"].pop(token).items():
            attributes.remove(mesh, (records.moment_name(token, channel, i) for i in range(length)))
    tokens = {each.name: records.token_in(each.name) for each in mesh.attributes}
    joined = [name for name, token in tokens.items() if token is not None and token not in kept]
    attributes.remove(mesh, joined)


def _shown_colors(mesh: Mesh) -> list[str]:
    """Return the names of the active colour attribute and of the one that renders use."""
    colors = mesh.color_attributes
    return [colors.active_color_name or "", colors.default_color_name or ""]


def _restore_shown_colors(mesh: Mesh, before: list[str], owned: _Owned) -> None:
    """Choose the active and the render colour attribute again, after some have been removed.

    Left alone, Blender would take the next attribute, or keep the name of one that is gone.
    """
    colors = mesh.color_attributes
    active, rendered = before
    users_active, _ = owned["shown"]
    choices = (active, *owned["placeholders"], users_active, colors.active_color_name)
    colors.active_color_name = next((name for name in choices if name and name in colors), "")
    colors.default_color_name = rendered
    if users_rendered := _users_rendered_color(mesh, owned):
        colors.default_color_name = users_rendered
    elif not (owned["stacks"] or owned["placeholders"]):
        colors.default_color_name = ""
    elif rendered not in owned["placeholders"] and owns(mesh, rendered):
        colors.default_color_name = _NO_COLOR


def _users_rendered_color(mesh: Mesh, owned: _Owned) -> str:
    """Return the colour attribute that renders would use with no bake, or "" if there is none."""
    colors = mesh.color_attributes
    users_active, users_rendered = owned["shown"]
    own = [name for name in colors.keys() if not owns(mesh, name)]  # noqa: SIM118
    # Blender would have chosen the first that the user added to a mesh which had none.
    choices = (colors.default_color_name, users_rendered, *(() if users_active else own))
    return next((name for name in choices if name in own), "")


def _first_color_of_nodes(obj: MeshObject) -> str:
    """Return the first colour attribute that the user's Geometry Nodes store, or "" for none."""
    trees = (getattr(each, "node_group", None) for each in obj.modifiers if not plays_a_bake(each))
    stored = (
        socket(node.inputs or (), "Name").default_value  # type: ignore[attr-defined]
        for tree in trees
        for node in nodes_within(tree)
        if isinstance(node, GeometryNodeStoreNamedAttribute) and node.data_type.endswith("_COLOR")
    )
    return next(stored, "")
