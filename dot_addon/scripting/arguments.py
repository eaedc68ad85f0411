"""What the scripting functions share: finding the transport, and changing it safely."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy

from ...core.errors import ConvergenceWarning, TransportError, TransportWarning
from ..blender import meshes, ramps
from ..detail import link
from ..player import controls
from ..stored import records, transports, values
from ..stored.records import Record
from ..stored.transports import Transport

LIVE = ("colors", "mask_threshold", "mask_softness")


def holder(obj: Any) -> Any:
    """The object that holds this one's bakes: its working copy, if it has one."""
    transports.attach()
    if not isinstance(obj, bpy.types.Object):
        raise TransportError(f"obj must be a mesh object, not {obj!r}.")
    return next(iter(link.copies_of(obj)), obj)


def editable(obj: Any) -> Any:
    if reason := meshes.why_not_editable(obj):
        raise TransportError(reason)
    return obj


def with_bake(obj: Any, name: str) -> tuple[Transport, Record]:
    transport = transports.named(editable(holder(obj)), name)
    record = records.load(transport)
    if record is None:
        raise TransportError(f'"{obj.name}" has no bake. Bake it first.')
    return transport, record


@contextmanager
def changed(
    obj: Any, name: str, settings: dict[str, Any], live: dict[str, Any]
) -> Iterator[Transport]:
    """A transport with new settings, which are taken back if the block fails."""
    if not isinstance(name, str):
        raise TransportError(f"name must be a string, not {name!r}.")
    is_new = transports.find(editable(obj), name) is None
    transport = transports.add(obj, name) if is_new else transports.named(obj, name)
    records.load(transport)
    handle, before = transports.Handle.of(transport), values.read(transport, settings)
    had_tree, look = transport.tree is not None, controls.describe_look(transport)
    try:
        values.assign(transport, settings)
        set_live(transport, live)
        yield transport
    except BaseException:
        if (left := handle.find()) is not None:
            values.assign(left, before)
            if not had_tree:
                controls.discard(left)
            controls.restore_look(left, look)
            if is_new:
                transports.remove(obj, name)
        raise


def checked_live(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key: ramps.checked_stops(value) if key == "colors" else values.number(key, value, 0, 1)
        for key, value in settings.items()
    }


def set_live(transport: Transport, live: dict[str, Any], frame: float | None = None) -> None:
    for key, value in live.items():
        tree = controls.ensure(transport)
        if key == "colors":
            ramps.set_stops(controls.ramp_node(tree).color_ramp, value)
            tree.update_tag()
        else:
            controls.set_value(tree, key, value, frame)


def warn(messages: Iterable[str], depth: int, alarms: Sequence[str] = ()) -> None:
    for message in messages:
        kind = ConvergenceWarning if message in alarms else TransportWarning
        warnings.warn(message, kind, stacklevel=depth)
