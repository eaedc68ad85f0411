"""An object's base mesh as arrays, and whether it can hold a bake."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeGuard, TypeVar

import bpy
import numpy as np
from bpy.types import ID, Collection, Mesh, Object, Scene, ViewLayer

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ...worker.digests import digest
from . import attributes, isolation
from .attributes import indices, vectors

if TYPE_CHECKING:

    class MeshObject(Object):
        """An object whose data is known to be a mesh. Only the type checker tells it apart."""

        data: Mesh

else:
    MeshObject = Object

_Block = TypeVar("_Block", bound=ID)


def is_mesh_object(obj: Object | None) -> TypeGuard[MeshObject]:
    """Return whether this is an object whose data is a mesh."""
    return obj is not None and obj.type == "MESH"


def is_local(data: ID) -> bool:
    """Return whether a data-block is neither linked nor an override."""
    return not (data.library or data.override_library)


def local_copy(block: _Block) -> _Block:
    """Return a copy of a data-block that is neither linked nor an override."""
    copy = block.copy()
    return copy.make_local(clear_liboverride=True) if copy.override_library else copy


def why_not_editable(obj: Object | None) -> str | None:
    """Return why nothing can be stored on this object, or None if something can."""
    if not isinstance(obj, Object):
        return "Select a mesh object."
    if not is_mesh_object(obj):
        return f'"{obj.name}" is not a mesh. Select a mesh, or convert this to one.'
    if obj.is_evaluated:
        return f'"{obj.name}" is an evaluated copy. Pass its original.'
    if not (is_local(obj) and is_local(obj.data)):
        return f'"{obj.name}" is linked from a library. Make it local, or make a working copy.'
    return None


def why_not_bakeable(obj: Object | None) -> str | None:
    """Return why this object cannot be baked, or None if it can."""
    if reason := why_not_editable(obj):
        return reason
    if not obj.data.is_editmode and not obj.data.polygons:
        return f'"{obj.name}" has no faces, so paint has no surface to flow over.'
    if obj.use_dynamic_topology_sculpting:
        return f'Dyntopo would discard the bake of "{obj.name}". Turn it off, or leave Sculpt Mode.'
    return None


def positions(mesh: Mesh) -> Floats:
    """Return the vertices' positions (V, 3) in the object's own space."""
    return attributes.read(mesh, "position")


def basis_positions(mesh: Mesh) -> Floats:
    """Return the positions (V, 3) that an original mesh is shown in while no shape key acts.

    With shape keys these are the basis key's, which a script can move apart from the mesh's own.
    """
    if mesh.shape_keys is None:
        return positions(mesh)
    return vectors(mesh.shape_keys.reference_key.points, "co")


def corner_vertices(mesh: Mesh) -> Ints:
    """Return the vertex at each face corner."""
    if not mesh.loops:
        return np.empty(0, np.intc)
    return attributes.read(mesh, ".corner_vert")


def triangles(mesh: Mesh) -> Ints:
    """Return the vertex indices (F, 3) of the triangles into which Blender cuts the faces."""
    mesh.calc_loop_triangles()
    return corner_vertices(mesh)[indices(mesh.loop_triangles, "loops", 3)]


def face_of_triangles(mesh: Mesh) -> Ints:
    """Return the index (F,) of the face that each of `triangles` is cut from."""
    return np.arange(len(mesh.polygons)).repeat(indices(mesh.polygons, "loop_total") - 2)


def uv_coordinates(mesh: Mesh, name: str) -> Floats:
    """Return each face corner's place (C, 2) in a UV map. An empty name means the render one."""
    rendered = next((layer for layer in mesh.uv_layers if layer.active_render), None)
    layer = mesh.uv_layers.get(name) if name else rendered
    if layer is None:
        which = f'UV map "{name}"' if name else "UV map"
        raise TransportError(f"The mesh has no {which}. Unwrap it, or pick another UV map")
    return attributes.read(mesh, layer.name)


def topology(mesh: Mesh) -> str:
    """Return a digest that changes when vertices are added, removed or renumbered."""
    # The type is stated, since numpy 1 has 32-bit integers on Windows and files travel.
    counts = np.array([len(mesh.vertices), len(mesh.polygons)], np.int64)
    return digest(counts, corner_vertices(mesh))


def find(uid: int) -> Mesh | None:
    """Return the mesh with this `session_uid`, or None if it is gone."""
    return with_uid(bpy.data.meshes, uid)


