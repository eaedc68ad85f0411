"""Lays the surface round some paint out flat, in one piece across the seams of its UV layout.

The corners of a face can have their origins on different UV islands. Between them the shader would
sweep over the rest of the texture, and draw a streak. A chart with no seams under the paint has no
such faces, so a picture in a UV layout is drawn again on one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import Mesh, Rings, topology
from ..geometry import filled, flat_areas
from ..raster import rasterize

_MARGIN = 4  # edges round the paint that a chart covers
_WIDEST_MARGIN = 64  # up to which that is doubled, to join pieces of paint in one chart
_PROBES = 256  # points along each side of a chart at which overlap is looked for
_MOST_OVERLAP = 0.002  # of a chart's area; less is the rounding of points on shared edges
# A chart whose faces differ more than this in scale, by area, would need too many pixels.
_MOST_STRETCH = 400


class FlatChart(NamedTuple):
    """Coordinates (V, 2) for all vertices, which lay out the `faces` (n,) with no overlap."""

    coordinates: Floats
    faces: Ints


def find(mesh: Mesh, is_painted: Bools, uv: Floats) -> FlatChart | None:
    """Return a chart of the painted vertices (V,), or None if that ground cannot be laid flat.

    The UV layout (F, 3, 2) itself serves if it has no seam there.
    """
    # Importers split a mesh along its UV seams, so vertices in one place are taken as one.
    points, welded = np.unique(mesh.points, axis=0, return_inverse=True)
    welded = welded.ravel()
    whole = Mesh(points, welded[mesh.triangles])
    for faces in _regions(whole, np.unique(welded[is_painted])):
        used, corners = np.unique(whole.triangles[faces], return_inverse=True)
        region = Mesh(points[used], corners.reshape(-1, 3))
        for flat in _layouts(region, uv[faces]):
            if _is_usable(region, flat):
                coordinates = np.zeros((len(points), 2))
                coordinates[used] = flat
                is_known = np.bincount(used, minlength=len(points)) > 0
                return FlatChart(filled(points, coordinates, is_known)[welded], faces)
    return None


def _regions(mesh: Mesh, painted: Ints) -> Iterator[Ints]:
    """Yield the faces round the paint: first enough to join its pieces, and then the fewest."""
    rings = Rings.round(mesh.neighbours, painted, _WIDEST_MARGIN).number

    def pieces(margin: int) -> int:
        near = np.flatnonzero(rings <= margin)
        return int(connected_components(mesh.neighbours[near][:, near], directed=False)[0])

    fewest = pieces(_WIDEST_MARGIN)
    joining = _MARGIN
    while pieces(joining // 2) > fewest and joining < _WIDEST_MARGIN:
        joining *= 2
    for margin in dict.fromkeys((joining, _MARGIN, 1)):
        yield np.flatnonzero((rings <= margin)[mesh.triangles].all(axis=1) & (mesh.face_areas > 0))


def _layouts(region: Mesh, uv: Floats) -> Iterator[Floats]:
    """Yield coordinates (V, 2) to try: the UVs if they have no seam, and then a conformal map."""
    at_vertices = np.empty((region.size, 2))
    at_vertices[region.triangles] = uv
    if np.allclose(at_vertices[region.triangles], uv, atol=1e-5):
        yield at_vertices
    part_of = topology.parts(region.size, region.triangles)
    side_by_side = np.empty((region.size, 2))
    left = 0.0
    for part in range(part_of.max() + 1):
        is_in_part = part_of == part
        triangles = (is_in_part.cumsum() - 1)[region.triangles[is_in_part[region.triangles[:, 0]]]]
        flat = _conformal(Mesh(region.points[is_in_part], triangles))
        if flat is None:
            return
        side_by_side[is_in_part] = flat - flat.min(axis=0) + (left, 0)
        left += 1.05 * np.ptp(flat[:, 0])
    yield side_by_side


def _conformal(piece: Mesh) -> Floats | None:
    """Return a least squares conformal map (V, 2) of a connected piece, or None if it is closed.

    See Lévy et al., "Least Squares Conformal Maps for Automatic Texture Atlas Generation" (2002).
    """
    loops = _border_loops(piece)
    if not loops:
        return None
    *holes, outer = sorted(loops, key=len)
    capped = _capped(piece, holes)
    size = capped.size
    # Each face asks that the sum of its corners, each times the side opposite, be zero.
    first, second, third = capped.points[capped.triangles.T]
    base = np.maximum(np.linalg.norm(second - first, axis=1), 1e-30)
    areas = capped.face_areas
    apex = (((third - first) * (second - first)).sum(axis=1) + 2j * areas) / base
    sides = np.column_stack([apex - base, -apex, base])
    sides /= np.sqrt(np.maximum(areas, 1e-3 * np.median(areas)))[:, None]
    row_starts = 3 * np.arange(len(base) + 1)
    entries = sides.ravel(), capped.triangles.ravel(), row_starts
    conditions = sparse.csr_array(entries, shape=(len(base), size)).tocsc()

    # Two far points of the border are held at 0 and at 1.
    border = outer[:, 0]
    at_zero = border[
        np.linalg.norm(piece.points[border] - piece.points[border[0]], axis=1).argmax()
    ]
    at_one = border[np.linalg.norm(piece.points[border] - piece.points[at_zero], axis=1).argmax()]
    free = np.setdiff1d(np.arange(size), (at_zero, at_one))
    places = np.zeros(size, complex)
    places[at_one] = 1
    adjoint = conditions[:, free].conj().T
    places[free] = spsolve(adjoint @ conditions[:, free], -adjoint @ (conditions @ places))
    flat = np.column_stack([places.real, places.imag])[: piece.size]
    area = areas[: len(piece.triangles)].sum()
    return np.asarray(flat * np.sqrt(area / flat_areas(flat[piece.triangles]).sum()))


def _border_loops(piece: Mesh) -> list[Ints]:
    """Return the edges (n, 2) of each loop of the border, in the direction of their faces."""
    edges = np.column_stack(topology.half_edge_ends(piece.triangles))
    edges = edges[topology.twins(piece.triangles) < 0]
    loop_of = topology.components(piece.size, *edges.T)[edges[:, 0]]
    return [edges[loop_of == loop] for loop in np.unique(loop_of)]


def _capped(piece: Mesh, holes: list[Ints]) -> Mesh:
    """Return the piece with a fan of faces over each hole, without which a band could fold."""
    centres = [piece.points[edges[:, 0]].mean(axis=0) for edges in holes]
    fans = [
        np.insert(edges[:, ::-1], 2, piece.size + number, axis=1)
        for number, edges in enumerate(holes)
    ]
    return Mesh(np.vstack([piece.points, *centres]), np.vstack([piece.triangles, *fans]))


def _is_usable(region: Mesh, flat: Floats) -> bool:
    """Return whether coordinates (V, 2) give each face a place of its own, of a fair size."""
    if not np.isfinite(flat).all() or not np.ptp(flat, axis=0).all():
        return False
    corners = ((flat - flat.min(axis=0)) / np.ptp(flat, axis=0))[region.triangles]
    scales = flat_areas(corners) / region.face_areas
    smallest, largest = np.percentile(scales, (2, 98))
    # The probes are off any regular grid, since a point on an edge is in both of its triangles.
    probes = rasterize(corners + np.array([np.pi, np.e]) * 1e-4, _PROBES, _PROBES)
    counts = np.bincount(probes.rows * _PROBES + probes.columns)
    overlaps = (counts > 1).sum() > _MOST_OVERLAP * (counts > 0).sum()
    return bool(not overlaps and largest < _MOST_STRETCH * smallest)
