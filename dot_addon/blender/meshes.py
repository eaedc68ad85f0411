"""An object's base mesh as arrays, and whether it can hold a bake."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from ...core.errors import TransportError
from . import attributes

if TYPE_CHECKING:

    class MeshObject(bpy.types.Object):
        """An object whose data is known to be a mesh. Only the type checker tells it apart."""

        data: bpy.types.Mesh

else:
    MeshObject = bpy.types.Object


def is_local(data: Any) -> bool:
    """Whether a data-block is neither linked nor an override."""
    return not (data.library or data.override_library)


def why_not_editable(obj: Any) -> str | None:
    """Why nothing can be stored on this object, or None."""
    if not isinstance(obj, bpy.types.Object):
        return "Select a mesh object."
    if obj.type != "MESH":
        return f'"{obj.name}" is not a mesh. Select a mesh, or convert this to one.'
    if obj.is_evaluated:
        return f'"{obj.name}" is an evaluated copy. Pass its original.'
    if not (is_local(obj) and is_local(obj.data)):
        return f'"{obj.name}" is linked from a library. Make it local, or make a working copy.'
    return None


def why_not_bakeable(obj: Any) -> str | None:
    """Why this object cannot be baked, or None."""
    reason = why_not_editable(obj)
    if reason is None and not obj.data.is_editmode and not obj.data.polygons:
        return f'"{obj.name}" has no faces, so paint has no surface to flow over.'
    if reason is None and obj.use_dynamic_topology_sculpting:
        return f'Dyntopo would discard the bake of "{obj.name}". Turn it off, or leave Sculpt Mode.'
    return reason


def positions(mesh: Any) -> Floats:
    """(V, 3), in the object's own space."""
    return attributes.read(mesh, "position")


def corner_vertices(mesh: Any) -> Ints:
    if not mesh.loops:
        return np.empty(0, np.int32)
    return attributes.read(mesh, ".corner_vert")


def triangles(mesh: Any) -> Ints:
    """(F, 3) vertex indices, as Blender triangulates the faces."""
    mesh.calc_loop_triangles()
    # Only the unsigned type is copied in one block; any other is a hundred times slower.
    corners = np.empty((len(mesh.loop_triangles), 3), np.uint32)
    mesh.loop_triangles.foreach_get("loops", corners.reshape(-1))
    return corner_vertices(mesh)[corners]


def scene_of(obj: Any) -> Any:
    """The current scene, unless the object is only in others."""
    scenes = (bpy.context.scene, *bpy.data.scenes)
    return next((each for each in scenes if each.objects.get(obj.name) == obj), scenes[0])


def world_matrix(obj: Any) -> Floats:
    """(4, 4). `matrix_world` lags behind a script's changes, and on hidden objects."""
    if obj.constraints or (obj.parent and obj.parent_type != "OBJECT"):
        scene = scene_of(obj)
        (bpy.context.view_layer if scene == bpy.context.scene else scene.view_layers[0]).update()
        return np.array(obj.matrix_world)
    local = np.array(obj.matrix_basis)
    if obj.parent is None:
        return local
    return np.asarray(world_matrix(obj.parent) @ np.array(obj.matrix_parent_inverse) @ local)


def topology(mesh: Any) -> str:
    """A digest that changes when vertices are added, removed or renumbered."""
    # The type is stated, since numpy 1 has 32-bit integers on Windows and files travel.
    counts = np.array([len(mesh.vertices), len(mesh.polygons)], np.int64)
    return digest(counts, corner_vertices(mesh))


def digest(*arrays: NDArray[Any]) -> str:
    summary = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        summary.update(np.ascontiguousarray(array).data)
    return summary.hexdigest()


def users(mesh: Any) -> list[Any]:
    return [obj for obj in bpy.data.objects if obj.data == mesh]


def link(obj: Any, collections: Iterable[Any]) -> None:
    """Put a new object in those that can take it, or else in the scene's own."""
    homes = [each for each in collections if is_local(each)]
    for home in homes or [bpy.context.scene.collection]:
        home.objects.link(obj)


def leave_edit_mode(mesh: Any) -> list[int]:
    """Attributes cannot be reached in Edit Mode. Returns what `resume_edit_mode` needs."""
    if not mesh.is_editmode:
        return []
    editing = [obj.session_uid for obj in bpy.data.objects if obj.mode == "EDIT"]
    bpy.ops.object.mode_set(mode="OBJECT")
    if mesh.is_editmode:
        raise TransportError(f'"{mesh.name}" is being edited in another scene. Leave Edit Mode.')
    return editing


def resume_edit_mode(editing: list[int]) -> None:
    """Go back to editing the same objects, whatever is selected."""
    layer = bpy.context.view_layer
    if not editing or layer.objects.active is None:
        return
    if layer.objects.active.session_uid not in editing:
        return
    flipped = [obj for obj in layer.objects if obj.select_get() != (obj.session_uid in editing)]
    for obj in flipped:
        obj.select_set(not obj.select_get())
    bpy.ops.object.mode_set(mode="EDIT")
    for obj in flipped:
        obj.select_set(not obj.select_get())


@contextmanager
def outside_edit_mode(mesh: Any) -> Iterator[None]:
    editing = leave_edit_mode(mesh)
    try:
        yield
    finally:
        resume_edit_mode(editing)


def find(uid: int) -> Any:
    """The mesh with this `session_uid`, or None."""
    return next((mesh for mesh in bpy.data.meshes if mesh.session_uid == uid), None)
