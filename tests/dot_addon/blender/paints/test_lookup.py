import numpy as np
import props
import scenes
from numpy.testing import assert_allclose

from surface_transport.dot_addon.blender.data import attributes, meshes
from surface_transport.dot_addon.blender.paints import lookup


def test_groups_and_attributes_are_read_in_the_order_asked_for():
    sheet = props.grid()
    scenes.set_group(sheet, "Group", np.full(len(sheet.data.vertices), 0.25))
    attributes.create(sheet.data, "Heat", "FLOAT", 2.0)
    found = lookup.read(sheet, ["Group", "Heat", "Group"])
    assert list(found) == ["Group", "Heat"]
    assert_allclose(found["Group"], 0.25)
    assert_allclose(found["Heat"], 2)


def test_a_vertex_takes_the_mean_color_of_its_corners():
    mesh = props.grid().data
    corners = meshes.corner_vertices(mesh)
    colors = np.random.default_rng(0).random((len(corners), 4))
    attributes.create(mesh, "Color", "FLOAT_COLOR", colors, domain="CORNER")
    expected = [colors[corners == vertex.index, :3].mean(0) for vertex in mesh.vertices]
    assert_allclose(lookup.read_color(mesh, "Color"), expected, atol=1e-6)
