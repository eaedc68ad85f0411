"""A submesh's maps to and from the whole."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_array_equal

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.geometry.submesh import Submesh

WHOLE = Mesh(*shapes.terrain(8))
OUTER = Submesh.of(WHOLE, np.arange(len(WHOLE.triangles)) % 3 > 0)
SUBMESHES = {
    "all": Submesh.all_of(WHOLE),
    "by a mask": OUTER,
    "nested, by indices": Submesh.of(OUTER.mesh, np.array([40, 3, 17])).within(OUTER),
    "renumbered": OUTER.renumbered(),
}


@pytest.fixture(params=SUBMESHES)
def submesh(request):
    return SUBMESHES[request.param]


def test_vertices_and_faces_are_those_of_the_whole(submesh):
    assert_array_equal(submesh.mesh.points, submesh.restrict(WHOLE.points))
    assert_array_equal(submesh.vertices[submesh.mesh.triangles], WHOLE.triangles[submesh.faces])


def test_extending_puts_values_back_with_zeros_outside(submesh):
    inside = np.isin(np.arange(WHOLE.size), WHOLE.triangles[submesh.faces])
    assert_array_equal(submesh.extend(submesh.mesh.points), WHOLE.points * inside[:, None])
