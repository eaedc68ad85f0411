import numpy as np
import pytest
import shapes
from motions import TIMES, sliding
from numpy.testing import assert_allclose

from surface_transport.core import TransportError
from surface_transport.core.frames import Tracer


def test_the_ends_of_any_moment_are_exact_wherever_the_paint_is_until_the_next():
    vertices, triangles = shapes.delaunay(900)
    leg = sliding(vertices, triangles, times=np.linspace(0, 1, 25))
    at = [0, 0.13, 0.5, 0.6, 1]
    for index, ends in enumerate(leg.ends(at)):
        for neighbour in at[max(index - 1, 0) : index + 2]:
            painted = shapes.bump(vertices, (0.25 + neighbour / 2, 0.5), 0.2) > 0
            assert np.isin(np.flatnonzero(painted), ends.vertices).all()
        origins = vertices[ends.vertices] - [at[index] / 2, 0, 0]
        # A face's answer is bent if one of its corners has met the sheet's boundary.
        on_mesh = (abs(origins[:, 0] - 0.25) < 0.13) & (abs(origins[:, 1] - 0.5) < 0.3)
        assert_allclose((ends.origin @ vertices)[on_mesh], origins[on_mesh], atol=1e-3)
        assert_allclose(
            (ends.destination @ vertices)[on_mesh], origins[on_mesh] + [0.5, 0, 0], atol=1e-3
        )


def test_bad_arguments_are_named():
    leg = sliding(*shapes.grid(9))
    with pytest.raises(TransportError, match="velocity"):
        Tracer(leg.surface, TIMES, leg.densities, lambda t: np.zeros(3))
    with pytest.raises(TransportError, match="at must"):
        list(leg.ends([0.5, 2]))
