"""The data-blocks that a bake keeps beside its object.

- Sharp's images are packed into the file, and found by their tag.
- The velocities are chunks of equal length, on a mesh that no object uses.
- Detail's meshes are on *holders*, which are objects in no scene, since nodes can only read
  objects. A transport points at the holder of its fine mesh, whose custom properties point at the
  holders of its bindings (see `detail`).
"""

from collections.abc import Iterable, Sequence
from typing import cast

import bpy
from bpy.types import Image, Mesh

from ...worker.channels.motion import Chunk
from ...worker.sharp.layout import ImageRole
from ..data import attributes, tags
from ..data.meshes import MeshObject
from ..data.tags import HOLDER, is_holder
from .records import TAG, Record
from .transports import Transport

# The custom properties of a fine mesh's holder. Files depend on these names.
BINDING = "binding"  # to the input of a render
VIEWPORT_BINDING = "viewport_binding"  # to the viewport's, if that has other faces
SHOWN_BINDING = "shown_binding"  # of the fine mesh that is shown to this one, if that is another
HAS_OWN_SLOTS = "has_own_slots"  # whether the input's materials are those of the object's mesh

# The hidden attributes of a binding's vertices: three elements of the bound mesh, with weights.
DETAIL_PREFIX = ".dot_detail_"
ELEMENTS = tuple(f"{DETAIL_PREFIX}element_{number}" for number in range(3))
WEIGHTS = f"{DETAIL_PREFIX}weights"
# Those of a fine mesh.
SAMPLE = f"{DETAIL_PREFIX}sample"  # the vertex of the binding that stands for each corner
PARENT = f"{DETAIL_PREFIX}parent"  # the triangle of the input in which each face lies
REACHED = f"{DETAIL_PREFIX}reached"  # which vertices were refined for this bake's own paint
IS_FINE = ".dot_is_fine"  # what the modifier stores on it as it shows it


def image_roles(record: Record) -> list[ImageRole]:
    """Return which images a bake has."""
    atlas = record.sharp and record.sharp["atlas"]
    return atlas["images"] if atlas else []


def add_image(record: Record, role: ImageRole, png: bytes) -> None:
    """Add one of a bake's images, from the bytes of its file."""
    image = bpy.data.images.new(f".Surface Transport {role.title()}", 1, 1, is_data=True)
    image[TAG] = _image_tag(record, role)
    image.pack(data=png, data_len=len(png))
    image.source = "FILE"
    image.filepath_raw = (
        f"//surface_transport_{record.shared_token}_{role}.png"  # for Unpack Resources
    )


def find_image(record: Record, role: ImageRole) -> Image | None:
    """Return one of a bake's images, or None if it has no such image or the user has removed it."""
    return next(
        (each for each in bpy.data.images if each.get(TAG) == _image_tag(record, role)), None
    )


def remove_unused_images() -> None:
    """Remove the images that no player and no shader has."""
    tags.remove_unused(bpy.data.images, TAG)


def _image_tag(record: Record, role: ImageRole) -> str:
    return f"{record.shared_token} {role}"


def write_velocities(mesh: Mesh, index: int, chunk: Chunk) -> None:
    """Store one chunk as two attributes. The first chunk gives the mesh its vertices."""
    if not mesh.vertices:
        mesh.vertices.add(len(chunk.vertices))
    attributes.create(mesh, f"vertices_{index}", "INT", chunk.vertices)
    attributes.create(mesh, f"velocities_{index}", "FLOAT_VECTOR", chunk.velocities)


def read_velocities(mesh: Mesh, index: int) -> Chunk:
    """Return the chunk that `write_velocities` stored under this index."""
    return Chunk(
        vertices=attributes.read(mesh, f"vertices_{index}"),
        velocities=attributes.read(mesh, f"velocities_{index}"),
    )


def replace_velocities(baked: Sequence[Transport], mesh: Mesh | None) -> None:
    """Keep this mesh as the transports' velocities, and remove the last if nothing else uses it."""
    remove_appended_objects(baked)
    old = {each.motion for each in baked}
    for each in baked:
        each.motion = mesh
    bpy.data.batch_remove([each for each in old if each is not None and each.users == 0])


def remove_appended_objects(owners: Iterable[Transport]) -> None:
    """Remove the objects that Blender made for these transports' velocities.

    It gives an object to every mesh that it appends or links. One that the user has built on stays.
    """
    meshes = {each.motion for each in owners} - {None}
    for obj in [each for each in bpy.data.objects if each.data in meshes]:
        if not (obj.library or obj.modifiers or obj.children):
            bpy.data.objects.remove(obj)


def new_holder(mesh: Mesh) -> MeshObject:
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


def unlink_appended_holders() -> None:
    """Take the holders out of every collection."""
    collections = (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes))
    for collection in (each for each in collections if not each.library):
        for holder in list(filter(is_holder, collection.objects)):
            collection.objects.unlink(holder)
            holder.hide_viewport = True


def remove_unused_holders() -> None:
    """Remove the holders that no bake uses."""
    found = [each for each in bpy.data.objects if is_holder(each) and not each.library]
    if found:
        unlink_appended_holders()
    while unused := [each for each in found if not each.users]:
        found = [each for each in found if each.users]
        bpy.data.batch_remove([*unused, *(each.data for each in unused if each.data.users == 1)])
