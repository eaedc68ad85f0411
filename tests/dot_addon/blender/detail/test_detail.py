"""Detail gives the paint a finer mesh, on the surface that renders, and changes nothing else."""

import bpy
import logos
import numpy as np
import props
import pytest
import scenes
from mathutils import Vector
from numpy.testing import assert_allclose
from scenes import centre, evaluated, played, refused, run_until, snapshot

from surface_transport.dot_addon import (
    TransportWarning,
    add_decal,
    bake,
    clear,
    flow,
    is_stale,
    mix_material,
    restyle,
    reveal,
)
from surface_transport.dot_addon.blender.baking import plans
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.data.meshes import positions, triangles
from surface_transport.dot_addon.blender.stored import records
from surface_transport.dot_addon.blender.ui import shown
from surface_transport.dot_addon.blender.ui.operators.action import use_panel_defaults


def at(*place):
    empty = scenes.empty("Origin")
    empty.location = place
    return empty


def quick(obj, size=0.04, **settings):
    return bake(obj, "A", "B", 1, 5, quality="DRAFT", detail=True, detail_size=size, **settings)


def gathered(*objects):
    collection = bpy.data.collections.new("Asset")
    bpy.context.scene.collection.children.link(collection)
    for obj in objects:
        collection.objects.link(obj)
    return collection


def test_a_reveal_on_the_default_cube_has_a_round_front_and_leaves_the_cube_as_it_was():
    cube = props.primitive("cube")
    origin = at(0.1, -0.2, 1)
    before = snapshot()
    result = reveal(cube, origin, 1, 24, detail=True)
    density = played(cube, 5)
    front = positions(evaluated(cube))[abs(density - 0.5) < 0.03]
    radii = np.linalg.norm(front - origin.location, axis=1)
    assert len(radii) > 20 and abs(radii / radii.mean() - 1).max() < 0.05
    assert len(cube.data.vertices) == 8 and result.solved_vertices == len(density)
    assert set(bpy.context.scene.objects) == {cube, origin} and not is_stale(cube)
    names = records.load(cube.surface_transport).names()
    assert [cube.data.attributes[name].data_type for name in names] == ["FLOAT_COLOR"] * 24
    assert cube.surface_transport.fine.data.attributes[names[0]].data_type == "FLOAT"
    clear(cube)
    assert snapshot() == before


def test_only_where_the_paint_goes_is_fine():
    plane = props.primitive("plane", size=2)
    aside = props.primitive("cube", location=(5, 0, 0), size=0.5)
    for role, x in (("SOURCE", -0.7), ("TARGET", -0.3)):
        logo = logos.image(logos.disc())
        add_decal(plane, logo, role, direction=(0, 0, -1), location=(x, -0.6, 0), size=0.3)
    plane.surface_transport.collection = gathered(plane, aside)
    bake(plane, frame_end=5, quality="DRAFT", detail=True)
    corners = positions(evaluated(plane, 3))[triangles(evaluated(plane))]
    edges = np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1)
    is_painted = (played(plane)[triangles(evaluated(plane))] > 0.02).any(axis=1)
    assert edges[is_painted].max() < 0.04 and np.median(edges[is_painted]) < 0.02
    assert np.median(edges[corners[:, 0, 1] > 0]) > 2 * np.median(edges[is_painted])
    assert_allclose(centre(plane, 3), (-0.5, -0.6, 0), atol=0.02)
    assert len(aside.modifiers) == 1 and len(evaluated(aside).vertices) == 8


def test_a_mesh_that_is_fine_enough_gets_no_modifier_until_it_is_mirrored():
    obj = scenes.sheet(33)
    obj.modifiers.new("Subdivision", "SUBSURF")
    assert quick(obj).solved_vertices == 33**2 and len(obj.modifiers) == 2
    obj.modifiers["Subdivision"].levels = 0
    assert not is_stale(obj)
    obj.modifiers.new("Mirror", "MIRROR")
    assert is_stale(obj)


