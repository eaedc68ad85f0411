"""The outputs' names, beside the user's own."""

import pytest
import scenes
from scenes import centre, played, sheet

from surface_transport.dot_addon import (
    TransportWarning,
    bake,
    bakes,
    clear,
    remove_transport,
)
from surface_transport.dot_addon.blender.data import attributes


@pytest.mark.parametrize("domain", ["POINT", "FACE", "CORNER", "GROUP"])
def test_the_users_data_keeps_its_name(domain):
    obj = sheet()
    for name in ("dot_color", "dot_density"):
        if domain == "GROUP":
            scenes.paint(obj, name, (0.5, 0.5, 0))
        else:
            attributes.create(obj.data, name, "FLOAT", 7.0, domain)
    before, theirs = scenes.snapshot(), scenes.evaluated(obj).attributes.keys()
    for _ in range(2):
        with pytest.warns(TransportWarning, match="was in use"):
            result = bake(obj, "A", "B", 1, 3)
    assert result.attributes["color"] == "dot_color.001"
    assert centre(obj, 2, result.attributes["density"])[0] == pytest.approx(0.5, abs=0.01)
    assert set(theirs) <= set(scenes.evaluated(obj).attributes.keys())
    assert domain == "GROUP" or (played(obj, 2, "dot_color") == 7).all()
    clear(obj)
    assert scenes.snapshot() == before


@pytest.mark.filterwarnings("ignore:The name")
@pytest.mark.parametrize("name", ["x" * 70, "塗料" * 12, "a\"b'\\c", "*", "../#"])
def test_names_are_only_data(name):
    obj = sheet()
    obj.name = obj.vertex_groups["A"].name = name
    attributes.create(obj.data, "dot_mine", "FLOAT", 1.0)
    before = scenes.snapshot()
    for ending in "12":
        result = bake(obj, obj.vertex_groups[0].name, "B", 1, 3, name=name + ending)
        assert centre(obj, 2, result.attributes["density"])[0] == pytest.approx(0.5, abs=0.01)
    assert len({each.attributes["color"] for each in bakes(obj)}) == 2
    assert "dot_mine" in scenes.evaluated(obj).attributes
    for ending in "12":
        remove_transport(obj, name + ending)
    assert scenes.snapshot() == before
