"""The Detail modifier looks as the object did, follows its edits, and needs no add-on."""

import bpy
import numpy as np
import props
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import evaluated, played

from surface_transport import dot_addon
from surface_transport.dot_addon import clear, is_stale, mix_material, restyle, reveal
from surface_transport.dot_addon.blender.data import attributes, nodes, versions
from surface_transport.dot_addon.blender.data.meshes import positions


def revealed(obj, size=0.08):
    """Bake a Reveal that shows nothing at frame 1 and covers all at frame 9."""
    origin = scenes.empty("Origin")
    origin.location = (0, 0, 3)
    return reveal(obj, origin, 1, 9, detail=True, detail_size=size).solved_vertices


def checkered(name, coordinates):
    material = bpy.data.materials.new(name)
    versions.set_uses_nodes(material, True)
    material.node_tree.nodes.clear()
    build = nodes.Builder(material.node_tree)
    place = nodes.socket(build.add("ShaderNodeTexCoord").outputs, coordinates)
    color = build.add("ShaderNodeTexChecker", {0: place, 1: (0.8, 0.1, 0.1, 1)}).outputs[0]
    build.add(
        "ShaderNodeOutputMaterial", {0: build.add("ShaderNodeBsdfDiffuse", {0: color}).outputs[0]}
    )
    return material


def shown_materials(obj):
    mesh = evaluated(obj)
    used = {face.material_index for face in mesh.polygons}
    return {mesh.materials[index].name for index in used}


@pytest.mark.parametrize("subdivided", [False, True])
def test_with_no_paint_showing_a_moving_object_renders_as_it_did(subdivided, tmp_path):
    ball = props.primitive(
        "uv_sphere", segments=12, ring_count=8, radius=0.4, location=(0.5, 0.5, 0)
    )
    ball.rotation_euler.x = 1
    ball.data.shade_smooth()
    ball.data.materials.append(checkered("Laid out", "UV"))
    ball.data.materials.append(checkered("Generated", "Generated"))
    attributes.create(ball.data, "material_index", "INT", np.arange(96) % 2, "FACE")
    ball.shape_key_add()
    key = ball.shape_key_add()
    for point in key.data:
        point.co.x += 0.3 * point.co.z + 0.05
    for frame, key.value in ((-1, 0), (2, 1)):
        key.keyframe_insert("value", frame=frame)
    if subdivided:
        ball.modifiers.new("Subdivision", "SUBSURF")
    scenes.stage(64, light=0.2)
    scene = bpy.context.scene
    scene.cycles.samples = 16
    scene.render.use_motion_blur = True
    props.linked("Sun", bpy.data.lights.new("Sun", "SUN")).rotation_euler.y = 0.5
    before = scenes.render(tmp_path, 1)
    scene.frame_set(-1)
    revealed(ball, size=0.02)
    mix_material(ball)
    assert abs(scenes.render(tmp_path, 1) - before).mean() < 0.01 * before.mean()
    assert abs(scenes.render(tmp_path, 9) - before).mean() > 0.1 * before.mean()


def test_edits_of_shape_uvs_and_attributes_show_on_the_fine_mesh():
    obj = props.grid(3)
    attributes.create(obj.data, "Tint", "BYTE_COLOR", (1, 0, 0, 1), "CORNER")
    attributes.create(obj.data, "Number", "INT", 3, "FACE")
    count = revealed(obj)
    attributes.write(obj.data, "UVMap", 2 * attributes.read(obj.data, "UVMap"))
    attributes.write(obj.data, "Tint", (1, 0, 0, 0))
    attributes.write(obj.data, "Number", np.arange(9))
    obj.data.update()
    mesh = evaluated(obj)
    corners = positions(mesh)[attributes.read(mesh, ".corner_vert"), :2]
    assert len(mesh.vertices) == count and not is_stale(obj)
    assert_allclose(attributes.read(mesh, "UVMap"), corners + 1, atol=1e-5)
    assert not attributes.read(mesh, "Tint")[:, 3].any()
    column, row = ((corners.reshape(-1, 3, 2).mean(axis=1) + 1) * 1.5).astype(int).T
    assert np.array_equal(attributes.read(mesh, "Number"), 3 * row + column)

    obj.data.uv_layers.new(name="Second")
    assert is_stale(obj)
    restyle(obj)
    assert "Second" in evaluated(obj).uv_layers and not is_stale(obj)


