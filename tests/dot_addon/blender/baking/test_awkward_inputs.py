"""Awkward paint and meshes, as seen through `bake`."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from numpy.testing import assert_allclose
from scenes import END, START, add_mesh, centre, paint, played, quads, refused, sheet, total

from surface_transport.dot_addon import TransportWarning, bake, bakes
from surface_transport.dot_addon.blender.baking import validation
from surface_transport.dot_addon.blender.data import meshes

coarse = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")


def halfway(obj, **settings):
    result = bake(obj, "A", "B", 1, 3, **{"spread": 0, "steps": 12} | settings)
    assert result.converged
    return played(obj, 2), result.distance


def painted(shape, start=START, end=END, radius=0.2):
    obj = add_mesh(*shape)
    paint(obj, "A", start, radius)
    paint(obj, "B", end, radius)
    return obj


def test_one_vertex_travels_to_one_vertex_with_a_warning_that_stays():
    obj = painted(quads(17), radius=0.01)
    with pytest.warns(TransportWarning, match="edges"):
        result = bake(obj, "A", "B", 1, 3)
    assert_allclose(centre(obj, 2), (0.5, 0.5, 0), atol=0.01)
    assert played(obj, 2).argmax() == 17 * 8 + 8
    assert result.warnings and bakes(obj)[0].warnings == result.warnings


@pytest.mark.parametrize("fault", ["empty", "zero", "deleted", "renamed"])
def test_a_lost_group_is_named_and_nothing_changes(fault):
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    group, everything = obj.vertex_groups["B"], range(len(obj.data.vertices))
    if fault == "empty":
        group.remove(everything)
    elif fault == "zero":
        group.add(everything, 0.0, "REPLACE")
    elif fault == "deleted":
        obj.vertex_groups.remove(group)
    else:
        group.name = "C"
    refused(obj, '"B"')


def test_equal_ends_stand_still():
    obj = sheet()
    result = bake(obj, "A", "A", 1, 5)
    assert (result.distance, result.iterations, result.converged) == (0, 0, True)
    assert_allclose(played(obj, 3), scenes.group(obj, "A"), atol=1e-6)


def test_a_little_paint_that_moves_far_goes_its_whole_way():
    obj = add_mesh(*quads(25))
    still = scenes.spot(obj, (0.5, 0.3, 0), 0.28)
    small = [scenes.spot(obj, (x, 0.8333, 0), 0.16) for x in (0.25, 0.75)]
    small = [each * still.sum() / each.sum() / 99 for each in small]
    for name, each in zip("AB", small, strict=True):
        scenes.set_group(obj, name, still + each)
    distance = halfway(obj)[1]
    assert distance == pytest.approx(halfway(obj, quality="FINAL")[1], rel=0.01)
    assert 0.02 < distance <= 0.051  # carrying the hundredth straight there would be 0.05


@pytest.mark.parametrize("form", ["COLORS", "COMPACT"])
def test_unequal_totals_keep_their_ends_and_change_smoothly(form):
    obj = sheet()
    source = paint(obj, "A", START, strength=0.1)
    bake(obj, "A", "B", 1, 10, storage=form)
    assert_allclose(played(obj, 1), source, atol=1e-7)
    assert_allclose(played(obj, 10), scenes.group(obj, "B"), atol=1e-6)
    totals = np.array([total(obj, frame) for frame in range(1, 11)])
    assert_allclose(totals / totals[0], range(1, 11), rtol=1e-3)


def test_hard_edged_spots_keep_their_mass_and_pace():
    obj = sheet()
    for name in "AB":
        scenes.set_group(obj, name, scenes.group(obj, name) > 0.1)
    bake(obj, "A", "B", 0, 10)
    assert played(obj, 3).min() >= 0 and total(obj, 3) == pytest.approx(total(obj, 0), rel=1e-4)
    assert_allclose(centre(obj, 3), (0.4, 0.5, 0), atol=0.005)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "not finite"), (-1.0, "negative")])
def test_an_attribute_that_is_no_paint_is_named(value, message):
    obj = sheet()
    obj.data.attributes.new("odd", "FLOAT", "POINT").data[0].value = value
    refused(obj, f'"odd".*{message}', source="odd", target="B")


def test_weight_paint_mode_is_kept():
    obj = sheet()
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    target = paint(obj, "B", (0.5, 0.75, 0))
    bake(obj, "A", "B", 1, 3)
    assert obj.mode == "WEIGHT_PAINT" and obj.vertex_groups.active.name == "B"
    assert_allclose(played(obj, 3), target, atol=1e-6)


def test_edit_mode_is_kept_and_its_unsaved_paint_is_used():
    import bmesh

    other, obj = sheet(name="Other"), sheet()
    bpy.ops.object.mode_set(mode="EDIT")
    bystander = sheet(name="Bystander")
    bpy.context.view_layer.objects.active = obj
    edited = bmesh.from_edit_mesh(obj.data)
    for vertex in edited.verts:
        weights = vertex[edited.verts.layers.deform.active]
        weights[1] = 0.5 * weights.get(1, 0.0)
    bake(obj, "A", "B", 1, 3)
    assert (obj.mode, other.mode, bystander.mode) == ("EDIT", "EDIT", "OBJECT")
    assert bystander.select_get()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert played(obj, 3).max() == pytest.approx(0.5)


@coarse
def test_a_concave_ngon_is_not_crossed_at_its_notch_and_is_not_edited():
    outline = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    obj = add_mesh([(x, y, 0) for x, y in outline], [range(8)])
    scenes.set_group(obj, "A", np.arange(8) == 7)
    scenes.set_group(obj, "B", np.arange(8) == 2)
    assert scenes.areas(obj.data).sum() == pytest.approx(7)
    assert halfway(obj)[0][[0, 1, 4, 5]].max() > 0.02
    assert total(obj, 2) == pytest.approx((total(obj, 1) + total(obj, 3)) / 2, rel=1e-4)
    assert [len(face.vertices) for face in obj.data.polygons] == [8]


def test_a_flat_shaded_sphere_survives_gltf(tmp_path):
    ends = ((1, 0, 0), (0, 0.6, 0.8), 0.8)
    original = painted(shapes.icosphere(3), *ends)
    original.data.shade_flat()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "ball.glb"))
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "ball.glb"))
    loose = bpy.context.selected_objects[0]
    assert len(loose.data.vertices) == 3 * len(original.data.polygons)
    paint(loose, "A", ends[0], ends[2])
    paint(loose, "B", ends[1], ends[2])
    same = (meshes.positions(loose.data) @ meshes.positions(original.data).T).argmax(axis=1)
    assert scenes.difference(loose, halfway(loose)[0], halfway(original)[0][same]) < 0.02


@coarse
def test_paint_crosses_a_seam_of_t_junctions():
    obj = painted(
        shapes.join(quads(7), (quads(13)[0] + (1, 0, 0), quads(13)[1])),
        (0.5, 0.25, 0),
        (1.5, 0.25, 0),
        0.25,
    )
    middle, distance = halfway(obj)
    only_fine = np.linalg.norm(meshes.positions(obj.data) - (1, 0.25, 0), axis=1).argmin()
    assert distance == pytest.approx(1.0, rel=0.05) and middle[only_fine] > 0.7 * middle.max()


def test_closed_cubes_that_share_a_corner_are_not_welded():
    obj = add_mesh(*shapes.join(shapes.cube(), shapes.cube((1, 1, 1))))
    scenes.set_group(obj, "A", np.arange(16) < 8)
    scenes.set_group(obj, "B", np.arange(16) >= 8)
    refused(obj, "No surface joins", source="A", target="B", bridge_touching=False)


def test_paint_on_strays_and_wires_is_ignored_with_a_warning():
    vertices, faces = quads(17)
    strays = [(0.25, 0.5, 0.01), (0.25, 0.5, 0.02), (0.25, 0.5, 0.03)]
    obj = painted((np.vstack([vertices, strays]), faces, "Mesh", [(289, 290)]))
    with pytest.warns(TransportWarning):
        middle, _ = halfway(obj)
    assert_allclose(middle[:-3], halfway(sheet())[0], atol=1e-3)
    assert not middle[-3:].any()


@coarse
@pytest.mark.parametrize("shape", [shapes.needle_row, shapes.sliver_grid, shapes.fin])
def test_degenerate_faces_do_not_stop_the_paint(shape):
    obj = painted(shape(17)[:2], radius=0.24)
    assert halfway(obj)[1] == pytest.approx(0.5, rel=0.05)
    assert centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)


def test_duplicate_and_flipped_faces_change_nothing():
    vertices, faces = shapes.grid(17)
    odd = np.vstack([faces[::2, ::-1], faces[1::2], faces[200:260]])
    clean, messy = painted((vertices, faces)), painted((vertices, odd))
    assert scenes.difference(clean, halfway(messy)[0], halfway(clean)[0]) < 0.02


@coarse
@pytest.mark.parametrize(
    "shape", [shapes.bow_tie, shapes.moebius, shapes.uv_sphere, shapes.cylinder]
)
def test_odd_topology_solves(shape):
    vertices, faces = shape()
    far = vertices[np.linalg.norm(vertices - vertices[0], axis=1).argmax()]
    obj = painted((vertices, faces), vertices[0], far, 0.45)
    middle, distance = halfway(obj)
    assert distance > 0.5 and middle.min() >= 0
    assert total(obj, 2) == pytest.approx((total(obj, 1) + total(obj, 3)) / 2, rel=1e-3)


def test_a_thousand_bare_parts_cost_no_iterations():
    crumbs = [shapes.cube((3 + 2 * i, 0, 0)) for i in range(1000)]
    alone, crowded = painted(shapes.grid(17)), painted(shapes.join(shapes.grid(17), *crumbs))
    results = [bake(obj, "A", "B", 1, 3) for obj in (alone, crowded)]
    assert results[1].iterations <= 1.2 * results[0].iterations
    assert scenes.difference(alone, played(crowded, 2)[:289], played(alone, 2)) < 0.02


@pytest.mark.parametrize(
    ("stretch", "offset", "scale", "length"),
    [
        (1e-4, 0, 1, 1e-4),
        (1e4, 0, 1, 1e4),
        (1, 1e5, 1, 1),
        ((0.25, 2, 1), 0, (4, 0.5, 1), 1),
        (1, 0, (-3, 3, 3), 3),
    ],
)
def test_size_and_place_do_not_change_the_animation(stretch, offset, scale, length):
    plain, odd = sheet(), sheet()
    moved = meshes.positions(odd.data) * stretch + offset
    odd.data.vertices.foreach_set("co", moved.ravel())
    odd.scale, odd.location = np.ones(3) * scale, (1e5, 0, 0)
    (expected, distance), (found, odd_distance) = (halfway(o, spread=1) for o in (plain, odd))
    assert scenes.difference(plain, found, expected) < 0.02
    assert odd_distance == pytest.approx(distance * length, rel=0.01)


def test_what_cannot_be_baked_says_why():
    cloud = add_mesh([(0, 0, 0), (1, 0, 0)], [])
    refused(cloud, "no faces")
    assert "no faces" in validation.why_not_solvable(cloud.surface_transport)
    refused(bpy.data.objects.new("Empty", None), "not a mesh")
    refused(bpy.data.objects.new("Curve", bpy.data.curves.new("Curve", "CURVE")), "not a mesh")
    refused("Sheet", "must be a mesh object")
    flat = sheet()
    flat.scale = (0, 0, 0)
    refused(flat, "scale of zero", source="A", target="B")


def socks(second):
    """Two sheets in one mesh. `second` is how strong A and B are on the second."""
    obj = add_mesh(*shapes.join(shapes.grid(17), shapes.grid(17, origin=(0, 2, 0))))
    for name, at, strength in zip("AB", (START, END), second, strict=True):
        weights = scenes.spot(obj, at) + strength * scenes.spot(obj, np.add(at, (0, 2, 0)))
        scenes.set_group(obj, name, weights)
    return obj


@coarse
def test_each_part_is_balanced_by_itself():
    first, second = halfway(socks((0.2, 0.6)))[0].reshape(2, -1)
    assert np.abs(second - 0.4 * first).sum() < 0.02 * second.sum()


def test_a_part_that_one_group_touches_fades_in_place():
    obj = socks((1, 0))
    with pytest.warns(TransportWarning, match="fade"):
        middle, _ = halfway(obj)
    assert_allclose(middle[289:], scenes.group(obj, "A")[289:] / 2, atol=1e-5)
    assert any("fade" in message for message in bakes(obj)[0].warnings)


def test_only_a_bridge_joins_suzannes_eye_to_her_head():
    bpy.ops.mesh.primitive_monkey_add()
    obj = bpy.context.object
    scenes.set_group(obj, "A", scenes.loose_bits(obj))
    scenes.set_group(obj, "B", ~scenes.loose_bits(obj))
    refused(obj, "No surface joins", source="A", target="B", bridge_touching=False)
    assert bake(obj, "A", "B", 1, 3, quality="DRAFT").distance > 0.3
