"""Making, reusing and removing a working copy, and what its mesh keeps of the original."""

import bpy
import numpy as np
import props
import pytest
import scenes
from mathutils.bvhtree import BVHTree

from surface_transport.dot_addon import (
    TransportError,
    TransportWarning,
    add_paint,
    bake,
    bakes,
    clear,
    make_working_copy,
)
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.working_copy.making import remove_working_copy


def longest_edge(obj):
    ends = props.points(obj.data)[[list(edge.vertices) for edge in obj.data.edges]]
    return np.linalg.norm((ends[:, 0] - ends[:, 1]) * obj.scale, axis=1).max()


def half_body():
    """Half a sheet, mirrored and smoothed, with a bone for each side and a shape key."""
    body = props.grid(4)
    for vertex in body.data.vertices:
        vertex.co.x = (vertex.co.x + 1) / 2
    x = props.points(body.data)[:, 0]
    scenes.set_group(body, "Arm.L", x)
    scenes.set_group(body, "Arm.R", 0 * x)
    body.modifiers.new("Mirror", "MIRROR")
    armature = props.rig(body, "Arm.L", "Arm.R")
    smooth = body.modifiers.new("Smooth", "SUBSURF")
    smooth.levels = 0
    smooth.render_levels = 2
    body.shape_key_add(name="Basis")
    for point in body.shape_key_add(name="Wide").data:
        point.co.x *= 2
    body.data.shape_keys.key_blocks["Wide"].value = 0
    return body, armature


def two_spots():
    cube = props.primitive("cube")
    for name, x in (("A", -0.5), ("B", 0.5)):
        empty = props.projector((x, 0, 2), size=0.4)
        add_paint(cube, name, image=props.image([[1]]), projector=empty)
    return cube


def test_refined_cube_keeps_its_shape_uvs_materials_and_groups():
    cube = props.primitive("cube")
    cube.scale = (2, 1, -1)
    scenes.set_group(cube, "Up", (props.points(cube.data)[:, 2] + 1) / 2)
    cube.data.materials.append(bpy.data.materials.new("Sides"))
    cube.data.materials.append(bpy.data.materials.new("Top"))
    max(cube.data.polygons, key=lambda face: face.center.z).material_index = 1
    for loop, corner in zip(cube.data.loops, cube.data.uv_layers[0].uv, strict=True):
        corner.vector = cube.data.vertices[loop.vertex_index].co.xy
    copy = make_working_copy(cube, 0.3)
    mesh = copy.data
    points = props.points(mesh)
    assert 0.15 < longest_edge(copy) <= 0.3
    assert len(mesh.vertices) - len(mesh.edges) + len(mesh.polygons) == 2
    np.testing.assert_allclose(np.abs(points).max(1), 1)
    assert sum(face.area for face in mesh.polygons) == pytest.approx(24)
    np.testing.assert_allclose(scenes.group(copy, "Up"), (points[:, 2] + 1) / 2, atol=1e-5)
    uvs = [corner.vector for corner in mesh.uv_layers[0].uv]
    np.testing.assert_allclose(
        uvs, points[[loop.vertex_index for loop in mesh.loops], :2], atol=1e-5
    )
    for face in mesh.polygons:
        on_top = face.normal.z > 0.9
        assert copy.material_slots[face.material_index].name == ("Top" if on_top else "Sides")
    assert len(cube.data.vertices) == 8
    assert cube.hide_get()
    assert cube.hide_render
    assert copy.visible_get()
    assert not copy.hide_render


def test_marked_edges_loose_edges_and_other_attributes_are_kept():
    sheet = scenes.add_mesh(
        [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)], [(0, 1, 2, 3)], edges=[(0, 4)]
    )
    mesh = sheet.data
    next(edge for edge in mesh.edges if set(edge.vertices) == {0, 1}).use_seam = True
    attributes.create(mesh, "Side", "INT", [3, 70, 70, 3, 3])
    attributes.create(mesh, "Turn", "QUATERNION", (0, 1, 0, 0), "FACE")
    for name in ("First", "Second"):
        mesh.uv_layers.new(name=name).active_render = True
        attributes.create(mesh, f"{name} Tint", "BYTE_COLOR", 1, "CORNER")
    mesh.color_attributes.default_color_name = "Second Tint"
    fine = make_working_copy(sheet, 0.3).data
    points = props.points(fine)
    assert not fine.validate()
    for edge in fine.edges:
        assert edge.use_seam == (not points[list(edge.vertices), 1:].any())
    assert [set(edge.vertices) for edge in fine.edges if edge.is_loose] == [{0, 4}]
    side = attributes.read(fine, "Side")
    assert set(side) == {3, 70}
    assert (side[points[:, 0] > 0.7] == 70).all()
    assert (attributes.read(fine, "Turn") == (0, 1, 0, 0)).all()
    assert fine.uv_layers["Second"].active_render
    assert fine.color_attributes.default_color_name == "Second Tint"


