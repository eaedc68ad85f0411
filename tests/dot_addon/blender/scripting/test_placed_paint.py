"""An image as the Source or the Target."""

import bpy
import logos
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from PIL import Image
from scenes import sheet

from surface_transport.dot_addon import TransportWarning, add_decal, add_text, bake, is_stale
from surface_transport.dot_addon.blender.data import meshes
from surface_transport.dot_addon.blender.paints import lookup

DOWN = (0, 0, -1)


def source_paint(obj):
    name = obj.surface_transport.source
    return lookup.read(obj, [name])[name]


def refused(obj, message, **arguments):
    images = bpy.data.images.keys()
    scenes.refused(obj, message, add_decal, **arguments)
    transport = obj.surface_transport
    assert bpy.data.images.keys() == images and not obj.surface_transport_paints
    assert not transport.sharp and transport.spread > 0


def test_one_dark_decal_travels_to_another_with_its_colors(tmp_path):
    obj = sheet(25)
    first = logos.file(tmp_path / "First.png", logos.disc(), (0.2, 0, 0))
    add_decal(obj, first, direction=DOWN, location=scenes.START, size=0.4)
    second = logos.image(logos.disc(), logos.BLUE)
    add_decal(obj, second, "target", direction=DOWN, location=scenes.END, size=0.4)
    transport = obj.surface_transport
    assert (transport.source, transport.target_color) == ("First", "Logo")
    assert transport.sharp and transport.spread == 0
    assert bake(obj, frame_end=3).distance == pytest.approx(0.5, abs=0.01)
    assert scenes.played(obj, 1).max() == pytest.approx(1, abs=0.01)
    assert scenes.played(obj, 1, "dot_color")[25 * 12 + 6, :3].argmax() == 0
    assert scenes.played(obj, 3, "dot_color")[25 * 12 + 18, :3].argmax() == 2


def test_it_is_upright_and_unmirrored_on_a_turned_and_scaled_object():
    obj = sheet(33)
    obj.location = (3, 4, 5)
    obj.rotation_euler = (np.pi / 2, 1.0, 0)
    obj.scale = (2, 2, 2)
    add_decal(obj, logos.image(logos.disc(centre=(0.5, 0.25), radius=0.4)), size=1)
    places = [(0.5, 0.5, 0, 1), (*scenes.centre_of(obj, source_paint(obj)), 1)]
    middle, spot = places @ meshes.world_matrix(obj).T
    assert_allclose(spot - middle, (0.25, 0, 0.125, 0), atol=0.02)


def test_it_lands_on_a_ring_whose_middle_is_a_hole():
    bpy.ops.mesh.primitive_torus_add()
    obj = bpy.context.object
    add_decal(obj, logos.image(logos.disc(radius=0.5)), direction=DOWN)
    assert source_paint(obj).max() == pytest.approx(1, abs=0.01)


def test_an_image_with_no_transparency_is_a_rectangle_and_says_so():
    obj = sheet(33)
    with pytest.warns(TransportWarning, match="whole rectangle"):
        add_decal(obj, logos.image(np.ones((16, 32)), (0, 0, 0)), direction=DOWN, size=0.8)
    assert source_paint(obj) @ scenes.areas(obj.data) == pytest.approx(0.8 * 0.4, rel=0.05)


def test_a_bad_image_is_refused_and_nothing_is_left(tmp_path):
    obj = sheet(5)
    (tmp_path / "text.png").write_text("no picture")
    clear = logos.file(tmp_path / "clear.png", np.zeros((4, 4)))
    refused(obj, "There is no image file", image=tmp_path / "missing.png")
    refused(obj, "There is no image file", image=tmp_path)
    refused(obj, "cannot read", image=tmp_path / "text.png")
    refused(obj, "wholly transparent", image=clear)
    refused(obj, "image must be", image=None)


def test_bad_arguments_are_refused():
    obj = sheet(5)
    image = logos.image(logos.disc(8))
    refused(obj, "role must be", image=image, role="MIDDLE")
    refused(obj, "direction must be", image=image, direction=(0, 0, 0))
    refused(obj, "location must be", image=image, location=(0, 0))
    refused(obj, "size must be", image=image, size=0)
    obj.surface_transport.key_list.add()
    refused(obj, "goes through keys", image=image)


