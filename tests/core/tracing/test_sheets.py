import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.tracing.sheets import Places, Sheets, Walker


def walked(points, triangles, flat, density, shift):
    """Return where 200 lines start and end, in the `flat` coordinates of a mesh that unrolls."""
    sheets = Sheets.around(Mesh(points, triangles), 0, np.ones(len(points), bool))
    flat = flat[sheets.vertices]
    starts = Places.drawn(sheets.mesh, density[sheets.vertices], 200, 0)
    corners = np.insert(flat[starts.corners(sheets.mesh), :2], 2, 1, axis=2)
    changes = np.array([*shift, 0]) @ np.linalg.inv(corners)
    moves = (changes * sheets.plane_corners[starts.faces]).sum(axis=1)
    ends = Walker(sheets).walk(starts, moves).places
    return starts.sample(sheets.mesh, flat)[:, :2], ends.sample(sheets.mesh, flat)[:, :2]


@pytest.mark.parametrize("name", ["grid", "delaunay", "sliver_grid"])
def test_lines_go_straight_over_any_faces_of_any_orientation(name):
    points, triangles = shapes.renumbered(*shapes.CLEAN[name]())[:2]
    triangles[::3] = triangles[::3, ::-1]
    shift = (0.35, 0.41)
    starts, ends = walked(points, triangles, points, shapes.disc(points, (0.3, 0.3), 0.15), shift)
    assert_allclose(ends, starts + shift, atol=1e-9)


def test_lines_go_round_a_fold_and_slide_along_the_boundary():
    flat, triangles = shapes.grid(11)
    x, y, _ = flat.T
    folded = np.stack([np.minimum(x, 0.5), y, np.maximum(x - 0.5, 0)], 1)
    starts, ends = walked(folded, triangles, flat, (x < 0.25) * 1.0, (0.6, 0.3))
    assert_allclose(ends, np.minimum(starts + np.array([0.6, 0.3]), 1), atol=1e-9)


def test_a_corner_holds_a_line_and_keeps_the_rest_as_its_offset():
    points, triangles = shapes.grid(6)
    sheets = Sheets.around(Mesh(points, triangles), 0, np.ones(len(points), bool))
    starts = Places.drawn(sheets.mesh, np.ones(len(points)), 50, 0)
    along, across = sheets.mesh.axes
    axes = along + 1j * across
    shift = np.array([1.5, 2, 0])
    walk = Walker(sheets).walk(starts, axes[starts.faces] @ shift)
    assert_allclose(walk.places.positions(sheets.mesh), [(1, 1, 0)] * 50, atol=1e-8)
    offsets = (axes[walk.places.faces].conj() * walk.offsets[:, None]).real
    assert_allclose(offsets, starts.positions(sheets.mesh) + shift - (1, 1, 0), atol=1e-8)
