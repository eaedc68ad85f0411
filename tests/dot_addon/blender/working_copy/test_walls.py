"""A wall that holds on the original holds on its working copy."""

import numpy as np
import props
import pytest
import scenes
from numpy.testing import assert_allclose

from surface_transport.core import Surface
from surface_transport.dot_addon import TransportError, add_paint, bake, make_working_copy
from surface_transport.dot_addon.blender.data import attributes, meshes
from surface_transport.dot_addon.blender.paints import lookup

LINES = {
    "rising": lambda x, y: x - y,
    "falling": lambda x, y: x + y - 1,
    "straight": lambda x, y: x - 0.5,
}


def wall(obj, line):
    return np.abs(LINES[line](*props.points(obj.data).T[:2])) < 1e-6


def parts(obj):
    mask = lookup.read(obj, ["Wall"])["Wall"] < 0.5
    surface = Surface(meshes.positions(obj.data), meshes.triangles(obj.data), mask=mask)
    return surface.parts.max() + 1


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("weight", [0.5, 0.6, 1])
@pytest.mark.parametrize(("levels", "size"), [(0, 0.1), (0, 0.03), (1, 0), (3, 0), (1, 0.04)])
def test_a_thin_wall_holds(line, weight, levels, size):
    sheet = scenes.sheet(7)
    scenes.set_group(sheet, "Wall", weight * wall(sheet, line))
    if levels:
        sheet.modifiers.new("Smooth", "SUBSURF").render_levels = levels
    copy = make_working_copy(sheet, size)
    assert parts(sheet) == 2
    assert parts(copy) == 2
    assert not [name for name in copy.data.attributes.keys() if "dot_" in name]  # noqa: SIM118


@pytest.mark.parametrize("line", ["rising", "falling"])
@pytest.mark.parametrize("kind", ["attribute", "inverted", "painted on the copy"])
def test_other_kinds_of_wall_hold(line, kind):
    sheet = scenes.sheet(7)
    if kind == "attribute":
        attributes.create(sheet.data, "Wall", "FLOAT", wall(sheet, line))
    elif kind == "inverted":
        scenes.set_group(sheet, "Open", ~wall(sheet, line))
        add_paint(sheet, "Wall", group="Open", invert=True)
    else:
        scenes.set_group(make_working_copy(sheet), "Wall", wall(sheet, line))
    assert parts(make_working_copy(sheet, 0.04)) == 2


def test_a_gap_stays_open_and_a_closed_wall_is_reported():
    sheet = scenes.sheet(9)
    weights = wall(sheet, "falling")
    scenes.set_group(sheet, "Wall", weights)
    scenes.paint(sheet, "A", (0.25, 0.25, 0))
    scenes.paint(sheet, "B", (0.75, 0.75, 0))
    with pytest.raises(TransportError, match="cuts"):
        bake(sheet, "A", "B", obstacle="Wall", detail_size=0.04)
    centre = len(weights) // 2
    weights[centre] = False
    scenes.set_group(sheet, "Wall", weights)
    assert parts(make_working_copy(sheet, 0.04)) == 1


@pytest.mark.parametrize("line", ["rising", "falling"])
def test_a_bones_weights_are_only_interpolated(line):
    sheet = scenes.sheet(7)
    scenes.rig(sheet)
    weights = scenes.set_group(sheet, "Bone", wall(sheet, line))
    attributes.create(sheet.data, "Check", "FLOAT_VECTOR", weights[:, None])
    copy = make_working_copy(sheet, 0.04)
    assert_allclose(
        scenes.group(copy, "Bone"), attributes.read(copy.data, "Check")[:, 0], atol=1e-6
    )