def test_a_change_of_shading_shows_or_makes_the_bake_stale():
    cube = props.primitive("cube")
    revealed(cube, size=0.2)
    cube.data.shade_smooth()
    assert is_stale(cube) != versions.has_free_normals()
    if is_stale(cube):
        restyle(cube)
    mesh = evaluated(cube)
    normals = np.array([each.vector for each in mesh.corner_normals])
    outward = positions(mesh)[attributes.read(mesh, ".corner_vert")]
    assert_allclose(normals, outward / np.linalg.norm(outward, axis=1)[:, None], atol=0.01)


def test_a_changed_material_shows_at_once():
    cube = props.primitive("cube")
    scenes.blue_material(cube)
    count = revealed(cube, size=0.2)
    cube.data.materials[0] = checkered("Other", "UV")
    assert shown_materials(cube) == {"Other"}
    cube.data.materials.append(checkered("Top", "UV"))
    cube.data.polygons[5].material_index = 1
    assert shown_materials(cube) == {"Other", "Top"}
    assert len(evaluated(cube).vertices) == count and not is_stale(cube)


def reordered(obj):
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.sort_elements(type="REVERSE", elements={"FACE"})
    bpy.ops.object.mode_set(mode="OBJECT")


@pytest.mark.parametrize("edit", [reordered, lambda obj: obj.modifiers.new("Bevel", "BEVEL")])
def test_after_an_edit_that_it_cannot_follow_the_paint_is_on_the_own_vertices(edit):
    cube = props.primitive("cube")
    revealed(cube, size=0.2)
    edit(cube)
    assert cube.modifiers[-1].name == "Surface Transport Detail" and is_stale(cube)
    assert len(evaluated(cube).vertices) <= 24
    is_top = positions(evaluated(cube))[:, 2] > 0
    assert played(cube, 5)[is_top].min() > 0.5 > played(cube, 5)[~is_top].max()


def test_a_deleted_modifier_comes_back_with_a_new_look_and_leaves_nothing_behind():
    cube = props.primitive("cube")
    count = revealed(cube, size=0.2)
    cube.modifiers.remove(cube.modifiers[-1])
    assert is_stale(cube)
    restyle(cube)
    assert len(evaluated(cube).vertices) == count and not is_stale(cube)
    cube.modifiers.remove(cube.modifiers[-1])
    clear(cube)
    assert list(bpy.data.meshes) == [cube.data] and not bpy.data.node_groups


def test_the_own_mesh_shows_while_it_is_painted():
    cube = props.primitive("cube")
    count = revealed(cube, size=0.2)
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    assert len(evaluated(cube).vertices) == 8
    assert not reveal(cube).warnings and len(evaluated(cube).vertices) == 8
    bpy.ops.object.mode_set(mode="OBJECT")
    assert len(evaluated(cube).vertices) == count


def test_it_stays_behind_a_pinned_modifier_and_keeps_instances():
    cube = props.primitive("cube")
    build = nodes.Builder(nodes.new_geometry_tree("Scatter"))
    given = build.add("NodeGroupInput").outputs[0]
    small = build.add("GeometryNodeMeshCube").outputs[0]
    joined = build.add("GeometryNodeJoinGeometry", {0: given})
    scattered = build.add("GeometryNodeInstanceOnPoints", {"Points": given, "Instance": small})
    build.tree.links.new(scattered.outputs[0], joined.inputs[0])
    build.add("NodeGroupOutput", {0: joined.outputs[0]})
    modifier = cube.modifiers.new("Scatter", "NODES")
    modifier.node_group, modifier.use_pin_to_last = build.tree, True
    assert revealed(cube, size=0.2) == len(evaluated(cube).vertices)
    assert cube.modifiers[-1].name == "Surface Transport Detail"
    instances = bpy.context.evaluated_depsgraph_get().object_instances
    assert sum(each.is_instance for each in instances) == 8


def test_it_plays_with_no_addon_and_can_be_appended(tmp_path):
    cube = props.primitive("cube")
    scenes.blue_material(cube)
    revealed(cube, size=0.2)
    density = played(cube, 4)
    path = str(tmp_path / "shot.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    dot_addon.unregister()
    bpy.ops.wm.open_mainfile(filepath=path)
    cube = bpy.data.objects["Cube"]
    assert np.array_equal(played(cube, 4), density)
    cube.data.materials[0] = checkered("Other", "UV")
    assert shown_materials(cube) == {"Other"}

    dot_addon.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.append(directory=f"{path}/Object/", filename="Cube")
    cube = bpy.data.objects["Cube"]
    assert np.array_equal(played(cube, 4), density) and not is_stale(cube)
    assert [each for each in bpy.context.scene.objects if each.type == "MESH"] == [cube]
    clear(cube)
    assert list(bpy.data.meshes) == [cube.data] and not bpy.data.node_groups
