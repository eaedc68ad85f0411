"""Rescaling gives unit mass, and respects a cap that leaves room."""

import numpy as np
from numpy.testing import assert_allclose

from surface_transport.core.solver.costs import with_mass

AREAS = np.ones(3)


def test_the_mass_that_a_cap_refuses_goes_to_the_other_vertices():
    density = np.array([[0.45], [0.2], [0.05]])
    assert_allclose(with_mass(density, AREAS, np.full((3, 1), 0.5)).ravel(), [0.5, 0.4, 0.1])


def test_a_cap_with_no_room_is_passed():
    density = np.array([[0.25], [0.25], [0.0]])
    assert_allclose(with_mass(density, AREAS, np.full((3, 1), 0.25)).ravel(), [0.5, 0.5, 0])


def test_an_empty_column_stays_empty():
    assert not with_mass(np.zeros((3, 1)), AREAS).any()
