"""The rim of an active set, and widening."""

import numpy as np
import shapes
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import dijkstra

from surface_transport.core.geometry.graph import widened
from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.geometry.submesh import ActiveSet, Submesh

MESH = Mesh(*shapes.grid(9))
X = MESH.points[:, 0]


def test_the_rim_is_the_cut_and_not_the_border_of_the_mesh():
    left_half = Submesh.of(MESH, (X <= 0.5)[MESH.triangles].all(axis=1))
    assert_array_equal(ActiveSet.on(MESH, left_half).rim, left_half.restrict(X) == 0.5)


def test_a_whole_mesh_has_no_rim_in_any_numbering():
    assert not ActiveSet.on(MESH, Submesh.all_of(MESH).renumbered()).rim.any()


def test_widening_reaches_as_many_edges_as_it_has_rings():
    centre = MESH.size // 2
    marked = np.arange(MESH.size) == centre
    edges_away = dijkstra(MESH.neighbours, indices=centre, unweighted=True)
    for rings in range(4):
        assert_array_equal(widened(MESH, marked, rings=rings), edges_away <= rings)
    assert marked.sum() == 1
