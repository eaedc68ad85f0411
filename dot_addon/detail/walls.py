"""Keeps a wall whole where it crosses a quad from corner to corner.

Between those corners the new vertices would take the weights of the other two, and let paint
through. So the quad's corners are marked by their side of the wall, the marks are interpolated with
all else, and the wall is drawn again where they change sign. Any group may be picked as the
obstacle later, so this is done for all but those that shape the mesh.
"""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ..blender import attributes, meshes
from ..blender.elements import indices
from ..blender.rna import fields
from ..paints.sources import sources_of
from ..solving.task import WALL
from . import layers

_ON_LINE = 5e-3  # marks run from -1 to 1
MARKS = ".dot_wall_{}"


def mark(scratch: Any, paint: dict[str, Floats]) -> list[str]:
    """Mark the crossed quads. Returns the names of the layers that have some."""
    mesh, names = scratch.data, list[str]()
    starts, sizes = (indices(mesh.polygons, field) for field in ("loop_start", "loop_total"))
    quads = starts[sizes == 4, None] + np.arange(4)
    vertices = meshes.corner_vertices(mesh)[quads]
    for name in _candidates(scratch, paint):
        wall = (_as_obstacle(scratch, name, paint[name]) >= WALL)[vertices]
        crossed = (wall != np.roll(wall, 1, axis=1)).all(1)
        if crossed.any():
            marks = np.zeros((len(mesh.loops), 3))
            marks[quads[crossed], 0] = ~wall[crossed] * np.array([1, 1, -1, -1])
            marks[quads[crossed], 1] = 1
            attributes.create(mesh, MARKS.format(len(names)), "FLOAT_VECTOR", marks, "CORNER")
            names.append(name)
    return names


def seal(copy: Any, names: list[str]) -> None:
    """Give each triangle on a wall's line a vertex that blocks, and remove the marks."""
    mesh = copy.data
    paint = layers.read(copy) if names else {}
    for index, name in enumerate(names):
        if not attributes.is_taken(mesh, MARKS.format(index)):  # Remesh, for one, drops it
            continue
        triangles, corners = meshes.triangles(mesh), indices(mesh.loop_triangles, "loops", 3)
        side, crossed, _ = np.moveaxis(attributes.read(mesh, MARKS.format(index))[corners], 2, 0)
        attributes.remove(mesh, [MARKS.format(index)])
        if name not in paint:
            continue
        values = paint[name]
        gaps = (crossed.min(1) > 0.5) & (side.min(1) < _ON_LINE) & (side.max(1) > -_ON_LINE)
        gaps &= (_as_obstacle(copy, name, values)[triangles] < WALL).all(1)
        vertices = np.unique(triangles[gaps, np.abs(side[gaps]).argmin(1)])
        values[vertices] = WALL
        if name in copy.vertex_groups:
            layers.set_weights(copy.vertex_groups[name], vertices, values[vertices])
        else:
            attributes.write(mesh, name, values)


def _candidates(obj: Any, paint: dict[str, Floats]) -> list[str]:
    held = [value for modifier in obj.modifiers for _, value in fields(modifier)]
    rigs = [each for each in (*held, obj.parent) if getattr(each, "type", "") == "ARMATURE"]
    used = {each for each in held if isinstance(each, str)}
    used |= {bone.name for rig in rigs for bone in rig.data.bones}
    on_points = {each.name for each in obj.data.attributes if each.domain == "POINT"}
    on_points |= set(obj.vertex_groups.keys())
    return [name for name in paint if name in on_points - used and paint[name].ndim == 1]


def _as_obstacle(obj: Any, name: str, values: Floats) -> Floats:
    inverted = any(each.invert and name in (each.group, each.attribute) for each in sources_of(obj))
    return np.asarray(values.max(initial=1) - values) if inverted else values