def test_paint_crosses_a_mirror_and_follows_a_rig_in_the_viewport_and_in_renders():
    obj = scenes.add_mesh(*scenes.quads(5))
    scenes.paint(obj, "Hand.L", (0.75, 0.5, 0), 0.3)
    obj.vertex_groups.new(name="Hand.R")
    obj.modifiers.new("Mirror", "MIRROR")
    bone = scenes.rig(obj).pose.bones[0]
    subdivision = obj.modifiers.new("Subdivision", "SUBSURF")
    result = bake(obj, "Hand.L", "Hand.R", 1, 5, quality="DRAFT", detail=True, detail_size=0.04)
    bone.location.y = 2
    for subdivision.levels in (1, 2):  # the viewport's, and then a render's
        for frame, x in ((1, 0.75), (3, 0), (5, -0.75)):
            assert_allclose(centre(obj, frame), (x, 0.5, 2), atol=0.03)
        assert len(played(obj)) == result.solved_vertices
    subdivision.levels = 1
    assert not is_stale(obj) and not result.warnings


def test_a_mirrored_half_waits_for_the_front():
    body = props.primitive("ico_sphere", subdivisions=2)
    ears = props.primitive("ico_sphere", subdivisions=2, radius=0.5)
    attributes.write(ears.data, "position", positions(ears.data) + np.array([1.3, 0, 0]))
    ears.modifiers.new("Mirror", "MIRROR")
    reveal(gathered(body, ears), at(2.5, 0, 0), 1, 24, detail=True, detail_size=0.1)
    density = played(ears, 7)
    is_far = positions(evaluated(ears))[:, 0] < 0
    assert density[is_far].max() < 0.01 and density[~is_far].max() > 0.99
    assert played(ears, 24).min() > 0.99


@pytest.mark.parametrize("kind", ["ARRAY", "BEVEL", "SOLIDIFY", "REMESH", "WIREFRAME"])
def test_what_a_modifier_makes_is_solved_and_keeps_its_shape(kind):
    cube = props.primitive("cube")
    cube.modifiers.new(kind, kind)
    area = scenes.areas(evaluated(cube)).sum()
    reveal(cube, at(0, 0, 3), 1, 5, detail=True, detail_size=0.15, bridge=0.05)
    assert scenes.areas(evaluated(cube)).sum() == pytest.approx(area, rel=1e-4)
    assert played(cube, 5).min() > 0.99 and 0.02 < played(cube, 2).mean() < 0.6


def test_weights_are_read_as_a_modifier_leaves_them():
    obj = scenes.sheet(9)
    scenes.paint(obj, "High", (0.75, 0.75, 0))
    mix = obj.modifiers.new("Mix", "VERTEX_WEIGHT_MIX")
    mix.vertex_group_a, mix.vertex_group_b, mix.mix_set = "B", "High", "ALL"
    assert not quick(obj).warnings
    assert_allclose(centre(obj, 5), (0.75, 0.75, 0), atol=0.02)
    mix.mask_constant = 0.5
    assert is_stale(obj)


def test_a_diagonal_wall_stays_closed():
    for slope in (1, -1):  # One of them crosses the diagonals along which Blender cuts the quads.
        obj = scenes.add_mesh(*scenes.quads(7))
        x, y, _ = (positions(obj.data) - 0.5).T
        scenes.set_group(obj, "Wall", abs(x - slope * y) < 0.01)
        with pytest.warns(TransportWarning, match="stays bare"):
            reveal(obj, at(0, 0.5, 0), 1, 3, obstacle="Wall", detail=True, detail_size=0.03)


@pytest.mark.filterwarnings("ignore:The paint is under")
def test_several_transports_share_one_fine_mesh_and_outlast_each_other():
    obj = scenes.sheet(9)
    scenes.paint(obj, "C", (0.5, 0.875, 0))
    before = snapshot()
    quick(obj, trail=0.3)
    bake(obj, "B", "A", 1, 5, name="Plain", quality="DRAFT")
    first = centre(obj, 2)
    bake(obj, "C", "C", 1, 5, name="Top", quality="DRAFT", detail=True, detail_size=0.02)
    assert len(obj.modifiers) == 4 and not any(is_stale(obj, name) for name in ("", "Plain", "Top"))
    assert_allclose(centre(obj, 2), first, atol=0.003)
    assert_allclose(centre(obj, 1, "dot_density_Plain"), scenes.END, atol=0.01)
    restyle(obj, arrival=True)
    assert played(obj, 5, "dot_covered").max() == pytest.approx(1)
    assert_allclose(centre(obj, 3, "dot_density_Top")[0], 0.5, atol=0.01)
    clear(obj, "Top")
    assert_allclose(centre(obj, 2), first, atol=1e-5)
    clear(obj)
    assert len(played(obj, 1, "dot_density_Plain")) == 81
    clear(obj, "Plain")
    assert snapshot() == before


