"""Which object and which transport the sidebar shows, and so the buttons act on."""

from itertools import chain

import bpy
from bpy.types import Context, Object

from ....core.errors import TransportError
from ...worker.modes import MODES
from .. import properties
from ..data import meshes
from ..data.meshes import MeshObject
from ..paints import empties
from ..paints.sources import PaintSource, sources_of
from ..stored import members, records, transports
from ..stored.transports import Transport
from ..working_copy import link


def find_object(context: Context) -> MeshObject | None:
    """Return the shown mesh object, which may be linked, or None if there is none.

    It is the active object or, if that is a projector, the one that uses its paint. If it is
    something else, such as the rig of an asset that was just imported, it is a selected mesh.
    """
    active = context.object
    if meshes.is_mesh_object(active):
        return active
    painted = empties.targets(active) if active and active.type == "EMPTY" else []
    if active is None or not painted:
        return _among_selected(context)
    # A working copy has its original's projectors, and a duplicate may have them too.
    obj = next((each for each in painted if each == active.parent), painted[0])
    return _user_of(active, link.bake_object(obj))


def _user_of(projector: Object, painted: MeshObject) -> MeshObject:
    """Return the object whose settings name the paint that a projector casts on `painted`.

    In a collection that can be another object, since a decal lands on whichever is in its way.
    """
    names = {each.name for each in sources_of(painted) if each.projector == projector}
    objects = chain([painted], filter(meshes.is_mesh_object, bpy.data.objects))
    for obj in filter(transports.in_use, objects):
        transport = transports.shown(obj)
        collection = transport.collection
        if obj == painted or (collection and painted.name in collection.all_objects):
            mode = MODES[transport.mode]
            if names & set(mode.moved_paints(properties.mode_settings(transport, mode)).values()):
                return obj
    return painted


def placed_source(transport: Transport, name: str) -> PaintSource | None:
    """Return the paint source of this name that an Empty places on one of a transport's objects."""
    objects = members.present(transport)
    found = (
        sources_of(obj).get(name)
        for obj in objects
        if obj.is_property_set("surface_transport_paints")
    )
    return next((each for each in found if each and each.projector), None)


def selected_meshes(context: Context) -> list[MeshObject]:
    """Return the selected mesh objects."""
    return list(filter(meshes.is_mesh_object, context.view_layer.objects.selected))


def _among_selected(context: Context) -> MeshObject | None:
    """Return a selected mesh that has settings, or else the one with the most vertices."""
    return max(
        selected_meshes(context),
        key=lambda obj: (bool(transports.in_use(obj)), len(obj.data.vertices)),
        default=None,
    )


def find_transport(context: Context) -> Transport | None:
    """Return the shown transport, or None if there is none that can be changed."""
    obj = find_object(context)
    if obj is None or meshes.why_not_editable(obj):
        return None
    found = transports.shown(obj)
    return None if records.why_unreadable(found) else found


def mesh_object(context: Context) -> MeshObject:
    """Return the shown object, to an operator or a panel whose `poll` has found one."""
    obj = find_object(context)
    if obj is None:
        raise TransportError(meshes.why_not_editable(context.object))
    return obj


def transport(context: Context) -> Transport:
    """Return the shown transport, to an operator or a panel whose `poll` has found one."""
    return transports.shown(mesh_object(context))


def is_left_to_panel(transport: Transport, name: str) -> bool:
    """Return whether a setting has never been set, and no bake was made without it."""
    return not transport.record and not transport.is_property_set(name)


def has_detail(transport: Transport) -> bool:
    """Return whether a click on Bake would give the transport Detail."""
    return is_left_to_panel(transport, "detail") or transport.detail
