"""What the scripting functions share: finding the transport, and changing it safely."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

import bpy
import numpy as np
from bpy.types import Collection, Object

from ....core.arrays import Floats
from ....core.errors import ConvergenceWarning, Kind, TransportError, TransportWarning
from ...worker import messages
from .. import properties
from ..data import meshes, ramps
from ..data.meshes import MeshObject
from ..materials import slots
from ..player import controls, node_group
from ..stored import members, migration, records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from ..working_copy import link

Painted = Object | Collection  # what a scripting function acts on

# The live controls that may be given to a function that bakes.
LIVE_KEYWORDS = ("colors", "mask_threshold", "mask_softness", "color_start", "color_end")


@dataclass(frozen=True)
class LiveValues:
    """Checked values for a transport's ramp, if it is to change, and for some live controls."""

    ramp: ramps.Stops | None
    numbers: dict[str, float]

    @classmethod
    def take_from(cls, keywords: dict[str, object], names: Iterable[str]) -> "LiveValues":
        """Remove those of the keywords that have these names, and check their values."""
        given = {name: keywords.pop(name) for name in names if name in keywords}
        ramp = ramps.checked_stops(given.pop("colors")) if "colors" in given else None
        return cls(
            ramp, {name: properties.checked_number(name, given[name], 0, 1) for name in given}
        )

    def apply(self, baked: Sequence[Transport], frame: float | None = None) -> None:
        """Set the values for these transports alone, and key the numbers at `frame` if given."""
        if self.ramp is None and not self.numbers:
            return
        slots.separate(baked)
        trees = [node_group.ensure(each) for each in baked]
        if self.ramp is not None:
            for tree in trees:
                ramps.set_stops(controls.ramp_of(tree), self.ramp)
                tree.update_tag()
        for tree in set(map(controls.leader_of, trees)):
            for name, value in self.numbers.items():
                controls.set_value(tree, name, value, frame)


def bake_object(obj: Painted, name: str = "") -> MeshObject:
    """Return the object that holds the bakes of a script's `obj`, or raise if it is no object.

    For a collection it is one of the members, which holds its bake of this name if there is one.
    """
    properties.attach()
    if isinstance(obj, Collection):
        for member in obj.all_objects:
            migration.update_object(member)
        return members.representative(obj, name)
    if not isinstance(obj, bpy.types.Object):
        raise TransportError(f"obj must be a mesh object, not {obj!r}.")
    baked = link.bake_object(cast(MeshObject, obj))
    migration.update_object(baked)
    return baked


def checked_vector(name: str, value: Sequence[float]) -> Floats:
    """Return a script's argument as an array (3,), or raise if it is not three finite numbers."""
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 3:
        raise TransportError(f"{name} must be three numbers, not {value!r}.")
    return np.array([properties.checked_number(name, each, -math.inf, math.inf) for each in value])


def checked_editable(obj: Object) -> MeshObject:
    """Return the object, or raise if nothing can be stored on it."""
    if reason := meshes.why_not_editable(obj):
        raise TransportError(reason)
    return cast(MeshObject, obj)


def find_bake(obj: Painted, name: str) -> tuple[Transport, Record]:
    """Return the named transport and the record of its bake, or raise if it has none."""
    transport = transports.named(checked_editable(bake_object(obj, name)), name)
    record = records.load(transport)
    if record is None or (isinstance(obj, Collection) and not members.baked_in(obj, name)):
        raise TransportError(f'"{obj.name}" has no bake. Bake it first.')
    return transport, record


def find_bakes(obj: Painted, name: str) -> list[Transport]:
    """Return every transport that a call with this object or collection acts on, or raise."""
    transport, _ = find_bake(obj, name)
    if isinstance(obj, Collection):
        return members.baked_in(obj, name)
    return members.baked_with(transport)


@contextmanager
def changed_transport(
    obj: Object, name: str, settings: Mapping[str, object], live: LiveValues | None = None
) -> Iterator[Transport]:
    """Give the named transport new values, adding it if need be. If the block fails, undo that."""
    if not isinstance(name, str):
        raise TransportError(f"name must be a string, not {name!r}.")
    is_new = transports.find(checked_editable(obj), name) is None
    transport = transports.add(obj, name) if is_new else transports.named(obj, name)
    records.load(transport)  # which refuses a newer format
    handle = transports.Handle.of(transport)
    settings_before = properties.read(transport, settings)
    colors_before = controls.describe_look(transport)
    had_node_group = transport.tree is not None
    try:
        properties.assign(transport, settings)
        if live is not None:
            live.apply(members.baked_with(transport))
        yield transport
    except BaseException:
        if (found := handle.find()) is not None:
            properties.assign(found, settings_before)
            if not had_node_group:
                node_group.discard([found])
            for each in members.baked_with(found):
                controls.restore_look(each, colors_before)
            if is_new:
                transports.remove(obj, name)
        raise


def warn(found: Iterable[str], stacklevel: int) -> None:
    """Raise each message as a warning, which is a `ConvergenceWarning` if that is its kind."""
    for message in map(messages.of, found):
        category = ConvergenceWarning if message.kind == Kind.NOT_CONVERGED else TransportWarning
        warnings.warn(message, category, stacklevel=stacklevel)
