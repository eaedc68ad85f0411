"""What Sharp draws, in renders and in exported images."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from numpy.testing import assert_allclose
from pictures import (
    BLUE,
    GREEN,
    RED,
    centres,
    decal,
    exported,
    image_of,
    two_tone_disc,
    unwrapped_sheet,
)
from scenes import played, refused
from scipy import ndimage

from surface_transport.dot_addon import (
    add_paint,
    bake,
    clear,
    is_stale,
    mix_material,
    restyle,
    set_controls,
)
from surface_transport.dot_addon.blender.data import attributes, meshes

SHARP = {"sharp": True, "spread": 0, "quality": "DRAFT"}
WHITE = np.ones(3)


def logos(name="Sheet", first=(RED, GREEN)):
    """A sheet on which a two-tone disc goes from left to right and turns blue, in frames 0 to 4."""
    obj = unwrapped_sheet(name=name)
    decal(obj, "A", two_tone_disc(*first), (0.25, 0.5))
    decal(obj, "B", two_tone_disc(BLUE, BLUE), (0.75, 0.5))
    bake(obj, "A", "B", 0, 4, source_color="A", target_color="B", **SHARP)
    return obj


def halves(picture, x):
    """The colours just below and above the middle, at this x."""
    size = len(picture)
    return picture[[int(0.42 * size), int(0.58 * size)], int(x * size)]


def linear_render(folder, frame):
    bpy.context.scene.view_settings.view_transform = "Raw"
    return scenes.render(folder, frame)


def test_a_render_of_the_saved_file_is_the_exported_picture_on_a_posed_surface(tmp_path):
    obj = logos()
    picture = exported(obj, tmp_path, 1, size=64)
    assert_allclose(halves(picture, 0.375), 0.75 * np.array([RED, GREEN]) + BLUE / 4, atol=0.02)
    scenes.rig(obj).pose.bones[0].location = (0.25, 0, 0)
    obj.modifiers.new("Subdivision", "SUBSURF").boundary_smooth = "PRESERVE_CORNERS"
    for name in ("A", "B"):  # the bake needs neither its images nor its projectors
        bpy.data.images.remove(obj.surface_transport_paints[name].image)
        bpy.data.objects.remove(bpy.data.objects[name])
    scenes.stage(64)
    bpy.context.scene.cycles.filter_width = 1
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    rendered = linear_render(tmp_path, 1)[2:-2, 18:-2]
    # The default material adds a little gloss, and four samples leave noise.
    difference = ndimage.uniform_filter(rendered - picture[2:-2, 2:-18], (3, 3, 1))
    assert abs(difference).max() < 0.15


def test_the_colors_cross_over_when_the_controls_say_and_the_vertices_follow(tmp_path):
    obj = logos()
    set_controls(obj, color_start=0.5, color_end=0.75)
    assert_allclose(halves(exported(obj, tmp_path, 2), 0.5), [RED, GREEN], atol=0.02)
    assert_allclose(halves(exported(obj, tmp_path, 3), 0.625), [BLUE, BLUE], atol=0.02)
    on_vertices = played(obj, 2, "dot_color").reshape(21, 21, 4)
    assert_allclose(on_vertices[[8, 12], 10, :3], [RED, GREEN], atol=0.02)
    assert_allclose(played(obj, 2, "dot_mask").reshape(21, 21)[10, [2, 10]], (0, 1))


@pytest.mark.parametrize("sharp", [False, True])
def test_an_image_crosses_over_to_a_color_attribute(sharp, tmp_path):
    obj = unwrapped_sheet()
    decal(obj, "A", two_tone_disc(RED, GREEN), (0.25, 0.5))
    scenes.paint(obj, "B", scenes.END)
    attributes.create(obj.data, "Blue", "FLOAT_COLOR", (*BLUE, 1))
    bake(obj, "A", "B", 0, 4, source_color="A", target_color="Blue", **SHARP | {"sharp": sharp})
    half_way = (np.array([RED, GREEN]) + BLUE) / 2
    assert_allclose(halves(exported(obj, tmp_path, 2), 0.5), half_way, atol=0.12)
    set_controls(obj, color_start=0.9)
    assert_allclose(halves(exported(obj, tmp_path, 2), 0.5), [RED, GREEN], atol=0.2)


def test_a_hard_vertex_group_travels_whole_and_the_density_stays_the_solvers(tmp_path):
    obj = unwrapped_sheet(25)
    for name, centre in (("A", scenes.START), ("B", scenes.END)):
        scenes.set_group(obj, name, abs(meshes.positions(obj.data) - centre).max(axis=1) < 0.15)
    bake(obj, "A", "B", 0, 6, spread=0, mask_softness=0)
    density = played(obj, 3)
    restyle(obj, sharp=True)
    assert np.array_equal(played(obj, 3), density)
    mask = exported(obj, tmp_path, 3, "mask")[..., 0]
    square = abs(centres(100) - 0.5).max(axis=0) < 3.5 / 24
    assert abs(mask - square).sum() < 0.12 * square.sum()
    assert ndimage.label(mask > 0.5)[1] == ndimage.label(mask < 0.5)[1] == 1
    assert not bpy.data.images


@pytest.mark.parametrize("case", [shapes.rough_ball, shapes.gourd])
def test_the_mask_holds_the_paint_and_little_else_on_a_curved_surface(case):
    vertices, triangles, source, target = case()
    obj = scenes.add_mesh(vertices, triangles)
    scenes.set_group(obj, "A", source)
    scenes.set_group(obj, "B", target)
    bake(obj, "A", "B", 0, 24, **SHARP)
    areas = shapes.areas(vertices, triangles)
    for frame in range(25):
        paint = played(obj, frame)
        mask = played(obj, frame, "dot_mask") > 0.5
        assert np.average(mask, weights=areas * paint) > 0.85
        is_near = paint > 1e-3 * paint.max()
        for _ in range(3):
            is_near[triangles[is_near[triangles].any(axis=1)]] = True
        assert np.average(is_near, weights=areas * mask) > 0.97


def test_each_key_has_its_image_and_one_with_none_keeps_the_last(tmp_path):
    obj = unwrapped_sheet()
    decal(obj, "A", two_tone_disc(RED, GREEN), (0.22, 0.5))
    scenes.paint(obj, "B", (0.5, 0.5, 0))
    decal(obj, "C", two_tone_disc(BLUE, WHITE), (0.78, 0.5))
    keys = [{"paint": name, "frame": 2 * index} for index, name in enumerate("ABC")]
    keys[0]["color"] = "A"
    bake(obj, key_list=keys, key_timing="FRAMES", **SHARP)
    for frame, x in ((2, 0.5), (3, 0.64), (4, 0.78)):
        assert_allclose(halves(exported(obj, tmp_path, frame), x), [RED, GREEN], atol=0.03)
    obj.surface_transport.key_list[2].color = "C"
    assert not is_stale(obj)
    restyle(obj)
    before, after = np.array([[RED, GREEN], [BLUE, WHITE]])
    for frame, x, colors in ((2, 0.5, before), (3, 0.64, (before + after) / 2), (4, 0.78, after)):
        assert_allclose(halves(exported(obj, tmp_path, frame), x), colors, atol=0.03)


def test_a_picture_that_crosses_a_uv_seam_shows_none_of_the_texture_between(tmp_path):
    obj = unwrapped_sheet()
    # The rows below the middle go to the bottom of the texture and the others to the top.
    uv = meshes.uv_coordinates(obj.data, "")
    is_upper = uv.reshape(-1, 4, 2)[:, :, 1].mean(axis=1).repeat(4) > 0.5
    uv[:, 1] = uv[:, 1] / 2 + is_upper / 2
    obj.data.uv_layers.new(name="Islands").data.foreach_set("uv", uv.ravel())
    y = centres(128)[1][..., None]
    texture = np.where(y < 0.27, RED, np.where(y > 0.73, GREEN, BLUE))
    add_paint(obj, "Texture", image=image_of(texture), uv_map="Islands")
    scenes.set_group(obj, "A", scenes.spot(obj, scenes.START) > 0)
    scenes.set_group(obj, "B", scenes.spot(obj, (0.75, 0.65, 0)) > 0)
    bake(obj, "A", "B", 0, 4, source_color="Texture", colors=[(0, 0, 0)] * 2, **SHARP)
    picture = exported(obj, tmp_path, 2)
    assert picture[..., 2].max() < 0.01
    assert_allclose(picture[[55, 60], 50], [RED, GREEN], atol=0.02)


def test_a_decal_does_not_show_through_on_the_surface_behind(tmp_path):
    obj = unwrapped_sheet(31)
    x, y, _ = meshes.positions(obj.data).T
    # The sheet is folded back under itself at y = 2/3, through the decal.
    folded = np.column_stack([x, 2 / 3 - abs(y - 2 / 3), -0.4 * np.maximum(y - 2 / 3, 0)])
    attributes.write(obj.data, "position", folded)
    for name, centre in (("A", (0.3, 0.6)), ("B", (0.7, 0.3))):
        decal(obj, name, two_tone_disc(RED, GREEN), centre)
    bake(obj, "A", "B", 0, 2, **SHARP)
    mask = exported(obj, tmp_path, 0, "mask")[..., 0]
    assert mask[50:64, 30].min() == 1
    assert mask[70:].max() == 0


def test_a_picture_goes_round_an_obstacle_whose_outline_is_smooth(tmp_path):
    obj = unwrapped_sheet(41)
    radii = np.linalg.norm(meshes.positions(obj.data) - (0.5, 0.5, 0), axis=1)
    scenes.set_group(obj, "Peg", radii < 0.085)
    for name, x in (("A", 0.19), ("B", 0.81)):
        decal(obj, name, two_tone_disc(RED, GREEN), (x, 0.5))
    bake(obj, "A", "B", 0, 8, obstacle="Peg", source_color="A", **SHARP)
    is_painted = exported(obj, tmp_path, 4, "mask", 200)[..., 0] > 0.5
    radii = np.hypot(*centres(200) - 0.5)
    assert not is_painted[radii < 0.085].any()
    is_beside = abs(centres(200)[0] - 0.5) < 0.06
    assert is_painted[is_beside & (radii > 0.11) & (radii < 0.14)].all()
    assert_allclose(exported(obj, tmp_path, 4)[[36, 64], 50], [RED, GREEN], atol=0.02)


def test_an_exported_outline_is_one_pixel_wide_at_any_size_even_where_paint_tears(tmp_path):
    obj = unwrapped_sheet(31)
    x, y = centres(64)
    decal(obj, "A", two_tone_disc(RED, GREEN), (0.25, 0.5))
    pair = image_of(np.ones((64, 64, 3)), np.hypot(x - 0.5, abs(y - 0.5) - 0.3) < 0.17)
    decal(obj, "B", pair, (0.7, 0.5), radius=0.4)
    bake(obj, "A", "B", 0, 8, **SHARP)
    for frame, size in ((2, 80), (3, 80), (4, 80), (3, 320)):
        mask = exported(obj, tmp_path, frame, "mask", size)[..., 0]
        is_grey = abs(mask - 0.5) < 0.45
        assert is_grey.sum() > size / 2
        assert not ndimage.binary_erosion(is_grey, np.ones((3, 3))).any()


def test_a_trail_lies_behind_the_sharp_paint(tmp_path):
    obj = logos()
    before = exported(obj, tmp_path, 4, "mask")[..., 0]
    restyle(obj, trail=2.0)
    mask = exported(obj, tmp_path, 4, "mask")[..., 0]
    assert mask[50, 20:90].min() > 0.8
    assert_allclose(mask[:, 85:], before[:, 85:], atol=0.05)


def test_two_objects_with_one_material_show_their_own_logos_and_clear_leaves_nothing(tmp_path):
    shown = logos()
    other = logos("Other", first=(WHITE, WHITE))
    other.location.x = 5
    other.active_material = shown.active_material = bpy.data.materials.new("Shared")
    mix_material(shown)
    scenes.stage(32)
    assert_allclose(halves(linear_render(tmp_path, 0), 0.25), [RED, GREEN], atol=0.25)
    other.location.x = 0
    shown.location.x = 5
    assert_allclose(halves(linear_render(tmp_path, 0), 0.25), [WHITE, WHITE], atol=0.25)
    shown.location.x = 0
    restyle(shown, sharp=False)
    clear(shown)
    clear(other)
    assert not bpy.data.node_groups
    assert bpy.data.materials.keys() == ["Shared"]
    assert not [image for image in bpy.data.images if "Transport" in image.name]


def test_images_that_change_go_missing_or_are_clear():
    obj = logos()
    restyle(obj)
    assert sum("Transport" in image.name for image in bpy.data.images) == 2
    assert not is_stale(obj)
    source = obj.surface_transport_paints["A"]
    source.image = two_tone_disc(GREEN, RED)
    assert is_stale(obj)
    restyle(obj)
    assert not is_stale(obj)
    add_paint(obj, "Clear", image=image_of(np.ones((4, 4, 3)), alpha=0.0))
    for sharp in (True, False):
        refused(obj, '"Clear" is clear wherever', restyle, source_color="Clear", sharp=sharp)
    add_paint(obj, "Group", group="A")
    refused(obj, '"Group" is not an image', restyle, source_color="Group")
    source = obj.surface_transport_paints["A"]
    source.projector.location.x += 0.1
    refused(obj, "paint has changed", restyle)
    source.image = bpy.data.images.new("Lost", 1, 1)
    source.image.source = "FILE"
    refused(obj, '"Lost" has no pixels')


def test_an_image_with_no_alpha_is_a_rectangle(tmp_path):
    obj = unwrapped_sheet()
    photo = image_of(np.ones((20, 40, 3)))
    bake(obj, decal(obj, "A", photo, (0.3, 0.5)), decal(obj, "B", photo, (0.7, 0.5)), 0, 2, **SHARP)
    x, y = centres(100)
    rectangle = (abs(x - 0.3) < 0.2) & (abs(y - 0.5) < 0.1)
    assert (
        abs(exported(obj, tmp_path, 0, "mask")[..., 0] - rectangle).sum() < 0.02 * rectangle.sum()
    )
