"""The transports of an object: one without a name, which is always there, and any named ones.

A transport is one set of settings, and the bake that was made from it if there is one.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import bpy
from bpy.types import Object

from ....core.errors import Cancelled, TransportError
from ..data.meshes import MeshObject, with_uid

if TYPE_CHECKING:

    class Transport(bpy.types.PropertyGroup):
        """The members of `DOT_PG_transport` that are not a mode's or the Look's own settings.

        Those are read as typed values through `properties`.
        """

        mode: str
        frame_start: int
        frame_end: int
        detail: bool
        detail_size: float
        bridge_touching: bool
        collection: bpy.types.Collection | None  # whose meshes are baked as one surface
        preset: str  # the name of the one that was last chosen, or empty
        needs_style: bool  # whether no bake has had that preset's style yet
        format: int  # the number of the stored format
        record: str  # the JSON of a `Record`, or empty if there is no bake
        kept_look: str  # the JSON of the ramp and the mask, which outlives the node group
        tree: bpy.types.NodeTree | None  # the player's node group
        riders: MeshObject | None  # the Points object
        motion: bpy.types.Mesh | None  # the kept velocities
        fine: MeshObject | None  # the holder of Detail's fine mesh

        @property
        def id_data(self) -> MeshObject: ...

    class _Owner(Object):
        """An object with the properties that the add-on gives to all of them."""

        surface_transport: Transport
        surface_transport_named: bpy.types.bpy_prop_collection_idprop[Transport]
        surface_transport_shown: str

else:
    Transport = bpy.types.PropertyGroup


def _owner(obj: Object) -> "_Owner":
    return cast("_Owner", obj)


def every(obj: Object) -> list[Transport]:
    """Return all the object's transports, with the unnamed one first."""
    return [_owner(obj).surface_transport, *_owner(obj).surface_transport_named]


def in_use(obj: Object) -> list[Transport]:
    """Return the object's transports, but the unnamed one only if it has ever been touched.

    This is safe on any object, whereas merely reading the unnamed transport adds it to the file.
    """
    if obj.is_property_set("surface_transport"):
        return every(obj)
    return list(_owner(obj).surface_transport_named)


def others(transport: Transport) -> list[Transport]:
    """Return every other transport in the file."""
    return [each for obj in bpy.data.objects for each in in_use(obj) if each != transport]


def find(obj: Object, name: str) -> Transport | None:
    """Return the transport of this name, or None. The empty name always finds the first."""
    owner = _owner(obj)
    return owner.surface_transport_named.get(name) if name else owner.surface_transport


def named(obj: Object, name: str) -> Transport:
    """Return the transport of this name, or raise if there is none."""
    transport = find(obj, name)
    if transport is None:
        raise TransportError(f'"{obj.name}" has no transport named "{name}".')
    return transport


def shown(obj: Object) -> Transport:
    """Return the transport that the panel shows."""
    return find(obj, _owner(obj).surface_transport_shown) or _owner(obj).surface_transport


def show(obj: Object, name: str) -> None:
    """Make the panel show the transport of this name."""
    _owner(obj).surface_transport_shown = name


def add(obj: Object, name: str) -> Transport:
    """Add a named transport with the default settings, and return it."""
    if find(obj, name) is not None:
        raise TransportError(f'Choose another name: "{name}" is empty or taken.')
    transport: Transport = _owner(obj).surface_transport_named.add()
    transport.name = name
    return transport


def remove(obj: Object, name: str) -> None:
    """Remove a named transport's settings. Its bake must have been cleared."""
    rows = _owner(obj).surface_transport_named
    rows.remove(rows.find(name))


@dataclass(frozen=True)
class Handle:
    """Finds a transport again later. A reference would dangle after an undo or a file load."""

    uid: int  # the `session_uid` of its object
    name: str

    @classmethod
    def of(cls, transport: Transport) -> "Handle":
        """Return a handle on this transport."""
        return cls(transport.id_data.session_uid, transport.name)

    def find(self) -> Transport | None:
        """Return the transport, or None if it or its object has been deleted."""
        obj = with_uid(bpy.data.objects, self.uid)
        return None if obj is None else find(obj, self.name)

    def get(self) -> Transport:
        """Return the transport, or raise `Cancelled` if it or its object has been deleted."""
        transport = self.find()
        if transport is None:
            raise Cancelled("The bake was cancelled, since its object or transport was deleted.")
        return transport
