import math

import bpy
import numpy as np
import props
import pytest
import scenes

from surface_transport.dot_addon import TransportError, add_paint, bake, is_stale
from surface_transport.dot_addon.blender.paints.lookup import read_source_or_attribute


@pytest.fixture
def sheet():
    return props.grid()


def paint_of(obj, **source):
    return read_source_or_attribute(obj, add_paint(obj, "Paint", **source))


def ramp_image(**settings):
    """Return an image in which each pixel holds its own U."""
    return props.image(np.tile((np.arange(200) + 0.5) / 200, (4, 1)), **settings)


@pytest.mark.parametrize("domain", ["POINT", "EDGE", "FACE", "CORNER"])
def test_float_attribute_on_any_domain(sheet, domain):
    mesh = sheet.data
    x = props.points(mesh)[:, 0]
    members = {
        "POINT": [[v.index] for v in mesh.vertices],
        "EDGE": [list(edge.vertices) for edge in mesh.edges],
        "FACE": [list(face.vertices) for face in mesh.polygons],
        "CORNER": [[loop.vertex_index] for loop in mesh.loops],
    }[domain]
    mesh.attributes.new("Heat", "FLOAT", domain).data.foreach_set("value", x[members].mean(1) + 1)
    inner = np.abs(x) < 0.99
    np.testing.assert_allclose(
        read_source_or_attribute(sheet, "Heat")[inner], x[inner] + 1, atol=1e-6
    )


@pytest.mark.parametrize("kind", ["FLOAT_COLOR", "BYTE_COLOR"])
def test_color_attribute_by_channel(sheet, kind):
    layer = sheet.data.color_attributes.new("Color", kind, "CORNER")
    layer.data.foreach_set("color", [1, 0.25, 0, 0.6] * len(layer.data))
    expected = {"RED": 1, "GREEN": 0.25, "BLUE": 0, "ALPHA": 0.6, "BRIGHTNESS": 0.3914 * 0.6}
    for channel, value in expected.items():
        assert paint_of(sheet, attribute="Color", channel=channel) == pytest.approx(value, abs=5e-3)


def test_inverted_group(sheet):
    weights = (props.points(sheet.data)[:, 0] / 2).clip(0)
    scenes.set_group(sheet, "A", weights)
    np.testing.assert_allclose(paint_of(sheet, group="A", invert=True), 1 - weights, atol=1e-6)


@pytest.mark.parametrize("shift", [0, 3, -2])
def test_texture_follows_the_uvs_and_repeats_without_wrapping_its_edge(sheet, shift):
    for corner in sheet.data.uv_layers[0].uv:
        corner.vector.x += shift
    u = props.points(sheet.data)[:, 0] / 2 + 0.5
    np.testing.assert_allclose(paint_of(sheet, image=ramp_image()), u, atol=3e-3)
    np.testing.assert_allclose(paint_of(sheet, image=ramp_image(), invert=True), 1 - u, atol=3e-3)


def test_texture_is_read_in_its_color_space(sheet):
    grey = np.full((2, 2), 0.5)
    color = props.image(grey, float_buffer=False, is_data=False)
    data = props.image(grey, float_buffer=False, is_data=True)
    assert paint_of(sheet, image=color) == pytest.approx(0.214, abs=3e-3)
    assert paint_of(sheet, image=data) == pytest.approx(0.5, abs=3e-3)


@pytest.mark.parametrize(("space", "grey"), [("Display P3", 0.216), ("Rec.1886", 0.191)])
def test_a_byte_texture_in_another_color_space_is_made_linear(sheet, tmp_path, space, grey):
    props.image(np.full((2, 2), 0.5), float_buffer=False).save(filepath=str(tmp_path / "grey.png"))
    picture = bpy.data.images.load(str(tmp_path / "grey.png"))
    picture.colorspace_settings.name = space
    before = props.inventory()
    assert paint_of(sheet, image=picture) == pytest.approx(grey, abs=3e-3)
    assert props.inventory() == before


@pytest.mark.parametrize("packed", [False, True])
def test_udim_texture(sheet, tmp_path, packed):
    for tile, value in ((1001, 0.2), (1002, 0.8)):
        picture = props.image(np.full((2, 2), value), float_buffer=False, is_data=True)
        picture.save(filepath=str(tmp_path / f"paint.{tile}.png"))
    tiled = bpy.data.images.load(str(tmp_path / "paint.1001.png"))
    tiled.source = "TILED"
    tiled.colorspace_settings.is_data = True
    tiled.reload()
    if packed:
        tiled.pack()
        (tmp_path / "paint.1002.png").unlink()
    for corner in sheet.data.uv_layers[0].uv:
        corner.vector.x *= 2
    x = props.points(sheet.data)[:, 0]
    paint = paint_of(sheet, image=tiled)
    assert paint[x < -0.01] == pytest.approx(0.2, abs=3e-3)
    assert paint[x > 0.01] == pytest.approx(0.8, abs=3e-3)


