"""Reads an object's paint layers, carries them to another mesh, and keeps their walls whole.

A layer is a vertex group, or an attribute on vertices or face corners that paint can be read from.

A wall may cross a quad from corner to corner. Between those the new vertices would take the weights
of the other two, and let paint through. So the quad's corners are marked by their side of the wall,
the marks are interpolated with all else, and the wall is drawn again where they change sign. Any
group may be picked as the obstacle later, so this is done for all but those that shape the mesh.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Attribute, Mesh, VertexGroup
from mathutils.bvhtree import BVHTree

from ....core.arrays import Floats, Ints
from ...worker.tasks.task import WALL
from ..data import attributes, meshes, weights
from ..data.attributes import indices, vectors
from ..data.meshes import MeshObject
from ..data.rna import fields
from ..detail.fine_meshes import wall_sides
from ..paints.lookup import attribute_names, inverted
from ..paints.sources import sources_of

# Two surfaces count as the same if they are no further apart than this share of their size.
_SAME_SURFACE = 1e-4
# A face corner is sampled this share of the way to the centre of its face.
_CORNER_INSET = 1e-3
# A barycentric weight below this is rounding error, which must not spread paint to a neighbour.
_NEGLIGIBLE_WEIGHT = 1e-5

# The attribute on face corners that marks one layer's walls. Its x is the side of the wall, from
# -1 to 1, and its y is 1 in a quad that the wall crosses.
WALL_MARKS = ".dot_wall_{}"
# A side this near to 0 counts as on the wall's line.
_ON_LINE = 5e-3


@dataclass(frozen=True)
class _Projection:
    """The nearest places on a mesh to N points."""

    corners: Ints  # (N, 3): the face corners of the triangle that each place is in
    barycentric: Floats  # (N, 3): the weights of those corners
    distance: float  # the largest distance from a point to its place


def painted_attributes(obj: MeshObject) -> list[str]:
    """Return the names of the attributes that are layers."""
    domains = {name: obj.data.attributes[name].domain for name in attribute_names(obj)}
    return [name for name, domain in domains.items() if domain in ("POINT", "CORNER")]


def read(obj: MeshObject) -> dict[str, Floats]:
    """Return the values of every layer by its name, with a row for each vertex or face corner."""
    groups = weights.read_groups(obj, obj.vertex_groups.keys())
    return groups | {name: attributes.read(obj.data, name) for name in painted_attributes(obj)}


def _set_weights(group: VertexGroup, vertices: Ints, values: Floats) -> None:
    """Give each of these vertices its weight in the group."""
    for vertex, value in zip(vertices.tolist(), values.tolist(), strict=True):
        group.add((vertex,), value, "REPLACE")


def transfer(old: MeshObject, new: MeshObject, names: dict[str, str]) -> bool:
    """Write layers of `old` to `new`, and return whether they arrived with no loss of detail.

    `names` maps each layer's name on `old` to its name on `new`. If the meshes differ, values are
    interpolated at the nearest place on the old one.
    """
    groups = weights.read_groups(old, [name for name in names if name in old.vertex_groups])
    same_topology = meshes.topology(old.data) == meshes.topology(new.data)
    projections: dict[str, _Projection] = {}
    for name, new_name in names.items():
        values = groups[name] if name in groups else attributes.read(old.data, name)
        domain = "POINT" if name in groups else old.data.attributes[name].domain
        if not same_topology:
            if domain not in projections:
                projections[domain] = _project(_sample_points(new.data, domain), old.data)
            values = _interpolate(old.data, values, domain, projections[domain])
        if name in groups:
            replace_group(new, new_name, values)
        else:
            _replace_attribute(new.data, new_name, values, like=old.data.attributes[name])
    tolerance = _SAME_SURFACE * np.ptp(meshes.positions(old.data), axis=0).max()
    same_surface = all(each.distance <= tolerance for each in projections.values())
    return same_surface and len(new.data.vertices) >= len(old.data.vertices)


def free_name(name: str, objects: Iterable[MeshObject], taken: Iterable[str] = ()) -> str:
    """Return a name like `name` that is not `taken`, nor a group or attribute of these objects."""
    used = set(taken)
    for obj in objects:
        used.update(obj.vertex_groups.keys(), obj.data.attributes.keys())
    return attributes.free_name(name, used)


def replace_group(obj: MeshObject, name: str, values: Floats) -> None:
    """Make the named group hold exactly these weights (V,), and add it if it is missing."""
    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    group.remove(range(len(values)))
    painted = np.flatnonzero(values)
    _set_weights(group, painted, values[painted])


def _replace_attribute(mesh: Mesh, name: str, values: Floats, *, like: Attribute) -> None:
    existing = mesh.attributes.get(name)
    if existing and (existing.data_type, existing.domain) == (like.data_type, like.domain):
        attributes.write(mesh, name, values)
    else:
        attributes.remove(mesh, [name])
        attributes.create(mesh, name, like.data_type, values, like.domain)


def _sample_points(mesh: Mesh, domain: str) -> Floats:
    """Return an (N, 3) position for each vertex, or for each face corner.

    A corner's lies a little inside its face, since the next face may hold another value.
    """
    points = meshes.positions(mesh)
    if domain == "POINT":
        return points
    points = points[meshes.corner_vertices(mesh)]
    face_sizes = indices(mesh.polygons, "loop_total")
    centres = vectors(mesh.polygons, "center").repeat(face_sizes, axis=0)
    return np.asarray(points + _CORNER_INSET * (centres - points))


def _project(points: Floats, mesh: Mesh) -> _Projection:
    """Return the nearest place on the mesh to each of (N, 3) points."""
    vertices = meshes.positions(mesh).astype(float)
    triangles = meshes.triangles(mesh)
    # The stubs say that this returns None.
    tree: Any = BVHTree.FromPolygons(vertices.tolist(), triangles.tolist())
    hits = [tree.find_nearest(point) for point in points.tolist()]
    places = np.array([place for place, _, _, _ in hits])
    faces = np.array([face for _, _, face, _ in hits])
    distances = np.array([distance for _, _, _, distance in hits])

    # A corner's weight is the area of the triangle that the place makes with the other two.
    to_corners = vertices[triangles[faces]] - places[:, None]
    normals = np.cross(np.roll(to_corners, 1, axis=1), np.roll(to_corners, 2, axis=1))
    areas = np.linalg.norm(normals, axis=2)
    areas = np.where(areas > _NEGLIGIBLE_WEIGHT * areas.sum(axis=1, keepdims=True), areas, 0)
    areas[areas.sum(axis=1) == 0] = 1  # A triangle with no area weighs its corners equally.
    return _Projection(
        corners=indices(mesh.loop_triangles, "loops", 3)[faces],
        barycentric=areas / areas.sum(axis=1, keepdims=True),
        distance=distances.max(),
    )


def _interpolate(mesh: Mesh, values: Floats, domain: str, projection: _Projection) -> Floats:
    """Return the values of one of the mesh's layers at the projected places."""
    corners = projection.corners
    rows = corners if domain == "CORNER" else meshes.corner_vertices(mesh)[corners]
    return np.asarray(np.einsum("vk,vk...->v...", projection.barycentric, values[rows]))


