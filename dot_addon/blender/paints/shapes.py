"""Draws text and curve objects as a picture that can be projected."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import Material, Mesh, Object
from scipy import ndimage

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import TransportError
from ...worker.digests import digest
from ...worker.raster import rasterize
from ...worker.sharp.pictures import halved
from ..data import stacks, versions
from ..data.attributes import indices
from ..data.meshes import face_of_triangles, positions, triangles, world_matrix

_PIXELS = 2048  # along each side of the drawing, which is then halved to smooth its edges
_MOST_KEPT = 4  # pictures, of 16 MB each

_drawn: dict[str, Floats] = {}  # by a digest of the shapes and the stroke


class Shape(NamedTuple):
    """One object's filled triangles (T, 3, 2), their linear colours (T, 3), and lines (N, 2, 2)."""

    corners: Floats
    colors: Floats
    lines: Floats
    line_color: Floats


def read(objects: Sequence[Object]) -> list[Shape]:
    """Return the objects as they are seen along the Z axis of the first, from back to front."""
    to_first = np.linalg.pinv(world_matrix(objects[0])) if len(objects) > 1 else None
    found = []
    for obj in objects:
        matrix = np.eye(4) if to_first is None else to_first @ world_matrix(obj)
        with stacks.curve_as_mesh(obj) as mesh:
            if mesh is None or not mesh.edges:
                continue
            points = positions(mesh) @ matrix[:2, :3].T + matrix[:2, 3]
            faces = triangles(mesh)
            lines = _edges_to_stroke(mesh, points, faces)
            slots = indices(mesh.polygons, "material_index")[face_of_triangles(mesh)]
        materials = [slot.material for slot in obj.material_slots] or [None]
        palette = np.array([_color_of(each) if each else obj.color[:3] for each in materials])
        colors = palette.take(slots, axis=0, mode="clip")
        found.append(
            (round(matrix[2, 3], 6), Shape(points[faces], colors, points[lines], palette[0]))
        )
    if not found:
        raise TransportError(f'"{objects[0].name}" is empty. Type some text or draw a curve in it')
    return [shape for _, shape in sorted(found, key=lambda pair: pair[0])]


def has_colors(objects: Sequence[Object]) -> bool:
    """Return whether any of the objects has a material, or a colour other than white."""
    return any(obj.active_material or min(obj.color[:3]) < 1 for obj in objects)


def picture(shapes: Sequence[Shape], stroke: float) -> Floats:
    """Return the shapes as large as fits, as RGBA (height, width, 4) that is multiplied by alpha.

    What has no fill is drawn as lines of width `stroke`, where the picture's own width is 2. A bake
    asks for a picture several times, so the last few are kept.
    """
    key = digest(stroke, *(array for each in shapes for array in each))
    if key not in _drawn:
        _drawn[key] = _draw(shapes, stroke)
    if len(_drawn) > _MOST_KEPT:
        del _drawn[next(each for each in _drawn if each != key)]
    return _drawn[key].copy()


def _draw(shapes: Sequence[Shape], stroke: float) -> Floats:
    points = np.vstack(
        [part.reshape(-1, 2) for each in shapes for part in (each.corners, each.lines)]
    )
    # Lines need a margin of half their width on each side.
    extent = 1 - min(stroke / 2, 0.9) if any(len(each.lines) for each in shapes) else 1
    scale = extent / max(np.ptp(points, axis=0).max(), 1e-12)
    shift = 0.5 - scale * (points.min(axis=0) + points.max(axis=0)) / 2
    palette = [np.zeros((1, 4))]
    pixels = np.zeros((_PIXELS, _PIXELS), np.int32)  # rows of the palette
    for corners, colors, lines, line_color in shapes:
        covered = rasterize(corners * scale + shift, _PIXELS, _PIXELS)
        first = sum(map(len, palette))
        palette.append(np.insert(np.vstack([line_color, colors]), 3, 1, axis=1))
        pixels[covered.rows, covered.columns] = first + 1 + covered.triangles
        if len(lines):
            distance = ndimage.distance_transform_edt(~_trace(lines * scale + shift))
            pixels[distance <= stroke / 4 * _PIXELS] = first
    # A word fills only a band of the square, and the rest need not be looked at.
    bottom = max(
        int(_PIXELS / 2 * (points[:, 1].min() * scale + shift[1] - (1 - extent) / 2)) - 1, 0
    )
    rows = pixels[2 * bottom : _PIXELS - 2 * bottom]
    band = halved(np.vstack(palette).astype(np.float32).take(rows, axis=0))
    return np.pad(band, ((bottom, bottom), (0, 0), (0, 0)))


def _color_of(material: Material) -> Sequence[float]:
    """Return a material's plain base colour, or else the one that it has in the viewport."""
    nodes = material.node_tree.nodes if material.node_tree and versions.uses_nodes(material) else ()
    for node in nodes:
        if node.type == "BSDF_PRINCIPLED" and not node.inputs[0].is_linked:
            return tuple(node.inputs[0].default_value[:3])  # type: ignore[attr-defined]
    return tuple(material.diffuse_color[:3])


def _edges_to_stroke(mesh: Mesh, points: Floats, faces: Ints) -> Ints:
    """Return the edges (N, 2) that belong to no face, or all if the faces are seen edge-on."""
    edges = indices(mesh.edges, "vertices", 2)
    sides = points[faces[:, 1:]] - points[faces[:, :1]]
    doubled_area = abs(np.linalg.det(sides)).sum()
    if doubled_area <= 1e-6 * np.ptp(points) ** 2:  # as with an extruded curve that has no fill
        return edges
    return np.delete(edges, indices(mesh.loops, "edge_index"), axis=0)


def _trace(lines: Floats) -> Bools:
    """Return the pixels along the segments (N, 2, 2)."""
    picture = np.zeros((_PIXELS, _PIXELS), bool)
    for start, end in lines * (_PIXELS - 1):
        count = int(np.abs(end - start).max()) + 2
        columns, rows = np.linspace(start, end, count).round().astype(int).T
        picture[rows, columns] = True
    return picture
