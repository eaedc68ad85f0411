"""The list, kept on a mesh, of the attributes that the add-on put there.

Objects can share a mesh, be deleted, or be saved in the middle of a bake, so nothing is removed
on one object's word: `sweep` removes what the ledger lists and no object plays. Joining
brings another mesh's stored frames without its ledger, so those are known by their names.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...core.errors import TransportError
from ..blender import attributes, meshes
from . import records, transports
from .records import FORMAT, TAG

_BLANK = (1.0, 1.0, 1.0, 1.0)
_being_written: set[str] = set()


def _load(mesh: Any) -> dict[str, Any]:
    if TAG not in mesh:
        colors = mesh.color_attributes
        shown = [colors.active_color_name, colors.default_color_name]
        return {"format": FORMAT, "stacks": {}, "placeholders": [], "shown": shown}
    ledger: dict[str, Any] = json.loads(mesh[TAG])
    if ledger["format"] > FORMAT:
        raise TransportError(
            f'"{mesh.name}" holds a bake by a newer Surface Transport. Update the add-on.'
        )
    return ledger


def check(mesh: Any) -> None:
    """Raise if the mesh's ledger cannot be read."""
    _load(mesh)


def owns(mesh: Any, name: str) -> bool:
    """Whether an attribute is a stored frame or a placeholder."""
    ledger = json.loads(mesh.get(TAG, "{}"))
    prefixes = tuple(map(records.prefix, ledger.get("stacks", ())))
    is_frame = name.startswith(prefixes) or records.token_in(name) is not None
    return is_frame or name in ledger.get("placeholders", ())


def enter(mesh: Any, token: str, lengths: dict[str, int]) -> None:
    """List a bake's stacks, before any of them is written."""
    ledger = _load(mesh)
    ledger["stacks"][token] = lengths
    mesh[TAG] = json.dumps(ledger)


@contextmanager
def writing(token: str) -> Iterator[None]:
    """Keep `sweep` off stacks that nothing plays yet."""
    _being_written.add(token)
    try:
        yield
    finally:
        _being_written.discard(token)


def is_placeholder(mesh: Any, name: str) -> bool:
    """One that was painted on, or filled by applying the modifier, has become the user's."""
    if name not in _load(mesh)["placeholders"] or not attributes.is_taken(mesh, name):
        return False
    if mesh.attributes[name].data_type != "FLOAT_COLOR":
        return False
    return bool((attributes.read(mesh, name) == 1).all())


def show(mesh: Any, name: str) -> None:
    """Solid view shows a modifier's colours only if the base mesh has their name as its active."""
    ledger = _load(mesh)
    colors = mesh.color_attributes
    if not attributes.is_taken(mesh, name):
        ledger["placeholders"] = sorted({*ledger["placeholders"], name})
        mesh[TAG] = json.dumps(ledger)
        attributes.create(mesh, name, "FLOAT_COLOR", _BLANK)
    if colors.active_color_name and not owns(mesh, colors.active_color_name):
        ledger["shown"][0] = colors.active_color_name
        mesh[TAG] = json.dumps(ledger)
    colors.active_color_name = name
    if not colors.default_color_name or owns(mesh, colors.default_color_name):
        colors.default_color_name = name


def sweep(mesh: Any) -> None:
    """Remove the add-on's attributes that no object plays."""
    if TAG not in mesh:
        return
    ledger = _load(mesh)
    players = [each for obj in meshes.users(mesh) for each in transports.in_use(obj)]
    if any(records.why_unreadable(each) for each in players):
        return
    played = [record for each in players if (record := records.load(each))]
    colors = mesh.color_attributes
    shown = [colors.active_color_name, colors.default_color_name]
    needed = {record.token for record in played} | _being_written
    for token in set(ledger["stacks"]) - needed:
        for channel, length in ledger["stacks"].pop(token).items():
            attributes.remove(mesh, (records.stack_name(token, channel, i) for i in range(length)))
    tokens = {each.name: records.token_in(each.name) for each in mesh.attributes}
    attributes.remove(mesh, (name for name in tokens if tokens[name] not in (None, *needed)))
    for name in set(ledger["placeholders"]) - {record.outputs["color"] for record in played}:
        attributes.remove(mesh, [name] if is_placeholder(mesh, name) else [])
        ledger["placeholders"].remove(name)
    _restore_shown(mesh, shown, ledger)
    if ledger["stacks"] or ledger["placeholders"]:
        mesh[TAG] = json.dumps(ledger)
    else:
        del mesh[TAG]


def _restore_shown(mesh: Any, shown: list[str], ledger: dict[str, Any]) -> None:
    """When the active colour attribute is removed, Blender takes the next or keeps its name."""
    choices = (
        ("active_color_name", [shown[0], *ledger["placeholders"], ledger["shown"][0]]),
        ("default_color_name", [shown[1], ledger["shown"][1], *ledger["placeholders"]]),
    )
    colors = mesh.color_attributes
    for member, candidates in choices:
        left = (each for each in (*candidates, getattr(colors, member)) if each in colors)
        setattr(colors, member, next(left, ""))
