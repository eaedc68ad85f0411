import numpy as np
import scenes

from surface_transport.core.surfaces import Mesh
from surface_transport.dot_addon.worker.sharp import charts


def rolled(torus):
    """A tube or a torus whose vertices are split along its UV seams, as an importer leaves them."""
    flat, quads = scenes.quads(33)
    triangles = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    around, along = 2 * np.pi * (flat[:, :2].T % 1)
    radius = 2 + np.cos(along) if torus else np.ones(len(flat))
    height = np.sin(along) if torus else 4 * flat[:, 1]
    points = np.column_stack([radius * np.cos(around), radius * np.sin(around), height])
    return Mesh(points, triangles), flat[:, :2]


def test_a_band_round_a_tube_lies_flat_with_no_seam():
    mesh, uv = rolled(torus=False)
    chart = charts.find(mesh, abs(uv[:, 1] - 0.5) < 0.1, uv[mesh.triangles])
    assert np.array_equal(chart.coordinates[uv[:, 0] == 0], chart.coordinates[uv[:, 0] == 1])
    corners = chart.coordinates[mesh.triangles[chart.faces]]
    turns = np.linalg.det(corners[:, 1:] - corners[:, :1])
    assert (turns > 0).all() or (turns < 0).all()


def test_a_whole_torus_cannot():
    mesh, uv = rolled(torus=True)
    assert charts.find(mesh, np.ones(len(uv), bool), uv[mesh.triangles]) is None
