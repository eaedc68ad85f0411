"""Splits a mesh's long edges without moving its surface or changing how it shades."""

import bmesh
import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes
from ..blender.elements import indices, vectors
from ..blender.meshes import positions, triangles

MAX_VERTICES = 3_000_000
# The temporary attributes that carry the normals and the shape keys through bmesh.
NORMALS = ".dot_normals"
SHAPE = ".dot_shape_{}"


def refine(mesh: bpy.types.Mesh, shapes: list[Floats], size: float, world: Floats) -> list[Floats]:
    """Split edges until none is longer than `size` under the (4, 4) matrix `world`.

    `shapes` holds (V, 3) positions for each shape key. They are returned on the new vertices.
    """
    linear = world[:3, :3]
    points = positions(mesh) @ linear.T
    corners = points[triangles(mesh)]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    if lengths.max(initial=0) <= size:
        return shapes
    _check_count(lengths, size)

    # As attributes, bmesh interpolates normals and shapes along with the UVs and groups.
    normals = vectors(mesh.corner_normals, "vector")
    attributes.create(mesh, NORMALS, "FLOAT_VECTOR", normals, "CORNER")
    for index, shape in enumerate(shapes):
        attributes.create(mesh, SHAPE.format(index), "FLOAT_VECTOR", shape)
    editable = bmesh.new()
    try:
        editable.from_mesh(mesh)
        _triangulate_as_drawn(editable, mesh)
        while _split_long_edges(editable, size, Matrix(linear.tolist())):
            pass
        editable.to_mesh(mesh)
    finally:
        editable.free()
    _restore_normals(mesh, _pop_attribute(mesh, NORMALS))
    return [_pop_attribute(mesh, SHAPE.format(index)) for index in range(len(shapes))]


def _check_count(lengths: Floats, size: float) -> None:
    """Refuse at once a size that would fill the memory. `lengths` is (F, 3), for each edge."""
    halvings = np.ceil(np.log2(np.maximum(lengths / size, 1)))
    pieces = 2**halvings
    # A triangle ends in about (pieces of its shortest edge) × (of its longest) triangles.
    triangle_count = (pieces.min(axis=1) * pieces.max(axis=1)).sum()
    vertices = float(triangle_count / 2)
    if vertices > MAX_VERTICES:
        raise TransportError(
            f"A Detail Size of {size:g} would make about {vertices:,.0f} vertices, and the limit "
            f"is {MAX_VERTICES:,}. Raise Detail Size"
        )


def _triangulate_as_drawn(editable: bmesh.types.BMesh, mesh: bpy.types.Mesh) -> None:
    """Cut each face as Blender draws it, which for a bent face decides its shape."""
    faces = indices(mesh.loop_triangles, "polygon_index")
    starts = indices(mesh.polygons, "loop_start")
    # Each triangle's corners, counted from the first corner of its face.
    corners = indices(mesh.loop_triangles, "loops", 3) - starts[faces, None]
    in_quad = indices(mesh.polygons, "loop_total")[faces] == 4
    # "FIXED" cuts a quad from corner 0 to corner 2, and "ALTERNATE" from 1 to 3.
    on_alternate = in_quad & (corners == 1).any(axis=1) & (corners == 3).any(axis=1)
    editable.faces.ensure_lookup_table()
    alternate = [editable.faces[index] for index in np.unique(faces[on_alternate]).tolist()]
    bmesh.ops.triangulate(editable, faces=alternate, quad_method="ALTERNATE")
    bmesh.ops.triangulate(
        editable, faces=list(editable.faces), quad_method="FIXED", ngon_method="EAR_CLIP"
    )


def _split_long_edges(editable: bmesh.types.BMesh, size: float, linear: Matrix) -> bool:
    """Halve each edge that is too long, and return whether there was one."""
    long = [
        edge
        for edge in editable.edges
        if (linear @ (edge.verts[0].co - edge.verts[1].co)).length > size and not edge.is_wire
    ]
    bmesh.ops.subdivide_edges(
        editable, edges=long, cuts=1, use_grid_fill=True, use_single_edge=True
    )
    polygons = [face for face in editable.faces if len(face.verts) > 3]
    bmesh.ops.triangulate(editable, faces=polygons, quad_method="BEAUTY")
    return bool(long)


def _pop_attribute(mesh: bpy.types.Mesh, name: str) -> Floats:
    values = attributes.read(mesh, name)
    attributes.remove(mesh, [name])
    return values


def _restore_normals(mesh: bpy.types.Mesh, normals: Floats) -> None:
    """Set custom normals if needed, or the pieces of a flat triangle would show it as a facet."""
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    if np.abs(vectors(mesh.corner_normals, "vector") - normals).max() > 1e-3:
        mesh.normals_split_custom_set(normals.tolist())
