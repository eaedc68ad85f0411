"""One object's fine mesh during a job, and the Blender mesh that is built of a refinement."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

import bpy
import numpy as np
from bpy.types import ID, Mesh
from mathutils import Matrix
from scipy.sparse import csr_array

from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import Refinement
from ...worker.geometry import transformed
from ...worker.tasks.task import WALL
from ..data import attributes, meshes, versions, weights
from ..data.attributes import Array, indices, vectors
from ..data.meshes import MeshObject
from ..paints.sources import copy_source, sources_of
from . import rendered

# These attributes hold the faces and the normals, which are set in other ways.
_STRUCTURE = (".edge_verts", ".corner_vert", ".corner_edge", "custom_normal")


@dataclass(frozen=True)
class Input:
    """The input of an object's Detail. It holds no Blender data, and finds its mesh again.

    Attributes:
        uid: the `session_uid` of the temporary mesh.
        vertices: (V, 3) in the object's own space.
        matrix: the object's (4, 4) world matrix.
        is_own_mesh: whether it has the faces of the object's own mesh.
        description: what `rendered.description` gave when it was read.
    """

    uid: int
    vertices: Floats
    triangles: Ints
    matrix: Floats
    is_own_mesh: bool
    description: str

    @classmethod
    def of(cls, mesh: Mesh, obj: MeshObject, matrix: Floats) -> "Input":
        """Describe the object's input, which is this mesh."""
        is_own_mesh = meshes.topology(mesh) == meshes.topology(obj.data)
        description = rendered.description(obj, with_shading=not versions.has_free_normals())
        arrays = meshes.positions(mesh), meshes.triangles(mesh), matrix
        return cls(mesh.session_uid, *arrays, is_own_mesh, description)

    @property
    def points(self) -> Floats:
        """(V, 3): the vertices in the world."""
        return transformed(self.vertices.astype(float), self.matrix)

    def mesh(self) -> Mesh:
        """Return the temporary mesh."""
        return meshes.get(self.uid)


@dataclass(frozen=True)
class Fine:
    """A refinement of an object's input.

    Attributes:
        length: that of the edges where the paint goes, in the world.
        is_reached: (V,) which of the fine vertices lie there. A rough mesh has none.
    """

    input: Input
    refinement: Refinement
    length: float
    is_reached: Bools

    @property
    def vertices(self) -> Floats:
        """(V, 3) in the object's own space."""
        return np.asarray(self.refinement.interpolation @ self.input.vertices, np.float32)

    @property
    def needs_modifier(self) -> bool:
        """Whether it differs from the object's own mesh."""
        is_refined = len(self.refinement.vertices) > len(self.input.vertices)
        return is_refined or not self.input.is_own_mesh

    def sealed(self, obstacle: Floats) -> Floats:
        """Return an obstacle (V,) whose walls still cross the input's quads from corner to corner.

        Between those corners the new vertices would take the weights of the other two.
        """
        mesh = self.input.mesh()
        sides = wall_sides(mesh, obstacle)
        if np.isnan(sides).all():
            return obstacle
        corners, shares = corner_weights(mesh, self.refinement)
        side = (sides[corners] * shares).sum(axis=1).reshape(-1, 3)
        on_wall = (side.min(axis=1) <= 0) & (side.max(axis=1) >= 0)
        vertices = self.refinement.triangles[on_wall, abs(side[on_wall]).argmin(axis=1)]
        result = obstacle.copy()
        result[vertices] = np.maximum(result[vertices], WALL)
        return result


def wall_sides(mesh: Mesh, obstacle: Floats) -> Floats:
    """Return each face corner's side of a wall that crosses its quad from corner to corner.

    It is 0 on the wall, 1 and -1 at the two open corners, and NaN on all other faces.
    """
    is_quad = indices(mesh.polygons, "loop_total") == 4
    quads = indices(mesh.polygons, "loop_start")[is_quad, None] + np.arange(4)
    in_wall = obstacle[meshes.corner_vertices(mesh)[quads]] >= WALL
    is_crossed = (in_wall != np.roll(in_wall, 1, axis=1)).all(axis=1)
    sides = np.full(len(mesh.loops), np.nan)
    sides[quads[is_crossed]] = ~in_wall[is_crossed] * np.array([1, 1, -1, -1])
    return sides


@contextmanager
def stand_in(
    obj: MeshObject, fine: Fine, paints: Iterable[str], frame: int | None
) -> Iterator[MeshObject]:
    """Yield a temporary object from which these paints can be read at the fine vertices.

    It has the fine mesh and the object's paint sources. It and their projectors stand still where
    they are at `frame`, or else now.
    """
    given = fine.input.mesh()
    standing = cast(MeshObject, bpy.data.objects.new(obj.name, given))
    temporary: list[ID] = [standing]
    try:
        names = set(paints)
        for source in (each for each in sources_of(obj) if each.name in names):
            copy = copy_source(source, standing)
            if copy.projector and frame not in (None, meshes.scene_of(obj).frame_current):
                temporary.append(then := bpy.data.objects.new(copy.projector.name, None))
                then.matrix_basis = Matrix(meshes.world_matrix(copy.projector, frame).tolist())
                copy.projector = then
        names |= {source.group for source in sources_of(standing)}
        groups = weights.read_groups(standing, names.intersection(standing.vertex_groups.keys()))

        temporary.append(mesh := fine_mesh(given, fine.refinement, has_normals=False))
        standing.data = mesh
        standing.vertex_groups.clear()
        for name, values in groups.items():
            added = weights.new_group(standing, name, fine.refinement.interpolation @ values)
            standing.vertex_groups[added].name = name  # even if an attribute has it too
        # An object's own transform cannot shear, so the vertices take all but its location.
        matrix = meshes.world_matrix(obj, frame)
        attributes.write(mesh, "position", fine.vertices @ matrix[:3, :3].T)
        mesh.update()
        standing.matrix_basis = Matrix.Translation(matrix[:3, 3].tolist())
        yield standing
    finally:
        bpy.data.batch_remove(temporary)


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
    attributes.remove(made, [".select_edge"])  # Blender 5.0 has just made it with the wrong type.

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