def test_bent_and_concave_faces_keep_the_surface_that_is_drawn():
    corners = [(0, 0, 0), (0.6, 0.4, 0.1), (1, 1, 0), (1, 0, 0), (2, 0, 0.5), (2, 1, 0)]
    corners += [(3, 0, 0), (2.5, 0.5, 0.2), (3, 1, 0.3)]
    mesh = bpy.data.meshes.new("Odd")
    mesh.from_pydata(corners, [], [(0, 3, 2, 1), (3, 4, 5, 2), (4, 6, 7, 8, 5)])
    drawn = BVHTree.FromPolygons(corners, [list(each.vertices) for each in mesh.loop_triangles])
    area = sum(each.area for each in mesh.loop_triangles)
    copy = make_working_copy(props.linked("Odd", mesh), 0.2)
    hits = [drawn.find_nearest(vertex.co) for vertex in copy.data.vertices]
    assert max(distance for _, _, _, distance in hits) < 1e-5
    assert sum(face.area for face in copy.data.polygons) == pytest.approx(area, rel=1e-5)


def test_smooth_shading_is_kept():
    ball = props.primitive("ico_sphere", subdivisions=1)
    ball.data.shade_smooth()
    mesh = make_working_copy(ball, 0.2).data
    # Interpolating the radial normals of an icosahedron's corners gives radial normals.
    radial = [mesh.vertices[loop.vertex_index].co.normalized() for loop in mesh.loops]
    np.testing.assert_allclose([each.vector for each in mesh.corner_normals], radial, atol=5e-3)


def test_a_bevel_is_applied_before_refining():
    cube = props.primitive("cube")
    cube.modifiers.new("Bevel", "BEVEL").width = 0.4
    area = sum(face.area for face in scenes.evaluated(cube).polygons)
    copy = make_working_copy(cube, 0.3)
    assert sum(face.area for face in scenes.evaluated(copy).polygons) == pytest.approx(area)


@pytest.mark.parametrize("detail_size", [0, 0.1])
def test_made_at_rest_at_render_level_and_follows_the_rig_and_shape_keys(detail_size):
    body, armature = half_body()
    bpy.context.scene.render.use_simplify = True
    bpy.context.scene.render.simplify_subdivision = 0
    armature.pose.bones["Arm.R"].location.z = 1
    wide = body.data.shape_keys.key_blocks["Wide"]
    wide.value = 0.25
    copy = make_working_copy(body, detail_size)
    rest = props.points(copy.data)
    assert [modifier.type for modifier in copy.modifiers] == ["ARMATURE"]
    if detail_size:
        assert longest_edge(copy) <= detail_size
    else:
        assert len(rest) == 33 * 17
    np.testing.assert_allclose([rest.min(0), rest.max(0)], [(-1, -1, 0), (1, 1, 0)], atol=1e-5)
    wide.keyframe_insert("value", frame=1)
    wide.value = 0.5
    wide.keyframe_insert("value", frame=5)
    bpy.context.scene.frame_set(5)
    posed = props.points(scenes.evaluated(copy))
    np.testing.assert_allclose(posed[:, 0], 1.5 * rest[:, 0], atol=1e-5)
    assert posed[rest[:, 0] < -0.3, 2] == pytest.approx(1)
    assert posed[rest[:, 0] > 0.3, 2] == pytest.approx(0)


