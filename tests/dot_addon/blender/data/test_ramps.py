import pytest

from surface_transport.dot_addon import TransportError
from surface_transport.dot_addon.blender.data import ramps

BLACK = (0, 0, 0)
WHITE = (1, 1, 1)


def test_colors_are_evenly_spaced_and_opaque_unless_they_have_an_alpha():
    stops = ramps.checked_stops([BLACK, (1, 0, 0, 0.5), WHITE])
    assert stops == [(0, [0, 0, 0, 1]), (0.5, [1, 0, 0, 0.5]), (1, [1, 1, 1, 1])]


def test_colors_with_positions_are_sorted():
    stops = ramps.checked_stops([(0.75, WHITE), (0.25, BLACK)])
    assert stops == [(0.25, [0, 0, 0, 1]), (0.75, [1, 1, 1, 1])]


@pytest.mark.parametrize(
    "colors",
    [
        None,
        "red",
        [BLACK],
        [BLACK] * 33,
        [BLACK, (1, 1, 1, 1, 1)],
        [BLACK, (1, (1, 1))],
        [BLACK, (2, WHITE)],
        [BLACK, (-1, 0, 0)],
        [BLACK, (float("nan"), 0, 0)],
    ],
)
def test_what_describes_no_ramp_is_refused(colors):
    with pytest.raises(TransportError, match="colors must be"):
        ramps.checked_stops(colors)
