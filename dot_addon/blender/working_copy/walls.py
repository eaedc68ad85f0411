"""Keeps a wall whole where it crosses a quad from corner to corner.

Between those corners the new vertices would take the weights of the other two, and let paint
through. So the quad's corners are marked by their side of the wall, the marks are interpolated with
all else, and the wall is drawn again where they change sign. Any group may be picked as the
obstacle later, so this is done for all but those that shape the mesh.
"""

import bpy
import numpy as np

from ....core.arrays import Floats, Ints
from ...worker.tasks.task import WALL
from ..data import attributes, meshes
from ..data.attributes import indices
from ..data.meshes import MeshObject
from ..data.rna import fields
from ..paints.sources import sources_of
from . import layers

# The attribute on face corners that marks one layer's walls. Its x is the side of the wall, from
# -1 to 1, and its y is 1 in a quad that the wall crosses.
MARKS = ".dot_wall_{}"
# A side this near to 0 counts as on the wall's line.
_ON_LINE = 5e-3
# Of a quad's four corners, two opposite ones always get opposite signs.
_CORNER_SIDES = np.array([1, 1, -1, -1])


def mark(scratch: MeshObject, paint: dict[str, Floats]) -> list[str]:
    """Mark the quads that a wall crosses, and return the names of the layers that have any.

    The marks of the layer at position i of that list are in the attribute `MARKS.format(i)`.
    """
    mesh = scratch.data
    starts = indices(mesh.polygons, "loop_start")
    is_quad = indices(mesh.polygons, "loop_total") == 4
    quad_corners = starts[is_quad, None] + np.arange(4)
    quad_vertices = meshes.corner_vertices(mesh)[quad_corners]
    marked: list[str] = []
    for name in _possible_obstacles(scratch, paint):
        in_wall = (_as_obstacle(scratch, name, paint[name]) >= WALL)[quad_vertices]
        # A wall crosses a quad whose corners are in it and out of it by turns.
        crossed = (in_wall != np.roll(in_wall, 1, axis=1)).all(axis=1)
        if crossed.any():
            marks = np.zeros((len(mesh.loops), 3))
            marks[quad_corners[crossed], 0] = ~in_wall[crossed] * _CORNER_SIDES
            marks[quad_corners[crossed], 1] = 1
            attributes.create(mesh, MARKS.format(len(marked)), "FLOAT_VECTOR", marks, "CORNER")
            marked.append(name)
    return marked


def seal(copy: MeshObject, names: list[str]) -> None:
    """Close the gaps in the walls of the layers that `mark` returned, and remove the marks."""
    mesh = copy.data
    paint = layers.read(copy) if names else {}
    for index, name in enumerate(names):
        attribute = MARKS.format(index)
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
            layers.set_weights(copy.vertex_groups[name], vertices, values[vertices])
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
    inverted = any(each.invert and name in (each.group, each.attribute) for each in sources_of(obj))
    return np.asarray(values.max(initial=1) - values) if inverted else values