def mark_walls(scratch: MeshObject, paint: dict[str, Floats]) -> list[str]:
    """Mark the quads that a wall crosses, and return the names of the layers that have any.

    The marks of the i-th of those layers are in the attribute `WALL_MARKS.format(i)`.
    """
    mesh = scratch.data
    marked: list[str] = []
    for name in _possible_obstacles(scratch, paint):
        sides = wall_sides(mesh, _as_obstacle(scratch, name, paint[name]))
        if (is_crossed := np.isfinite(sides)).any():
            marks = np.column_stack([np.nan_to_num(sides), is_crossed, np.zeros(len(sides))])
            attributes.create(mesh, WALL_MARKS.format(len(marked)), "FLOAT_VECTOR", marks, "CORNER")
            marked.append(name)
    return marked


def seal_walls(copy: MeshObject, names: list[str]) -> None:
    """Close the walls of the layers that `mark_walls` returned, and remove the marks."""
    mesh = copy.data
    paint = read(copy) if names else {}
    for index, name in enumerate(names):
        attribute = WALL_MARKS.format(index)
        if not attributes.is_taken(mesh, attribute):  # Remesh, for one, drops it
            continue
        marks = attributes.read(mesh, attribute)
        attributes.remove(mesh, [attribute])
        if name not in paint:
            continue
        values = paint[name]
        vertices = _gap_vertices(mesh, marks, _as_obstacle(copy, name, values))
        values[vertices] = WALL
        if name in copy.vertex_groups:
            _set_weights(copy.vertex_groups[name], vertices, values[vertices])
        else:
            attributes.write(mesh, name, values)


def _gap_vertices(mesh: bpy.types.Mesh, marks: Floats, obstacle: Floats) -> Ints:
    """Return the vertex nearest to the wall's line in each triangle on it that does not block."""
    triangles = meshes.triangles(mesh)
    corners = indices(mesh.loop_triangles, "loops", 3)
    side = marks[corners, 0]
    in_crossed_quad = marks[corners, 1].min(axis=1) > 0.5
    on_line = (side.min(axis=1) < _ON_LINE) & (side.max(axis=1) > -_ON_LINE)
    is_open = (obstacle[triangles] < WALL).all(axis=1)
    gaps = in_crossed_quad & on_line & is_open
    nearest = np.abs(side[gaps]).argmin(axis=1)
    vertices: Ints = triangles[gaps, nearest]
    return np.unique(vertices)


def _possible_obstacles(obj: MeshObject, paint: dict[str, Floats]) -> list[str]:
    """Return the layers with one value for each vertex that no modifier or bone reads."""
    settings = [value for modifier in obj.modifiers for _, value in fields(modifier)]
    shaping = {each for each in settings if isinstance(each, str)}
    for each in (*settings, obj.parent):
        if isinstance(each, bpy.types.Object) and isinstance(each.data, bpy.types.Armature):
            shaping.update(each.data.bones.keys())
    on_vertices = {each.name for each in obj.data.attributes if each.domain == "POINT"}
    on_vertices.update(obj.vertex_groups.keys())
    candidates = on_vertices - shaping
    return [name for name in paint if name in candidates and paint[name].ndim == 1]


def _as_obstacle(obj: MeshObject, name: str, values: Floats) -> Floats:
    """Return a layer's values as an obstacle reads them, inverted if a paint source says so."""
    is_inverted = any(
        each.invert and name in (each.group, each.attribute) for each in sources_of(obj)
    )
    return inverted(values) if is_inverted else values
