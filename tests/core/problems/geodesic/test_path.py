"""A path is a read-only result, also after it has been pickled."""

import pickle
from dataclasses import FrozenInstanceError

import pytest
import shapes

from surface_transport.core import Surface, geodesic


@pytest.fixture(scope="module")
def path():
    vertices, triangles = shapes.grid(15)
    ends = [shapes.bump(vertices, (x, 0.5), 0.3) for x in (0.4, 0.6)]
    return geodesic(Surface(vertices, triangles), *ends, 7)


@pytest.mark.parametrize("name", ["distance", "converged", "densities"])
def test_a_path_cannot_be_assigned_to(path, name):
    for each in (path, pickle.loads(pickle.dumps(path))):
        with pytest.raises(FrozenInstanceError):
            setattr(each, name, 3)
