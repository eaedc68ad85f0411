"""Paint that both ends share stands still, and Spread erases nothing, whatever else is on."""

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, geodesic

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps are too few)")

VERTICES, TRIANGLES = shapes.grid(21)
SURFACE = Surface(VERTICES, TRIANGLES)
X, Y, _ = VERTICES.T
SOURCE = shapes.bump(VERTICES, (0.25, 0.2), 0.15)
TARGET = shapes.bump(VERTICES, (0.75, 0.2), 0.15)
STILL = shapes.bump(VERTICES, (0.5, 0.8), 0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"spread": 0.3},
        {"spread": 3, "speed": 1 + 2 * X},
        {"spread": 0.3, "cap": 1},
        {"spread": 0.3, "growth_length": 0.03},
        {"spread": 3, "growth_length": 0.5},
        {"spread": 0.3, "growth_length": 0.03, "cap": 1, "speed": 1 + 2 * X},
    ],
    ids=" ".join,
)
def test_a_spot_in_both_ends_stands_still(options):
    path = geodesic(SURFACE, SOURCE + STILL, TARGET + STILL, 7, balance=True, **options)
    change = (path.paint(0.5) - STILL) * (Y > 0.6)
    lost, gained = (SURFACE.areas @ np.maximum(each, 0) for each in (-change, change))
    assert max(lost, gained) < 0.03 * SURFACE.areas @ STILL


@pytest.mark.parametrize("growth_length", [0.03, 0.4])
def test_spread_erases_no_paint_that_moves_or_fades(growth_length):
    plain, spread = (
        geodesic(SURFACE, SOURCE, TARGET, 7, spread=each, growth_length=growth_length).paint(0.5)
        for each in (0, 10)
    )
    assert SURFACE.areas @ spread == pytest.approx(SURFACE.areas @ plain, rel=0.05)


def test_spread_still_fans_out_the_paint_that_moves():
    plain, spread = (
        geodesic(SURFACE, SOURCE + STILL, TARGET + STILL, 7, spread=each).paint(0.5)
        for each in (0, 3)
    )
    assert np.max(spread[Y < 0.5]) < 0.7 * np.max(plain[Y < 0.5])