def with_uid(blocks: "bpy.types.bpy_prop_collection[_Block]", uid: int) -> _Block | None:
    """Return the one of the file's meshes or objects that has this `session_uid`, or None."""
    uids = np.empty(len(blocks), np.intc)
    blocks.foreach_get("session_uid", uids)  # which is many times quicker than a loop
    return next((blocks[int(index)] for index in np.flatnonzero(uids == uid)), None)


def get(uid: int) -> Mesh:
    """Return the temporary mesh of a job by its `session_uid`, or raise if it has been purged."""
    mesh = find(uid)
    if mesh is None:
        raise TransportError("Unused data was purged during the bake. Bake again.")
    return mesh


def remove_if_unused(uid: int) -> None:
    """Remove the mesh with this `session_uid`, if it is still there and has no users."""
    if (mesh := find(uid)) is not None and not mesh.users:
        bpy.data.meshes.remove(mesh)


def scene_of(obj: Object) -> Scene:
    """Return the current scene, or the first that has the object if the current one does not."""
    current = bpy.context.scene
    assert current is not None
    scenes = (current, *bpy.data.scenes)
    return next((scene for scene in scenes if scene.objects.get(obj.name) == obj), current)


def updated_layer(obj: Object) -> ViewLayer:
    """Return a view layer of the object's scene, which is up to date with a script's changes."""
    scene = scene_of(obj)
    layer = bpy.context.view_layer if scene == bpy.context.scene else scene.view_layers[0]
    assert layer is not None
    layer.update()
    return layer


def world_matrix(obj: Object, frame: int | None = None) -> Floats:
    """Return the object's transform (4, 4) as it is now, or as it is animated at a frame.

    Blender's `matrix_world` lags behind a script's changes, and on hidden objects.
    """
    if not stands_still(obj):
        scene = scene_of(obj)
        if frame not in (None, scene.frame_current) or _is_hidden(obj):
            moment = scene.frame_float if frame is None else frame
            return np.asarray(isolation.world_matrices([obj], [moment], scene)[0, 0])
    if obj.constraints or (obj.parent and obj.parent_type != "OBJECT"):
        updated_layer(obj)
        return np.array(obj.matrix_world)
    local = np.array(obj.matrix_basis)
    if obj.parent is None:
        return local
    return np.asarray(world_matrix(obj.parent) @ np.array(obj.matrix_parent_inverse) @ local)


def _is_hidden(obj: Object) -> bool:
    """Return whether the object is in the current scene, which may not be evaluating it."""
    return not obj.visible_get() and scene_of(obj) == bpy.context.scene


def stands_still(obj: Object) -> bool:
    """Return whether nothing can animate the object. If something can, a change is no edit."""
    if obj.animation_data or obj.constraints or obj.rigid_body:
        return False
    return obj.parent is None or (obj.parent_type == "OBJECT" and stands_still(obj.parent))


def link(obj: Object, collections: Iterable[Collection]) -> None:
    """Put a new object in those collections that are local, or in the scene's own if none is."""
    local = [collection for collection in collections if is_local(collection)]
    for collection in local or [bpy.context.scene.collection]:
        collection.objects.link(obj)


def leave_edit_mode(mesh: Mesh) -> list[int]:
    """Leave Edit Mode if the mesh is in it, since its attributes cannot be reached there.

    Returns the `session_uid` of each object that was being edited, for `resume_edit_mode`.
    """
    if not mesh.is_editmode:
        return []
    editing = [obj.session_uid for obj in bpy.data.objects if obj.mode == "EDIT"]
    bpy.ops.object.mode_set(mode="OBJECT")
    if mesh.is_editmode:
        raise TransportError(f'"{mesh.name}" is being edited in another scene. Leave Edit Mode.')
    return editing


def resume_edit_mode(editing: list[int]) -> None:
    """Go back to editing the same objects, if one of them is still active."""
    layer = bpy.context.view_layer
    if not editing or layer.objects.active is None:
        return
    if layer.objects.active.session_uid not in editing:
        return
    # Edit Mode takes in the selected objects, so exactly these are selected while it starts.
    flipped = [obj for obj in layer.objects if obj.select_get() != (obj.session_uid in editing)]
    for obj in flipped:
        obj.select_set(not obj.select_get())
    bpy.ops.object.mode_set(mode="EDIT")
    for obj in flipped:
        obj.select_set(not obj.select_get())


@contextmanager
def outside_edit_mode(mesh: Mesh) -> Iterator[None]:
    """Leave Edit Mode for the length of a `with` block."""
    editing = leave_edit_mode(mesh)
    try:
        yield
    finally:
        resume_edit_mode(editing)
