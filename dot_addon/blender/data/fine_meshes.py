"""Builds the Blender mesh of a refinement, with the attributes and the shading of the given one."""

import numpy as np
from bpy.types import Mesh
from scipy.sparse import csr_array

from ....core.arrays import Floats, Ints
from ....core.surfaces import Refinement
from . import attributes, meshes
from .elements import Array, indices, vectors

# These attributes hold the faces and the normals, which are set in other ways.
_STRUCTURE = (".edge_verts", ".corner_vert", ".corner_edge", "custom_normal")


def fine_mesh(mesh: Mesh, fine: Refinement, *, has_normals: bool = True) -> Mesh:
    """Return a new mesh, given a refinement of `meshes.triangles(mesh)` in any space.

    It has the materials, UVs, attributes, loose edges and normals of `mesh`. It has no vertex
    groups or shape keys, which only an object can be given. Without `has_normals`, which take
    long to set, it is shaded by its own faces.
    """
    made = mesh.copy()
    made.clear_geometry()
    made.vertices.add(len(fine.vertices))
    loose = [edge.vertices[:] for edge in mesh.edges if edge.is_loose]
    made.edges.add(len(loose))
    made.edges.foreach_set("vertices", np.array(loose, np.intc).ravel())
    made.loops.add(fine.triangles.size)
    made.polygons.add(len(fine.triangles))
    made.polygons.foreach_set("loop_start", np.arange(0, fine.triangles.size, 3, np.intc))
    made.loops.foreach_set("vertex_index", fine.triangles.astype(np.intc).ravel())
    made.update(calc_edges=True)

    corners, weights = corner_weights(mesh, fine)
    starts = np.arange(0, weights.size + 1, 3)
    by_domain = {
        "POINT": fine.interpolation,
        "EDGE": _edge_origins(mesh, made, fine),
        "FACE": _picking(meshes.face_of_triangles(mesh)[fine.parents], len(mesh.polygons)),
        "CORNER": csr_array(
            (weights.ravel(), corners.ravel(), starts), (len(weights), len(mesh.loops))
        ),
    }
    for each in mesh.attributes:
        if each.name not in _STRUCTURE and attributes.is_numeric(each):
            values = _carried(by_domain[each.domain], attributes.read(mesh, each.name))
            if attributes.is_taken(made, each.name):
                attributes.write(made, each.name, values)
            else:
                attributes.create(made, each.name, each.data_type, values, each.domain)
    _keep_active_layers(made, mesh)
    made.update()
    if not has_normals:
        return made

    # With no custom normals, the pieces of a triangle that is shaded smooth would show as a facet.
    normals = by_domain["CORNER"] @ vectors(mesh.corner_normals, "vector")
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    if np.abs(vectors(made.corner_normals, "vector") - normals).max() > 1e-3:
        made.normals_split_custom_set(normals.astype(np.float32))
    return made


def corner_weights(mesh: Mesh, fine: Refinement) -> tuple[Ints, Floats]:
    """Return three corners of `mesh` for each fine corner, and its weights on them: (C, 3) each."""
    corners = indices(mesh.loop_triangles, "loops", 3)[fine.parents].repeat(3, axis=0)
    given = meshes.corner_vertices(mesh)[corners].ravel()
    return corners, fine.interpolation[fine.triangles.ravel().repeat(3), given].reshape(-1, 3)


def _picking(origins: Ints, count: int) -> csr_array:
    """Return the matrix that gives each new element the value of its origin, among `count`."""
    return csr_array(
        (np.ones(len(origins)), origins, np.arange(len(origins) + 1)), (len(origins), count)
    )


def _edge_origins(mesh: Mesh, made: Mesh, fine: Refinement) -> csr_array:
    """Return the matrix that gives each fine edge the value of the edge that it lies on, or 0."""
    first, second = indices(made.edges, "vertices", 2).T
    between = fine.interpolation[first] + fine.interpolation[second]
    pieces = np.flatnonzero(np.diff(between.indptr) == 2)
    ends = np.sort(between[pieces].indices.reshape(-1, 2))
    given = np.sort(indices(mesh.edges, "vertices", 2))
    numbers = csr_array((np.arange(len(given)) + 1, tuple(given.T)), (len(mesh.vertices),) * 2)
    origins = numbers[ends[:, 0], ends[:, 1]] - 1  # A quad's diagonal is no edge, and gets -1.
    places = pieces[origins >= 0], origins[origins >= 0]
    return csr_array((np.ones(len(places[0])), places), (len(first), len(given)))


def _carried(matrix: csr_array, values: Array) -> Array:
    """Return floats interpolated by the matrix, and other values from the nearest element."""
    if values.dtype.kind == "f":
        return np.asarray(matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
    counts = np.diff(matrix.indptr)
    by_weight = np.lexsort((matrix.data, np.arange(len(counts)).repeat(counts)))
    carried = np.zeros((len(counts), *values.shape[1:]), values.dtype)
    carried[counts > 0] = values[matrix.indices[by_weight[matrix.indptr[1:][counts > 0] - 1]]]
    return carried


def _keep_active_layers(made: Mesh, mesh: Mesh) -> None:
    """Make the same UV map and colour attribute active, and the same ones the render's default."""
    for layer in mesh.uv_layers:
        if layer.active:
            made.uv_layers[layer.name].active = True
        if layer.active_render:
            made.uv_layers[layer.name].active_render = True
    made.color_attributes.active_color_name = mesh.color_attributes.active_color_name
    made.color_attributes.default_color_name = mesh.color_attributes.default_color_name
