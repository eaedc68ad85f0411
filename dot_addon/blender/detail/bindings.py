"""Binds a fine mesh to its input, stores both in holders, and reads them back.

A binding gives each point of one mesh three corners or vertices of another, with their weights.
"""

from contextlib import ExitStack
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Mesh
from mathutils.bvhtree import BVHTree
from scipy.sparse import csr_array

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ....core.surfaces import Refinement
from ...worker.geometry import face_areas, face_normals
from ..data import attributes, meshes, versions
from ..data.attributes import indices
from ..data.meshes import MeshObject
from ..stored import attachments
from ..stored.attachments import ELEMENTS, WEIGHTS
from . import fine_meshes, rendered
from .fine_meshes import Fine, Input

# A sample looks for its face from this share of the way to its own face's middle, so that it stays
# on its own side of a seam.
_INWARD = 0.2
_SAME_AREA = 0.03  # A mesh that is laid on another covers it if their areas differ by less.


class Unheld(NamedTuple):
    """The `session_uid` of each mesh of a Detail that has no holders yet."""

    fine: int
    bindings: dict[str, int]
    has_own_slots: bool

    def hold(self) -> MeshObject:
        """Make the holders, and return that of the fine mesh."""
        holder = attachments.new_holder(meshes.get(self.fine))
        for role, uid in self.bindings.items():
            holder[role] = attachments.new_holder(meshes.get(uid))
        holder[attachments.HAS_OWN_SLOTS] = self.has_own_slots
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
    binding, samples = _of_refinement(given, refinement)
    attributes.create(mesh, attachments.SAMPLE, "INT", samples, "CORNER")
    attributes.create(mesh, attachments.PARENT, "INT", refinement.parents, "FACE")
    attributes.create(mesh, attachments.REACHED, "BOOLEAN", fine.is_reached)

    bound = {attachments.BINDING: (kept(given.copy(), "Binding"), binding)}
    if rendered.differs_in_viewport(obj):
        shown = kept(rendered.new_mesh(obj, in_viewport=True), "Viewport Binding")
        with_present_pose = kept(rendered.new_mesh(obj), "Input")
        if meshes.topology(with_present_pose) == meshes.topology(given) and (
            moved := _moved_to(shown, with_present_pose, binding, refinement.triangles)
        ):
            # The fine mesh's own positions are a render's, so these must never seem to match.
            attributes.write(shown, "position", 0)
            bound[attachments.VIEWPORT_BINDING] = shown, moved
    for copy, each in bound.values():
        rendered.set_materials(copy, [])
        _write_binding(copy, each)
    uids = {role: copy.session_uid for role, (copy, _) in bound.items()}
    return Unheld(mesh.session_uid, uids, given.materials[:] == obj.data.materials[:])


def read_fine(
    obj: MeshObject, holder: MeshObject, matrix: Floats, length: float, cleanup: ExitStack
) -> Fine:
    """Return a stored fine mesh in the solved pose, on an input with the present attributes."""
    mesh = rendered.new_mesh(obj)
    cleanup.callback(meshes.remove_if_unused, mesh.session_uid)
    bound = holder[attachments.BINDING].data
    if not fits(holder, mesh):
        raise TransportError(f'The modifiers of "{obj.name}" make another mesh. Bake again.')
    attributes.write(mesh, "position", meshes.positions(bound)[: len(mesh.vertices)])
    mesh.update()
    given = Input.of(mesh, obj, matrix)
    weights = _interpolation(_read_binding(bound), mesh, len(holder.data.vertices))
    refinement = Refinement(
        weights @ given.points,
        meshes.triangles(holder.data),
        attributes.read(holder.data, attachments.PARENT),
        weights,
    )
    return Fine(given, refinement, length, attributes.read(holder.data, attachments.REACHED))


def fits(holder: MeshObject, mesh: Mesh) -> bool:
    """Return whether a mesh has the corners to which a fine mesh is bound."""
    bound = holder[attachments.BINDING].data
    return bool(np.array_equal(meshes.corner_vertices(bound), meshes.corner_vertices(mesh)))


def posed(holder: MeshObject, vertices: Floats) -> Floats:
    """Return a stored fine mesh's vertices (V, 3), given those of an input that it `fits`."""
    bound = holder[attachments.BINDING].data
    at_samples = _read_binding(bound).of(vertices[meshes.corner_vertices(bound)].astype(float))
    return at_samples[: len(holder.data.vertices)]


def bind_shown(shown: MeshObject, other: MeshObject) -> None:
    """Bind the fine mesh that an object shows to another of its fine meshes, of the same input."""
    vertices = posed(other, meshes.positions(shown[attachments.BINDING].data))
    points = meshes.positions(shown.data).astype(float)
    binding = _to_vertices(vertices, meshes.triangles(other.data), points)
    mesh = bpy.data.meshes.new(".Surface Transport Binding")
    _write_binding(mesh, binding)
    other[attachments.SHOWN_BINDING] = attachments.new_holder(mesh)


def _is_of_editing(name: str) -> bool:
    """Return whether an attribute only says what is selected or hidden in Edit Mode."""
    return name.startswith((".select", ".hide", ".uv_", ".vs.", ".es.", ".pn.", "uv_seam"))


