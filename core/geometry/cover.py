"""Finds the faces that another part hides, such as those of a belt under its buckle.

Rays leave each face along a few fixed lines. The face is hidden if every ray in front of it stops
at another part: at its inside, however far away, or at its outside within touching distance. A face
of a solid is hidden too if it has sunk a little way through the sheet that it covers.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.transform import Rotation

from ..arrays import Bools, Floats, Ints
from . import topology
from .bridges import NEAR, TOUCHING, Contacts
from .graph import edge_lengths
from .indexing import least, ranges, without_gaps
from .vectors import dot, face_measures, norm, rows, sums

# The axes and the diagonals of a cube, turned so that none runs along a modelled edge.
_LINES = Rotation.from_rotvec([0.11, 0.07, 0.05]).apply(
    np.vstack([np.eye(3), np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]]) / 3**0.5])
)
_GRAZING = 0.3  # A line counts for a face if its cosine with the normal is above this.
_COPLANAR = 1e-5  # Faces this near lie in one plane, and only rounding puts one in front.
_OPENING = 0.05  # A part is a solid if its opening is under this share of its area.
_LARGE = 2 * TOUCHING  # Rays leave a face's centre, and a face of this size near its corners too.
_INSET = 0.1  # That is this share of the way from each corner to the centre.
_BOXES = 64  # The parts' bounding boxes are compared on a grid with this many boxes to a side.
_BATCH = 8192  # Rays are cast at this many faces at a time, which bounds the memory.


def hidden_faces(points: Floats, triangles: Ints, parts: Ints) -> Bools:
    """Return (F,): which faces another part hides, on a mesh of unit extent round the origin.

    `parts` (V,) labels the vertices. A part that is hidden altogether counts as shown, since it is
    there to be seen through the other, or from within.
    """
    face_parts = parts[triangles[:, 0]]
    corners = rows(points, triangles)
    centres = np.einsum("fki->fi", corners) / 3
    normals, is_solid = _outward_normals(corners, face_parts)
    faces = np.flatnonzero(_in_another_box(points, triangles, parts, centres))
    large = faces[face_measures(points, triangles[faces])[1] > _LARGE]
    near_corners = (1 - _INSET) * corners[large] + _INSET * centres[large, None]
    origins = np.vstack([centres[faces], near_corners.reshape(-1, 3)])
    of_ray = np.concatenate([faces, large.repeat(3)])

    hidden = np.zeros(len(triangles), bool)
    hidden[faces] = True
    for line in _LINES:
        cosines = normals @ line
        rays = np.flatnonzero((hidden & (abs(cosines) > _GRAZING))[of_ray])
        own = of_ray[rays]
        ray, hit, along = _hits(points, triangles, face_parts, origins[rays], face_parts[own], line)
        heights = along * cosines[own[ray]]
        is_facing = cosines[hit] * cosines[own[ray]] < 0
        ahead = np.flatnonzero(heights > np.where(is_facing, -_COPLANAR, _COPLANAR))
        first = ahead[least(heights[ahead], without_gaps(ray[ahead]))]
        is_stopped = np.zeros(len(rays), bool)
        # Two sheets that face each other can both be seen from behind.
        is_pressed = (heights[first] < TOUCHING) & (is_solid[hit] | is_solid[own[ray]])[first]
        is_stopped[ray[first]] = ~is_facing[first] | is_pressed
        hidden[own[~is_stopped]] = False

    sheets = np.flatnonzero(hidden & ~is_solid)
    solids = faces[is_solid[faces] & ~hidden[faces]]
    steepest = abs(normals[solids] @ _LINES.T).argmax(axis=1)
    for index, line in enumerate(_LINES):
        own = solids[steepest == index]
        ray, hit, along = _hits(
            points, triangles[sheets], face_parts[sheets], centres[own], face_parts[own], line
        )
        own = own[ray]
        depths = -along * (normals[own] @ line)
        is_back_to_back = dot(normals[own], normals[sheets[hit]]) < -_GRAZING
        hidden[own[is_back_to_back & (depths > 0) & (depths < NEAR)]] = True
    hidden &= (np.bincount(face_parts, ~hidden) > 0)[face_parts]
    return hidden


def dispensable(size: int, triangles: Ints, hidden: Bools, contacts: Contacts) -> Bools:
    """Return those of the `hidden` (F,) faces that can go without cutting anything off.

    A patch of hidden faces stays if it alone joins two shown ones, as the legs under a skirt do.
    """
    links = np.column_stack([contacts.vertex, triangles[contacts.face, :2]])
    count = _joined(size, triangles, links)[1]
    patch_links = links[:0]
    for _ in range(2):  # The second time, patches that touch each other count as one.
        is_shown = topology.used(size, triangles[~hidden])
        is_linked = is_shown[contacts.vertex] & ~hidden[contacts.face]
        shown, shown_count = _joined(size, triangles[~hidden], links[is_linked])
        patches, _ = _joined(size, triangles[hidden], patch_links)
        borders = np.unique(np.stack([patches[is_shown], shown[is_shown]]), axis=1)[0]
        hidden = hidden & (np.bincount(borders, minlength=size) == 1)[patches[triangles[:, 0]]]
        if shown_count == count:
            break
        patch_links = links[~is_linked]
    return hidden


def nearest_shown(points: Floats, triangles: Ints, hidden: Bools) -> Ints:
    """Return (V,): each vertex, or the nearest along the edges if all its faces are `hidden`."""
    edges = edge_lengths(points, triangles[hidden])
    is_under = topology.used(len(points), triangles[hidden])
    border = np.flatnonzero(is_under & topology.used(len(points), triangles[~hidden]))
    *_, sources = dijkstra(edges, False, border, return_predecessors=True, min_only=True)
    return np.where(is_under, sources, np.arange(len(points)))


def _joined(size: int, triangles: Ints, links: Ints) -> tuple[Ints, int]:
    """Return each vertex's part under the faces and links, and how many parts have a face."""
    labels = topology.parts(size, np.vstack([triangles, links]))
    return labels, np.count_nonzero(np.bincount(labels[triangles[:, 0]]))