def test_a_file_that_was_saved_again_is_read_again_and_strokes_are_kept(tmp_path):
    obj = sheet(17)
    path = tmp_path / "logo.png"
    sums = []
    for radius in (0.9, 0.5):
        add_decal(obj, logos.file(path, logos.disc(radius=radius)), direction=DOWN, size=1)
        sums.append(source_paint(obj).sum())
    assert sums[1] / sums[0] == pytest.approx((0.5 / 0.9) ** 2, rel=0.1)
    (painted,) = bpy.data.images
    painted.pixels[:] = [1.0] * len(painted.pixels)
    add_decal(obj, path, direction=DOWN, size=1)
    assert source_paint(obj).sum() == sums[1]
    assert painted.is_dirty and min(painted.pixels) == 1


@pytest.mark.filterwarnings("ignore:.*whole rectangle")
@pytest.mark.parametrize(
    ("mode", "size", "name"),
    [
        ("L", (8, 8), "grey #1 'ü'.png"),
        ("I;16", (8, 8), "words.tif"),
        ("F", (8, 8), "floats.tif"),
        ("CMYK", (8, 8), "print.jpg"),
        ("RGBA", (8, 8), "web.webp"),
        ("RGBA", (1, 1), ".png"),
        ("RGBA", (5000, 1), "thin.png"),
        ("RGBA", (8, 8), "tiles.<UDIM>.png"),
    ],
)
def test_any_image_that_blender_opens_is_a_decal(tmp_path, monkeypatch, mode, size, name):
    obj = sheet(9)
    monkeypatch.chdir(tmp_path)
    kind = Image.registered_extensions()["." + name.rpartition(".")[2]]
    Image.new("L", size, 255).convert(mode).save(name.replace("<UDIM>", "1001"), kind)
    add_decal(obj, name, direction=DOWN, size=0.6)
    monkeypatch.chdir(tmp_path.parent)
    assert source_paint(obj).max() == pytest.approx(1)


def test_a_decal_across_a_fold_is_whole():
    vertices, faces = scenes.quads(61)
    x, y, _ = np.array(vertices).T
    # The sheet doubles back under itself for a tenth of its length.
    along = np.interp(x, (0, 0.5, 0.6, 1), (0, 0.5, 0.4, 0.8))
    obj = scenes.add_mesh(np.c_[along, y, np.interp(x, (0.5, 0.6), (0, -0.04))].tolist(), faces)
    add_decal(
        obj, logos.image(logos.disc(radius=1)), direction=DOWN, location=(0.45, 0.5, 0), size=0.6
    )
    assert source_paint(obj)[np.hypot(x - 0.45, y - 0.5) < 0.26].min() > 0.99


def test_words_have_their_color_and_can_be_changed():
    obj = sheet(21)
    add_text(obj, "I", color=(0, 1, 0), direction=DOWN, location=scenes.START, size=0.4)
    add_text(obj, "I", "TARGET", color=(0, 0, 1), direction=DOWN, location=scenes.END, size=0.4)
    bake(obj, frame_end=3)
    assert scenes.played(obj, 1, "dot_color")[21 * 10 + 5, :3].argmax() == 1
    assert scenes.played(obj, 3, "dot_color")[21 * 10 + 15, :3].argmax() == 2
    assert not is_stale(obj)
    obj.surface_transport_paints[0].shape.data.body = "O"
    assert is_stale(obj)


def test_bad_words_are_refused_and_nothing_is_left(tmp_path):
    obj = sheet(5)
    (tmp_path / "font.ttf").write_text("no font")
    scenes.refused(obj, "text must be", add_text, text=" ")
    scenes.refused(obj, "cannot read a font", add_text, text="A", font=tmp_path / "font.ttf")
    scenes.refused(obj, "role must be", add_text, text="A", role="MIDDLE")
    assert not bpy.data.curves and bpy.data.objects.keys() == [obj.name]


def test_a_collection_of_curves_keeps_their_places_and_colors():
    obj = sheet(21)
    drawing = bpy.data.collections.new("logo.svg")
    for x, color in ((-1, (1, 0, 0, 1)), (1, (0, 0, 1, 1))):
        bpy.ops.curve.primitive_bezier_circle_add(location=(x, 0, 0))
        circle = bpy.context.object
        circle.data.dimensions = "2D"
        circle.data.fill_mode = "BOTH"
        circle.color = color
        drawing.objects.link(circle)
    for role, y in (("SOURCE", 0.25), ("TARGET", 0.75)):
        add_decal(obj, drawing, role, direction=DOWN, location=(0.5, y, 0), size=0.8)
    bake(obj, frame_end=3)
    colors = scenes.played(obj, 2, "dot_color")[[21 * 10 + 6, 21 * 10 + 14], :3]
    assert_allclose(colors, [(1, 0, 0), (0, 0, 1)], atol=0.01)
