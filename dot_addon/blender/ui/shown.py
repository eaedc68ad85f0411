"""Which object and which transport the sidebar shows, and so the buttons act on."""

from bpy.types import Context

from ....core.errors import TransportError
from ..data import meshes
from ..data.meshes import MeshObject
from ..paints import empties
from ..stored import records, transports
from ..stored.transports import Transport
from ..working_copy import link


def find_object(context: Context) -> MeshObject | None:
    """Return the shown mesh object, which may be linked, or None if there is none.

    It is the active object or, if that is a projector, the one that it casts paint on. If it is
    something else, such as the rig of an asset that was just imported, it is a selected mesh.
    """
    active = context.object
    if meshes.is_mesh_object(active):
        return active
    painted = empties.targets(active) if active and active.type == "EMPTY" else []
    if not painted:
        return _among_selected(context)
    # A working copy has its original's projectors, and a duplicate may have them too.
    obj = next((each for each in painted if each == active.parent), next(iter(painted), None))
    return None if obj is None else link.bake_object(obj)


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
