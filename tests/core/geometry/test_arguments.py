import numpy as np
import pytest
import shapes

from surface_transport.core.errors import TransportError
from surface_transport.core.geometry.surface import Surface

POINTS, FACES = shapes.grid(3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("vertices", POINTS.ravel()),
        ("vertices", POINTS.T),
        ("vertices", None),
        ("vertices", [[0, 0, 0], [1, 0]]),
        ("vertices", POINTS * 1j),
        ("vertices", POINTS * 1e200),
        ("vertices", np.where(POINTS == 1, np.inf, POINTS)),
        ("vertices", np.where(POINTS == 1, np.nan, POINTS)),
        ("triangles", []),
        ("triangles", [[0, 1, 4, 3]]),
        ("triangles", FACES + 1),
        ("triangles", FACES - 1),
        ("triangles", FACES / 2),
        ("triangles", FACES * np.nan),
        ("triangles", [[0, 1, 2], [4, 4, 5]]),
        ("triangles", [[0, 0, 0]]),
        ("mask", [True] * 8),
        ("mask", np.arange(9)),
        ("mask", [False] * 9),
        ("bridge", -1),
        ("bridge", np.nan),
        ("bridge", "near"),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(TransportError, match=name):
        Surface(**{"vertices": POINTS, "triangles": FACES, name: value})


def test_lists_and_plane_points_are_taken():
    assert Surface([[0, 0], [2, 0], [0, 3]], [[0.0, 1.0, 2.0]]).areas == pytest.approx([1, 1, 1])
