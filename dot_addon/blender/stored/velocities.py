"""A bake's velocities, kept in chunks of equal length on a mesh that no object uses."""

from collections.abc import Iterable, Sequence

import bpy
from bpy.types import Mesh

from ...worker.channels.motion import Chunk
from ..data import attributes
from .transports import Transport


def write(mesh: Mesh, index: int, chunk: Chunk) -> None:
    """Store one chunk as two attributes. The first chunk gives the mesh its vertices."""
    if not mesh.vertices:
        mesh.vertices.add(len(chunk.vertices))
    attributes.create(mesh, f"vertices_{index}", "INT", chunk.vertices)
    attributes.create(mesh, f"velocities_{index}", "FLOAT_VECTOR", chunk.velocities)


def read(mesh: Mesh, index: int) -> Chunk:
    """Return the chunk that `write` stored under this index."""
    return Chunk(
        vertices=attributes.read(mesh, f"vertices_{index}"),
        velocities=attributes.read(mesh, f"velocities_{index}"),
    )


def replace(baked: Sequence[Transport], mesh: Mesh | None) -> None:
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