def test_an_unchanged_copy_is_reused_and_a_changed_one_replaced():
    cube = props.primitive("cube")
    before = props.inventory()
    first = make_working_copy(cube, 1)
    add_paint(first, "Made here", attribute="Heat")
    assert make_working_copy(cube, 1) == first
    scenes.set_group(cube, "New", np.ones(8))
    painted = scenes.set_group(first, "Painted here", np.arange(len(first.data.vertices)) % 2)
    second = make_working_copy(first, 1)
    np.testing.assert_array_equal(scenes.group(second, "Painted here"), painted)
    assert scenes.group(second, "New") == pytest.approx(1)
    assert "Made here" in second.surface_transport_paints
    assert sorted(bpy.data.objects.keys()) == ["Cube", "Cube Working Copy"]
    remove_working_copy(cube)
    assert props.inventory() == before
    assert cube.visible_get()
    assert not cube.hide_render


def saved_and_reopened(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.context.scene.objects


@pytest.mark.parametrize("overridden", [False, True])
def test_linked_object(tmp_path, overridden):
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {two_spots()})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, loaded):
        loaded.objects = ["Cube"]
    cube = loaded.objects[0]
    bpy.context.scene.collection.objects.link(cube)
    if overridden:
        cube = cube.override_create(remap_local_usages=True)
    bake(cube, "A", "B", 1, 3, detail_size=0.2, quality="DRAFT")
    objects = saved_and_reopened(tmp_path / "shot.blend")
    assert [obj.name for obj in objects if not obj.hide_render] == ["Cube Working Copy"]
    assert "dot_color" in scenes.evaluated(objects["Cube Working Copy"]).attributes
    clear(objects["Cube Working Copy"])
    objects = saved_and_reopened(tmp_path / "shot.blend")
    assert [(o.name, o.visible_get(), o.hide_render) for o in objects] == [("Cube", True, False)]


def test_bake_makes_the_copy_and_clear_removes_it():
    cube = two_spots()
    before = props.inventory()
    result = bake(cube, "A", "B", 1, 3, detail_size=0.1, spread=0, quality="DRAFT")
    assert result.object != cube
    assert bakes(result.object)
    assert result.distance == pytest.approx(1, abs=0.05)
    assert not cube.modifiers
    assert not cube.material_slots
    clear(cube)
    assert props.inventory() == before
    assert cube.visible_get()
    assert not cube.hide_render


def test_a_failed_bake_leaves_no_copy_and_keeps_an_earlier_one():
    cube = two_spots()
    before = props.inventory()
    with pytest.raises(TransportError, match="Gone"):
        bake(cube, "A", "Gone", detail_size=0.2)
    assert props.inventory() == before
    assert cube.visible_get()
    assert not cube.hide_render
    copy = bake(cube, "A", "B", 1, 3, detail_size=0.2, quality="DRAFT").object
    before = props.inventory()
    with pytest.raises(TransportError, match="Gone"):
        bake(cube, "A", "Gone", detail_size=0.5)
    assert props.inventory() == before
    assert "dot_color" in scenes.evaluated(copy).attributes
    assert cube.hide_render


@pytest.mark.parametrize("size", [-1, float("nan"), "fine", 1e-4])
def test_a_bad_size_is_refused(size):
    cube = props.primitive("cube")
    before = props.inventory()
    with pytest.raises(TransportError, match="Detail Size"):
        make_working_copy(cube, size)
    assert props.inventory() == before


def test_a_shape_key_that_opens_the_mirror_seam_is_named():
    body, _ = half_body()
    for point in body.shape_key_add(name="Split").data:
        point.co.x += 0.5
    before = props.inventory()
    with pytest.raises(TransportError, match="Split"):
        make_working_copy(body)
    assert props.inventory() == before


def test_a_bound_modifier_is_warned_of():
    cube = props.primitive("cube")
    cube.modifiers.new("Wrap", "SURFACE_DEFORM")
    with pytest.warns(TransportWarning, match="Wrap"):
        make_working_copy(cube, 1)


def test_the_buttons_swap_the_active_object():
    cube = props.primitive("cube")
    bpy.ops.object.mode_set(mode="EDIT")
    assert bpy.ops.dot.working_copy_make(detail_size=1) == {"FINISHED"}
    assert bpy.context.object.name == "Cube Working Copy"
    assert bpy.ops.dot.working_copy_remove() == {"FINISHED"}
    assert bpy.context.object == cube
    assert cube.select_get()
