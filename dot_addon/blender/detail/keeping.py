"""Puts a fine mesh and its bindings into holders, and reads them back."""

from contextlib import ExitStack
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Mesh

from ....core.arrays import Floats
from ....core.errors import TransportError
from ....core.surfaces import Refinement
from ..data import attributes, fine_meshes, meshes, versions
from ..data.meshes import MeshObject
from ..stored import holders
from . import bindings, rendered
from .fine import Fine, Input


class Unheld(NamedTuple):
    """The `session_uid` of each mesh of a Detail that has no holders yet."""

    fine: int
    bindings: dict[str, int]
    has_own_slots: bool

    def hold(self) -> MeshObject:
        """Make the holders, and return that of the fine mesh."""
        holder = holders.new(meshes.get(self.fine))
        for role, uid in self.bindings.items():
            holder[role] = holders.new(meshes.get(uid))
        holder[holders.HAS_OWN_SLOTS] = self.has_own_slots
        return holder


def new_meshes(obj: MeshObject, fine: Fine, cleanup: ExitStack) -> Unheld:
    """Make the meshes of an object's Detail. `cleanup` removes those that get no holder."""

    def kept(mesh: Mesh, title: str) -> Mesh:
        mesh.name = f".Surface Transport {title}"
        cleanup.callback(meshes.remove_if_unused, mesh.session_uid)
        return mesh

    given = fine.input.mesh()
    refinement = fine.refinement
    # Where Blender has free normals, the modifier reads them from its input in each frame.
    has_normals = not versions.has_free_normals() and given.normals_domain != "FACE"
    mesh = kept(fine_meshes.fine_mesh(given, refinement, has_normals=has_normals), "Fine")
    attributes.remove(mesh, list(filter(_is_of_editing, mesh.attributes.keys())))
    mesh.use_auto_texspace = False
    mesh.texspace_location = obj.data.texspace_location
    mesh.texspace_size = obj.data.texspace_size
    binding, samples = bindings.of_refinement(given, refinement)
    attributes.create(mesh, holders.SAMPLE, "INT", samples, "CORNER")
    attributes.create(mesh, holders.PARENT, "INT", refinement.parents, "FACE")
    attributes.create(mesh, holders.REACHED, "BOOLEAN", fine.is_reached)

    bound = {holders.BINDING: (kept(given.copy(), "Binding"), binding)}
    if rendered.differs_in_viewport(obj):
        shown = kept(rendered.new_mesh(obj, in_viewport=True), "Viewport Binding")
        with_present_pose = kept(rendered.new_mesh(obj), "Input")
        if meshes.topology(with_present_pose) == meshes.topology(given) and (
            moved := bindings.moved_to(shown, with_present_pose, binding, refinement.triangles)
        ):
            # The fine mesh's own positions are a render's, so these must never seem to match.
            attributes.write(shown, "position", 0)
            bound[holders.VIEWPORT_BINDING] = shown, moved
    for copy, each in bound.values():
        rendered.set_materials(copy, [])
        bindings.write(copy, each)
    uids = {role: copy.session_uid for role, (copy, _) in bound.items()}
    return Unheld(mesh.session_uid, uids, given.materials[:] == obj.data.materials[:])


def read(
    obj: MeshObject, holder: MeshObject, matrix: Floats, length: float, cleanup: ExitStack
) -> Fine:
    """Return a stored fine mesh in the solved pose, on an input with the present attributes."""
    mesh = rendered.new_mesh(obj)
    cleanup.callback(meshes.remove_if_unused, mesh.session_uid)
    bound = holder[holders.BINDING].data
    if not fits(holder, mesh):
        raise TransportError(f'The modifiers of "{obj.name}" make another mesh. Bake again.')
    attributes.write(mesh, "position", meshes.positions(bound)[: len(mesh.vertices)])
    mesh.update()
    given = Input.of(mesh, obj, matrix)
    weights = bindings.interpolation(bindings.read(bound), mesh, len(holder.data.vertices))
    refinement = Refinement(
        weights @ given.points,
        meshes.triangles(holder.data),
        attributes.read(holder.data, holders.PARENT),
        weights,
    )
    return Fine(given, refinement, length, attributes.read(holder.data, holders.REACHED))


def fits(holder: MeshObject, mesh: Mesh) -> bool:
    """Return whether a mesh has the corners to which a fine mesh is bound."""
    bound = holder[holders.BINDING].data
    return bool(np.array_equal(meshes.corner_vertices(bound), meshes.corner_vertices(mesh)))


def posed(holder: MeshObject, vertices: Floats) -> Floats:
    """Return a stored fine mesh's vertices (V, 3), given those of an input that it `fits`."""
    bound = holder[holders.BINDING].data
    at_samples = bindings.read(bound).of(vertices[meshes.corner_vertices(bound)].astype(float))
    return at_samples[: len(holder.data.vertices)]


def bind_shown(shown: MeshObject, other: MeshObject) -> None:
    """Bind the fine mesh that an object shows to another of its fine meshes, of the same input."""
    vertices = posed(other, meshes.positions(shown[holders.BINDING].data))
    points = meshes.positions(shown.data).astype(float)
    binding = bindings.to_vertices(vertices, meshes.triangles(other.data), points)
    mesh = bpy.data.meshes.new(".Surface Transport Binding")
    bindings.write(mesh, binding)
    other[holders.SHOWN_BINDING] = holders.new(mesh)


def _is_of_editing(name: str) -> bool:
    """Return whether an attribute only says what is selected or hidden in Edit Mode."""
    return name.startswith((".select", ".hide", ".uv_", ".vs.", ".es.", ".pn.", "uv_seam"))
