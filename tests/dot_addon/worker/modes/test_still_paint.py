"""Paint that has nowhere to go stands still, whatever else is on."""

import numpy as np
import pytest
import scenes

from surface_transport.dot_addon import bake, blend, flow

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")


@pytest.fixture
def sheet():
    obj = scenes.sheet(13)
    scenes.paint(obj, "Fast", (0.5, 0.5, 0), 0.4)
    scenes.set_group(obj, "Wall", scenes.spot(obj, (0.5, 1, 0)) > 0)
    return obj


@pytest.mark.parametrize(
    "settings",
    [
        {"storage": "COMPACT", "loop": True, "obstacle": "Wall"},
        {"speed": "Fast", "cap": 1.0, "bridge": 0.1},
        {"growth_length": 0.03, "spread": 2.0},
        {"growth_length": 0.03, "cap": 1.0, "speed": "Fast", "storage": "COMPACT"},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_a_held_key_stands_still(sheet, settings):
    keys = [("A", 1), ("A", 5), ("B", 9)]
    look = {"trail": 0.2, "velocity": True}
    bake(sheet, keys=keys, frame_end=13, quality="DRAFT", **look, **settings)
    for frame in (2, 3.5):
        for output in ("dot_density", "dot_trail"):
            played = scenes.played(sheet, frame, output)
            np.testing.assert_allclose(played, scenes.group(sheet, "A"), atol=1e-5)
    assert not scenes.played(sheet, 2, "dot_velocity").any()


@pytest.mark.parametrize("behavior", ["CROWD", "POROUS", "DIFFUSE", "DRIP"])
def test_a_flow_with_no_strength_and_no_spreading_stands_still(sheet, behavior):
    settings = {"goal": "B", "strength": 0, "diffusion": 0, "obstacle": "Wall"}
    flow(sheet, "A", 1, 3, behavior=behavior, **settings)
    np.testing.assert_allclose(scenes.played(sheet, 3), scenes.group(sheet, "A"), atol=1e-3)


def test_a_blend_of_one_paint_is_that_paint(sheet):
    blend(sheet, ["A"] * 3, resolution=4, obstacle="Wall", bridge=0.1)
    np.testing.assert_allclose(scenes.played(sheet, 1), scenes.group(sheet, "A"), atol=1e-5)