@pytest.mark.parametrize("detail", [False, True])
def test_a_collection_takes_a_new_look_with_points_and_no_solve(detail, monkeypatch):
    left = scenes.add_mesh(*scenes.quads(13), "Left")
    right = scenes.add_mesh(*scenes.quads(13), "Right")
    right.location.x = 2
    right.scale.x = -1
    scenes.paint(left, "A", (0.5, 0.5, 0), 0.3)
    scenes.paint(right, "B", (0.5, 0.5, 0), 0.3)
    asset = gathered(left, right)
    attributes.create(left.data, "Tint", "FLOAT_COLOR", (0, 1, 0, 1))
    colors = left.data.color_attributes
    colors.active_color_name = colors.default_color_name = "Tint"
    before = snapshot()
    bake(asset, "A", "B", 1, 5, quality="DRAFT", detail=detail, detail_size=0.04 * detail)
    density = played(right, 4)
    monkeypatch.setattr(plans, "bake", None)
    points = restyle(right, points=50, source_color="Tint").points
    assert_allclose(played(right, 4), density, atol=1e-6)
    assert_allclose(played(right, 5, "dot_color")[played(right).argmax()], (0, 1, 0, 1), atol=0.02)
    for frame, x in ((1, 0.5), (5, 1.5)):
        mean = positions(evaluated(points, frame)).mean(axis=0)
        assert_allclose(points.matrix_world @ Vector(mean), (x, 0.5, 0), atol=0.05)
    assert not is_stale(asset)
    clear(asset)
    assert snapshot() == before


def test_members_whose_nodes_are_copied_keep_their_own_paint_materials_and_drivers():
    tiles = [props.primitive("plane", size=1, location=(x, 0, 0)) for x in range(4)]
    materials = list(map(scenes.blue_material, tiles))
    asset, origin = gathered(*tiles), at(-0.5, 0, 0)
    reveal(asset, origin, 1, 5, detail=True, detail_size=0.2)
    groups = len(bpy.data.node_groups)
    reader = scenes.empty("Reader")
    for axis, tile in enumerate(tiles[1:]):
        variable = reader.driver_add("location", axis).driver.variables.new()
        variable.targets[0].id_type = "NODETREE"
        variable.targets[0].id = tile.surface_transport.tree
    reveal(asset, origin, 1, 9, detail=True, detail_size=0.2, colors=[(0, 1, 0)] * 2)
    read = [each.driver.variables[0].targets[0].id for each in reader.animation_data.drivers]
    assert read == [each.surface_transport.tree for each in tiles[1:]]
    assert len(bpy.data.node_groups) == groups
    covered = [played(each, 5).mean() for each in tiles]
    assert covered[0] > 0.99 and covered[3] < 0.01
    for tile, material in zip(tiles, materials, strict=True):
        assert played(tile, 9).min() > 0.99 and len(played(tile)) > 20
        assert_allclose(played(tile, 9, "dot_color")[0], (0, 1, 0, 1))
        assert [each.original for each in evaluated(tile).materials] == [material]


@pytest.mark.filterwarnings("ignore:The name")
def test_a_member_that_differs_gets_nodes_of_its_own():
    tiles = [props.primitive("plane", size=1, location=(x, 0, 0)) for x in range(5)]
    *_, clashing, with_attribute, keyed = tiles
    attributes.create(clashing.data, "dot_mask", "FLOAT", 0)
    attributes.create(with_attribute.data, "Wear", "FLOAT", 0)
    asset, origin = gathered(*tiles), at(-0.5, 0, 0)
    reveal(asset, origin, 1, 3)
    keyed.surface_transport.tree.keyframe_insert('["Mask Softness"]')
    reveal(asset, origin, 1, 3, detail=True, detail_size=0.25)
    assert keyed.surface_transport.tree.animation_data.action
    assert played(clashing, 3, "dot_mask.001").min() == 1
    attributes.write(with_attribute.data, "Wear", 0.5)
    with_attribute.data.update()
    assert_allclose(played(with_attribute, 3, "Wear"), 0.5, atol=1e-6)