class _Binding(NamedTuple):
    """Three corners or vertices of a mesh for each sample, and its weights on them: (S, 3) each."""

    elements: Ints
    weights: Floats

    def of(self, values: Floats) -> Floats:
        """Return the values (S, 3) at the samples, given those at the mesh's elements."""
        return np.asarray(np.einsum("sk,skx->sx", self.weights, values[self.elements]))


def _of_refinement(mesh: Mesh, fine: Refinement) -> tuple[_Binding, Ints]:
    """Return a binding to the corners of the mesh that was refined, and each fine corner's sample.

    A fine vertex has a sample in each face that it touches, since UVs and normals can differ among
    those. The first samples are one for each fine vertex, in their order.
    """
    corners, weights = fine_meshes.corner_weights(mesh, fine)
    vertices = fine.triangles.ravel()
    faces = meshes.face_of_triangles(mesh)[fine.parents].repeat(3)
    pairs = vertices.astype(np.int64) * len(mesh.polygons) + faces
    _, first, pair_of_corner = np.unique(pairs, return_index=True, return_inverse=True)
    is_further = np.diff(vertices[first], prepend=-1) == 0
    samples = np.where(is_further, len(fine.vertices) + is_further.cumsum() - 1, vertices[first])
    # A vertex with no face goes to the first corner, where it does no harm.
    count = len(fine.vertices) + int(is_further.sum())
    binding = _Binding(np.zeros((count, 3), int), np.tile([1.0, 0.0, 0.0], (count, 1)))
    binding.elements[samples] = corners[first]
    binding.weights[samples] = weights[first]
    return binding, samples[pair_of_corner]


def _interpolation(binding: _Binding, mesh: Mesh, count: int) -> csr_array:
    """Return the matrix (count, V) that interpolates the vertices at the first `count` samples."""
    columns = meshes.corner_vertices(mesh)[binding.elements[:count]].ravel()
    rows = np.arange(count).repeat(3)
    weights = binding.weights[:count].ravel().astype(float)
    matrix = csr_array((weights, (rows, columns)), (count, len(mesh.vertices)))
    matrix.eliminate_zeros()
    return matrix


def _moved_to(other: Mesh, mesh: Mesh, binding: _Binding, triangles: Ints) -> _Binding | None:
    """Return the samples of a binding to `mesh`, bound to the nearest corners of another.

    The result is None unless the fine `triangles` then cover the other mesh.
    """
    if not other.polygons:
        return None
    at_corners = meshes.positions(mesh)[meshes.corner_vertices(mesh)].astype(float)
    points = binding.of(at_corners)
    inward = points + _INWARD * (at_corners[binding.elements].mean(axis=1) - points)
    vertices = meshes.positions(other).astype(float)
    faces = meshes.triangles(other)
    nearest, weights = _nearest(vertices, faces, points, inward)
    moved = _Binding(indices(other.loop_triangles, "loops", 3)[nearest], weights)
    laid = face_areas(moved.of(vertices[meshes.corner_vertices(other)]), triangles).sum()
    return moved if abs(laid / face_areas(vertices, faces).sum() - 1) < _SAME_AREA else None


def _to_vertices(vertices: Floats, triangles: Ints, points: Floats) -> _Binding:
    """Return points (S, 3) that lie on a mesh, bound to its vertices."""
    nearest, weights = _nearest(vertices, triangles, points, points)
    return _Binding(triangles[nearest], weights)


def _write_binding(mesh: Mesh, binding: _Binding) -> None:
    """Store a binding on a mesh's vertices, and add as many of those as that takes."""
    mesh.vertices.add(max(len(binding.weights) - len(mesh.vertices), 0))
    padding = ((0, len(mesh.vertices) - len(binding.weights)), (0, 0))
    for name, column in zip(ELEMENTS, np.pad(binding.elements, padding).T, strict=True):
        attributes.create(mesh, name, "INT", column)
    attributes.create(mesh, WEIGHTS, "FLOAT_VECTOR", np.pad(binding.weights, padding))


def _read_binding(mesh: Mesh) -> _Binding:
    """Return the binding that `_write_binding` has stored."""
    elements = np.column_stack([attributes.read(mesh, name) for name in ELEMENTS])
    return _Binding(elements, attributes.read(mesh, WEIGHTS))


def _nearest(
    vertices: Floats, triangles: Ints, points: Floats, starts: Floats
) -> tuple[Ints, Floats]:
    """Return the triangle (S,) nearest to each start, and each point's weights in its plane."""
    with_area = np.flatnonzero(face_areas(vertices, triangles))
    # The stubs say that this returns None.
    tree: Any = BVHTree.FromPolygons(vertices.tolist(), triangles[with_area].tolist())
    nearest = with_area[[tree.find_nearest(start)[2] for start in starts.tolist()]]
    first, second, third = vertices[triangles[nearest].T] - points
    normals = face_normals(vertices[triangles[nearest]])
    opposite = np.cross(second, third), np.cross(third, first), np.cross(first, second)
    weights = np.column_stack([(each * normals).sum(axis=1) for each in opposite])
    return nearest, weights / weights.sum(axis=1, keepdims=True)
