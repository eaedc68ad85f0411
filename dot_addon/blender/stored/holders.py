"""The objects that hold Detail's meshes. They are in no scene, since nodes can only read objects.

A transport points at the holder of its fine mesh, whose custom properties point at the holders of
its bindings (see `detail`).
"""

from typing import cast

import bpy
from bpy.types import Mesh

from ..data.meshes import MeshObject
from ..data.tags import HOLDER, is_holder
from .transports import Transport

# The custom properties of a fine mesh's holder. Files depend on these names.
BINDING = "binding"  # to the input of a render
VIEWPORT_BINDING = "viewport_binding"  # to the viewport's, if that has other faces
SHOWN_BINDING = "shown_binding"  # of the fine mesh that is shown to this one, if that is another
HAS_OWN_SLOTS = "has_own_slots"  # whether the input's materials are those of the object's mesh

# The hidden attributes of a binding's vertices: three elements of the bound mesh, with weights.
PREFIX = ".dot_detail_"
ELEMENTS = tuple(f"{PREFIX}element_{number}" for number in range(3))
WEIGHTS = f"{PREFIX}weights"
# Those of a fine mesh.
SAMPLE = f"{PREFIX}sample"  # the vertex of the binding that stands for each corner
PARENT = f"{PREFIX}parent"  # the triangle of the input in which each face lies
REACHED = f"{PREFIX}reached"  # which vertices were refined for this bake's own paint
IS_FINE = ".dot_is_fine"  # what the modifier stores on it as it shows it


def new(mesh: Mesh) -> MeshObject:
    """Return a new holder of this mesh."""
    holder = cast(MeshObject, bpy.data.objects.new(mesh.name, mesh))
    holder[HOLDER] = True
    # Append puts it in the scene, and shows it in the viewport again.
    holder.hide_viewport = holder.hide_render = holder.hide_select = True
    holder.display_type = "BOUNDS"
    holder.vertex_groups.clear()
    return holder


def solved_mesh(transport: Transport) -> Mesh:
    """Return the mesh that a bake was solved on, which has its moments at every solved vertex.

    That is its fine mesh, or the object's own if it has none.
    """
    return (transport.fine or transport.id_data).data


def unlink_appended() -> None:
    """Take the holders out of every collection."""
    collections = (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes))
    for collection in (each for each in collections if not each.library):
        for holder in list(filter(is_holder, collection.objects)):
            collection.objects.unlink(holder)
            holder.hide_viewport = True


def remove_unused() -> None:
    """Remove the holders that no bake uses."""
    found = [each for each in bpy.data.objects if is_holder(each) and not each.library]
    if found:
        unlink_appended()
    while unused := [each for each in found if not each.users]:
        found = [each for each in found if each.users]
        bpy.data.batch_remove([*unused, *(each.data for each in unused if each.data.users == 1)])
