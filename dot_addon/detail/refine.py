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
NORMALS = ".dot_normals"
SHAPE = ".dot_shape_{}"


def refine(mesh: bpy.types.Mesh, shapes: list[Floats], size: float, world: Floats) -> list[Floats]:
    """Leave no edge longer than `size` in the world. Returns `shapes` on the new vertices."""
    points = positions(mesh) @ world[:3, :3].T
    corners = points[triangles(mesh)]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    if lengths.max(initial=0) <= size:
        return shapes
    _check_count(lengths, size)

    # As attributes, bmesh interpolates normals and shapes along with the UVs and groups.
    attributes.create(
        mesh, NORMALS, "FLOAT_VECTOR", vectors(mesh.corner_normals, "vector"), "CORNER"
    )
    for index, shape in enumerate(shapes):
        attributes.create(mesh, SHAPE.format(index), "FLOAT_VECTOR", shape)
    editable = bmesh.new()
    try:
        editable.from_mesh(mesh)
        _triangulate_as_drawn(editable, mesh)
        while _split_long_edges(editable, size, Matrix(world[:3, :3].tolist())):
            pass
        editable.to_mesh(mesh)
    finally:
        editable.free()
    _restore_normals(mesh, _take(mesh, NORMALS))
    return [_take(mesh, SHAPE.format(index)) for index in range(len(shapes))]


def _check_count(lengths: Floats, size: float) -> None:
    """Refuse at once a size that would fill the memory."""
    pieces = np.sort(2 ** np.ceil(np.log2(np.maximum(lengths / size, 1))), axis=1)
    # A triangle ends in about (pieces of its shortest edge) × (of its longest) triangles.
    vertices = float((pieces[:, 0] * pieces[:, 2]).sum() / 2)
    if vertices > MAX_VERTICES:
        raise TransportError(
            f"A Detail Size of {size:g} would make about {vertices:,.0f} vertices, and the limit "
            f"is {MAX_VERTICES:,}. Raise Detail Size"
        )


def _triangulate_as_drawn(editable: bmesh.types.BMesh, mesh: bpy.types.Mesh) -> None:
    """Cut each face as Blender draws it, which for a bent face decides its shape."""
    face = indices(mesh.loop_triangles, "polygon_index")
    starts = indices(mesh.polygons, "loop_start")
    corners = indices(mesh.loop_triangles, "loops", 3) - starts[face, None]
    quad = indices(mesh.polygons, "loop_total")[face] == 4
    second_diagonal = quad & (corners == 1).any(1) & (corners == 3).any(1)
    editable.faces.ensure_lookup_table()
    turned = [editable.faces[index] for index in np.unique(face[second_diagonal]).tolist()]
    bmesh.ops.triangulate(editable, faces=turned, quad_method="ALTERNATE")
    bmesh.ops.triangulate(
        editable, faces=list(editable.faces), quad_method="FIXED", ngon_method="EAR_CLIP"
    )


def _split_long_edges(editable: bmesh.types.BMesh, size: float, linear: Matrix) -> bool:
    """Halve each edge that is too long. Returns whether there was one."""
    long = [
        edge
        for edge in editable.edges
        if (linear @ (edge.verts[0].co - edge.verts[1].co)).length > size and not edge.is_wire
    ]
    bmesh.ops.subdivide_edges(
        editable, edges=long, cuts=1, use_grid_fill=True, use_single_edge=True
    )
    untidy = [face for face in editable.faces if len(face.verts) > 3]
    bmesh.ops.triangulate(editable, faces=untidy, quad_method="BEAUTY")
    return bool(long)


def _take(mesh: bpy.types.Mesh, name: str) -> Floats:
    values = attributes.read(mesh, name)
    attributes.remove(mesh, [name])
    return values


def _restore_normals(mesh: bpy.types.Mesh, normals: Floats) -> None:
    """Shade as before: the pieces of a flat triangle would otherwise show it as a facet."""
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    if np.abs(vectors(mesh.corner_normals, "vector") - normals).max() > 1e-3:
        mesh.normals_split_custom_set(normals.tolist())