def _in_another_box(points: Floats, triangles: Ints, parts: Ints, places: Floats) -> Bools:
    """Return which `places` (n, 3) may lie in or near the bounding boxes of two parts."""
    used = np.flatnonzero(topology.used(len(points), triangles))
    used = used[np.argsort(parts[used], kind="stable")]
    starts = np.flatnonzero(np.diff(parts[used], prepend=-1))
    lows = _cells(np.minimum.reduceat(points[used], starts) - NEAR, _BOXES)
    highs = _cells(np.maximum.reduceat(points[used], starts) + NEAR, _BOXES)
    counts = np.zeros((_BOXES,) * 3, np.int32)
    for low, high in zip(lows, highs + 1, strict=True):
        counts[tuple(map(slice, low, high))] += 1
    return np.asarray(counts[tuple(_cells(places, _BOXES).T)] > 1)


def _cells(coordinates: Floats, side: int) -> Ints:
    """Return which of `side` equal intervals from -1 to 1 each coordinate is in."""
    return ((coordinates + 1) * (side / 2)).astype(np.int64).clip(0, side - 1)


def _outward_normals(corners: Floats, parts: Ints) -> tuple[Floats, Bools]:
    """Return the unit normals (F, 3) of faces (F, 3, 3), and which of them are on a solid.

    A solid that is inside out is turned. Only its normals tell which side of a sheet is the front.
    """
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = norm(normals)
    is_solid = norm(sums(normals, parts, parts.max() + 1)) < _OPENING * np.bincount(parts, areas)
    is_inside_out = is_solid & (np.bincount(parts, dot(corners[:, 0], normals)) < 0)
    return normals / np.where(is_inside_out[parts], -areas, areas)[:, None], is_solid[parts]


def _hits(
    points: Floats, triangles: Ints, parts: Ints, origins: Floats, own_parts: Ints, line: Floats
) -> tuple[Ints, Ints, Floats]:
    """Return where the parallel lines through `origins` (n, 3) meet the faces of other parts.

    `parts` (F,) labels the faces, and `own_parts` (n,) the origins. For each meeting the result has
    the origin's index, the face's, and the signed distance along `line` from one to the other.
    """
    found = [(own_parts[:0], parts[:0], origins[:0, 0])]
    axes = np.vstack([np.linalg.svd(line[None])[2][1:], line])
    seen = axes @ points.T
    # The origins are sorted into a grid, so each column of a face's box holds a run of them.
    side = 4 * int(len(origins) ** 0.5) + 1
    keys = _cells(origins @ axes[:2].T, side) @ (side, 1)
    order = np.argsort(keys)
    starts = np.append(0, np.cumsum(np.bincount(keys, minlength=side * side)))
    ray_x, ray_y, ray_z = axes @ origins[order].T
    own_parts = own_parts[order]
    for offset in range(0, len(triangles) if len(origins) else 0, _BATCH):
        x, y, z = seen.take(triangles[offset : offset + _BATCH].T, axis=1)
        left, right, low, high = _cells(np.stack([x.min(0), x.max(0), y.min(0), y.max(0)]), side)
        column, face = ranges(left, right - left + 1)
        first = starts[column * side + low[face]]
        ray, run = ranges(first, starts[column * side + high[face] + 1] - first)
        face = face[run]
        is_other = parts[offset:].take(face) != own_parts.take(ray)
        ray, face = ray[is_other], face[is_other]
        u = x.take(face, axis=1) - ray_x.take(ray)
        v = y.take(face, axis=1) - ray_y.take(ray)
        a, b, c = (u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1)))
        inside = np.flatnonzero((a * b >= 0) & (b * c >= 0) & (c * a >= 0) & (a + b + c != 0))
        weights = np.stack([a[inside], b[inside], c[inside]])
        depths = (weights * z.take(face[inside], axis=1)).sum(axis=0) / weights.sum(axis=0)
        found.append((order[ray[inside]], offset + face[inside], depths - ray_z[ray[inside]]))
    ray, face, along = (np.concatenate(column) for column in zip(*found, strict=True))
    return ray, face, along
