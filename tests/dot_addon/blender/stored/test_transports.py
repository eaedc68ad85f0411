"""Several transports on one object."""

import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import centre, played, sheet

from surface_transport.dot_addon import (
    bake,
    bakes,
    clear,
    mix_material,
)


def test_named_transports_are_independent():
    obj = sheet()
    bake(obj, "A", "B", 1, 5)
    back = bake(obj, "B", "A", 1, 9, name="back", colors=[(0, 0, 0), (0, 0, 1)])
    assert back.attributes["color"] == "dot_color_back"
    positions = [centre(obj, 3, name)[0] for name in ("dot_density", "dot_density_back")]
    assert_allclose(positions, (0.5, 0.625), atol=0.01)
    assert (
        played(obj, 3, "dot_color")[:, 0].max() > 0.5 > played(obj, 3, "dot_color_back")[:, 0].max()
    )
    clear(obj)
    assert [each.name for each in bakes(obj)] == ["back"]
    assert centre(obj, 3, "dot_density_back")[0] == pytest.approx(0.625, abs=0.01)
    assert obj.data.color_attributes.active_color_name == "dot_color_back"


def test_a_second_transport_shows_over_the_first_in_a_render(tmp_path):
    obj = sheet()
    bake(obj, "A", "B", 1, 3, colors=[(0, 0, 0), (1, 0, 0)])
    bake(obj, "B", "A", 1, 3, name="back", colors=[(0, 0, 1), (0, 0, 1)])
    mix_material(obj, name="back")
    scenes.stage()
    image = scenes.render(tmp_path, 1).argmax(axis=2)
    assert (image[16, 8], image[16, 24]) == (0, 2)
