import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import TransportError
from surface_transport.core.frames import arrival_time, trail

TIMES = np.array([0, 0.1, 0.5, 1])
PAINT = np.array([[1, 0, 0], [0, 0.25, 0], [0, 1, 0.5], [0.5, 0, 0]], np.float32)


def test_a_trail_falls_with_time_not_with_frames():
    expected = [[1, 0, 0], [np.exp(-0.2), 0.25, 0], [np.exp(-1), 1, 0.5]]
    expected.append([0.5, np.exp(-1), 0.5 * np.exp(-1)])
    assert_allclose(trail(TIMES, PAINT, 0.5), expected, rtol=1e-6)
    assert_array_equal(trail(TIMES, PAINT, 0), PAINT)


def test_arrival_is_the_first_crossing():
    assert_allclose(arrival_time(TIMES, PAINT, 0.5), [0, 0.1 + 0.4 / 3, np.inf])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("times", (TIMES[::-1], PAINT, 1)),
        ("times", ("soon", PAINT, 1)),
        ("densities", (TIMES, PAINT[1:], 1)),
        ("densities", (TIMES, PAINT[:, 0], 1)),
        ("densities", (TIMES, PAINT * np.nan, 1)),
        ("fade", (TIMES, PAINT, -1)),
    ],
)
def test_a_bad_argument_is_named(name, arguments):
    with pytest.raises(TransportError, match=name):
        trail(*arguments)