def test_a_picture_keeps_its_own_resolution_from_one_object_to_another(tmp_path):
    halves = [props.primitive("plane", size=1, location=(x, 0.5, 0)) for x in (0, 1)]
    stripes = logos.image(np.ones((64, 64)))
    pixels = np.ones((64, 64, 4), np.float32)
    pixels[np.arange(64) // 4 % 2 == 0, :, 1:3] = 0
    pixels[[0, -1], :, 3] = pixels[:, [0, -1], 3] = 0
    stripes.pixels.foreach_set(pixels.ravel())
    for obj, role, x in zip(halves, ("SOURCE", "TARGET"), (0.22, 0.78), strict=True):
        add_decal(obj, stripes, role, direction=(0, 0, -1), location=(x, 0.5, 0), size=0.4)
        obj.surface_transport_paints[0].name = role
    settings = {"source_color": "SOURCE", "target_color": "TARGET", "sharp": True, "spread": 0}
    settings["quality"] = "DRAFT"
    result = bake(
        gathered(*halves), "SOURCE", "TARGET", 1, 5, detail=True, detail_size=0.04, **settings
    )
    assert not result.warnings
    scenes.stage(160)
    bpy.context.scene.render.resolution_y = 60
    for frame, x in ((1, 0.22), (2, 0.36), (4, 0.64)):
        green = scenes.render(tmp_path, frame)[:, round(160 * x), 1]
        assert np.count_nonzero(np.diff(green > 0.5)) in range(13, 18)  # stripes of 0.025


def test_a_pour_is_restyled_without_a_solve():
    can = props.primitive("cylinder", vertices=12)
    settings = {"behavior": "DRIP", "emit_radius": 0.3, "detail": True, "detail_size": 0.08}
    flow(can, None, 1, 6, emitter=at(0, -2, 0.7), **settings)
    density = played(can, 6)
    assert centre(can, 6)[2] < 0.3
    restyle(can, trail=0.5)
    assert_allclose(played(can, 6), density, atol=1e-6)
    assert (played(can, 6, "dot_trail") >= density - 1e-6).all()


def test_a_cancel_at_any_step_leaves_the_earlier_bake():
    obj = scenes.sheet(9)
    obj.modifiers.new("Subdivision", "SUBSURF")
    quick(obj, size=0.05)
    before, density = snapshot(), played(obj, 2)
    obj.surface_transport.detail_size = 0.03
    for is_writing, steps in ((False, 5), (True, 4)):
        job = Job(obj.surface_transport, plans.bake)
        run_until(job, lambda job=job, wanted=is_writing: job.is_writing == wanted)
        assert not any(job.advance(0) for _ in range(steps))
        job.cancel()
        assert snapshot() == before and np.array_equal(played(obj, 2), density)
    refused(obj, "would make", detail_size=1e-4)
    bake(obj, detail=False)
    assert len(obj.modifiers) == 2 and list(bpy.data.objects) == [obj]


def test_an_object_whose_faces_change_is_solved_on_its_own_vertices():
    obj = scenes.sheet()
    obj.modifiers.new("Build", "BUILD")
    bpy.context.scene.frame_set(50)
    with pytest.warns(TransportWarning, match='"Build" makes other faces'):
        assert quick(obj, size=0.01).solved_vertices == 17**2


def test_a_click_asks_for_detail_and_a_script_does_not():
    obj = scenes.picked(scenes.sheet())
    transport = obj.surface_transport
    assert shown.has_detail(transport) and scenes.quick_bake(obj).solved_vertices == 17**2
    assert not shown.has_detail(transport)
    clear(obj)
    use_panel_defaults(transport)
    assert transport.detail
    bpy.ops.dot.turn_off_detail()
    use_panel_defaults(transport)
    assert not shown.has_detail(transport)


def test_a_duplicate_plays_until_it_is_baked_or_cleared_and_spares_its_original():
    obj = scenes.sheet(9)
    quick(obj)
    density = played(obj, 2)
    for act in (clear, mix_material, lambda copy: bake(copy, "B", "A")):
        scenes.select(obj)
        bpy.ops.object.duplicate()
        copy = bpy.context.object
        assert np.array_equal(played(copy, 2), density)
        act(copy)
        assert np.array_equal(played(obj, 2), density) and not is_stale(obj)
    assert_allclose(centre(copy, 1), scenes.END, atol=0.01)