def test_projected_image_keeps_its_shape_and_turns_with_the_empty():
    sheet = props.grid(40, location=(5, 0, 0))
    picture = np.zeros((50, 100))
    picture[25:, 50:] = 1
    empty = props.projector((5, 0, 1), (0, 0, math.pi / 2), size=0.8)
    x, y, _ = props.points(sheet.data).T
    paint = paint_of(sheet, image=props.image(picture), projector=empty)
    assert paint[(x < -0.04) & (x > -0.36) & (y > 0.04) & (y < 0.76)] == pytest.approx(1)
    assert not paint[(x > 0.04) | (x < -0.44) | (y < -0.04) | (y > 0.84)].any()
    negative = paint_of(sheet, image=props.image(picture), projector=empty, invert=True)
    beam = (np.abs(x) < 0.36) & (np.abs(y) < 0.76)
    np.testing.assert_allclose((paint + negative)[beam], 1, atol=1e-5)
    assert not negative[np.abs(x) > 0.44].any()


def test_projection_stops_at_the_first_surface():
    cube = props.primitive("cube")
    cube.modifiers.new("Cuts", "SUBSURF").subdivision_type = "SIMPLE"
    cube.modifiers[0].levels = 3
    bpy.ops.object.modifier_apply(modifier="Cuts")
    paint = paint_of(cube, image=props.image([[1]]), projector=props.projector(size=1.5))
    np.testing.assert_array_equal(paint > 0.5, props.points(cube.data)[:, 2] > 0.999)


def test_projected_text_reads_the_right_way_round():
    sheet = props.grid(60)
    paint = paint_of(sheet, shape=props.text("L"), projector=props.projector())
    x, y, _ = props.points(sheet.data).T
    assert paint[(x < 0) & (y > 0.5)].max() == pytest.approx(1)
    assert paint[(x > 0) & (y < -0.8)].max() == pytest.approx(1)
    assert not paint[(x > 0) & (y > -0.5)].any()


@pytest.mark.parametrize(("fill", "area"), [("BOTH", math.pi), ("NONE", 2 * math.pi * 0.9 * 0.2)])
@pytest.mark.parametrize("extrude", [0, 1])
def test_projected_curve_is_filled_or_stroked(fill, area, extrude):
    sheet = props.grid(60, size=2.4)
    bpy.ops.curve.primitive_bezier_circle_add(radius=7)
    circle = bpy.context.object
    circle.data.dimensions = "2D"
    circle.data.fill_mode = fill
    circle.data.extrude = extrude
    paint = paint_of(sheet, shape=circle, projector=props.projector(), stroke=0.2)
    assert paint.sum() * 0.04**2 == pytest.approx(area, rel=0.03)
    if fill == "NONE" and not extrude:
        thinner = paint_of(sheet, shape=circle, projector=props.projector(), stroke=0.1)
        assert thinner.sum() < 0.6 * paint.sum()


def test_each_fault_is_named_and_leaves_nothing(sheet):
    picture = ramp_image()
    word = props.text("A")
    blank = props.text(" ")
    empty = props.projector()
    away = props.projector((0, 0, -1))
    missing = bpy.data.images.new("Lost", 1, 1)
    missing.source = "FILE"
    missing.filepath = "/no/such/file.png"
    before = props.inventory()
    for source, message in [
        ({}, "exactly one"),
        ({"image": picture, "shape": word}, "exactly one"),
        ({"shape": word}, "must be an Empty"),
        ({"shape": sheet, "projector": empty}, "text or curve"),
        ({"image": picture, "channel": "PINK"}, "channel"),
        ({"image": picture, "uv_map": "Other"}, 'no UV map "Other"'),
        ({"image": missing}, "no pixels"),
        ({"attribute": "Gone"}, "Gone"),
        ({"group": "Gone"}, "Gone"),
        ({"shape": blank, "projector": empty}, "is empty"),
        ({"shape": word, "projector": away}, "on no vertex"),
    ]:
        with pytest.raises(TransportError, match=message):
            paint_of(sheet, **source)
    assert props.inventory() == before


def test_bake_from_a_projection_to_an_attribute_in_edit_mode(sheet):
    x, y, _ = props.points(sheet.data).T
    spot = (1 - np.hypot(x - 0.5, y) / 0.4).clip(0)
    sheet.data.attributes.new("Spot", "FLOAT", "POINT").data.foreach_set("value", spot)
    empty = props.projector((-0.5, 0, 1), size=0.35)
    square = paint_of(sheet, image=props.image([[1]]), projector=empty)
    bpy.ops.object.mode_set(mode="EDIT")
    bake(sheet, source="Paint", target="Spot", frame_start=1, frame_end=3, quality="DRAFT")
    assert sheet.mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    for frame, expected in ((1, square), (3, spot)):
        bpy.context.scene.frame_set(frame)
        played = [each.value for each in scenes.evaluated(sheet).attributes["dot_density"].data]
        np.testing.assert_allclose(played, expected, atol=1e-5)
    assert not is_stale(sheet)
    empty.location.y = 0.3
    assert is_stale(sheet)
