"""The paint that is read is what a render shows, or a message says why not."""

import bpy
import numpy as np
import props
import pytest
import scenes

from surface_transport.dot_addon import TransportError, TransportWarning, add_paint, bake, is_stale
from surface_transport.dot_addon.blender.data import nodes
from surface_transport.dot_addon.blender.paints import caveats, lookup

QUICK = {"source": "A", "target": "B", "frame_start": 1, "frame_end": 3, "quality": "DRAFT"}


def read(obj, name):
    before = props.inventory()
    values = lookup.read(obj, [name])[name]
    assert props.inventory() == before
    return values


def cast(obj, location=(0, 0, 3), size=0.45):
    projector = props.projector(location, size=size)
    return add_paint(obj, "Cast", image=props.image([[1]]), projector=projector)


def shifting_key(obj, shift=(0.5, 0, 0)):
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Shift")
    key.data.foreach_set("co", (props.points(obj.data) + shift).ravel())
    key.value = 1
    return key


def storing(obj, name):
    build = nodes.Builder(nodes.new_geometry_tree("Store"))
    geometry = build.store(build.add("NodeGroupInput").outputs[0], name, "FLOAT", 1.0)
    build.add("NodeGroupOutput", {0: geometry})
    modifier = obj.modifiers.new("Writer", "NODES")
    modifier.node_group = build.tree
    return modifier


@pytest.mark.parametrize("name", ["Color", "UVMap", "position", "id", "sharp_face", ".hidden"])
def test_a_group_is_read_whatever_else_has_its_name(name):
    sheet = props.grid(8)
    weights = scenes.paint(sheet, "A", (0, 0, 0), 0.6)
    sheet.data.color_attributes.new("Color", "BYTE_COLOR", "CORNER")
    sheet.vertex_groups["A"].name = name
    name = sheet.vertex_groups[0].name
    np.testing.assert_array_equal(read(sheet, name), weights)
    assert sheet.vertex_groups.keys() == [name]


def write_by(kind, sheet):
    if kind in ("NODES", "OUTPUT"):
        modifier = storing(sheet, "A" if kind == "NODES" else "Other")
        if kind == "OUTPUT":
            interface = modifier.node_group.interface
            output = interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketFloat")
            output.default_attribute_name = "A"
            tree = modifier.node_group
            sheet.modifiers.remove(modifier)
            sheet.modifiers.new("Writer", "NODES").node_group = tree
        return
    modifier = sheet.modifiers.new("Writer", kind)
    if kind == "DYNAMIC_PAINT":
        bpy.ops.dpaint.type_toggle(type="CANVAS")
        surface = modifier.canvas_settings.canvas_surfaces[0]
        surface.surface_type = "WEIGHT"
        surface.output_name_a = "A"
    elif kind == "DATA_TRANSFER":
        modifier.object = scenes.sheet(3, "Giver")
        modifier.use_vert_data = True
        modifier.data_types_verts = {"VGROUP_WEIGHTS"}
    else:
        setattr(modifier, "vertex_group_a" if kind.endswith("MIX") else "vertex_group", "A")


@pytest.mark.parametrize(
    "kind",
    ["VERTEX_WEIGHT_PROXIMITY", "VERTEX_WEIGHT_MIX", "DYNAMIC_PAINT", "DATA_TRANSFER", "OUTPUT"],
)
def test_the_modifier_that_writes_a_group_is_named(kind):
    sheet = scenes.sheet(9)
    write_by(kind, sheet)
    assert 'modifier "Writer" writes "A"' in caveats.warnings(sheet, "A")[0]
    sheet.vertex_groups["A"].remove(range(81))
    with pytest.raises(TransportError, match=r'is empty.*modifier "Writer"'):
        bake(sheet, **QUICK)
    sheet.modifiers["Writer"].show_render = False
    assert not caveats.warnings(sheet, "A")


def test_a_bake_warns_of_weights_that_nodes_change_and_refuses_what_only_they_make():
    sheet = scenes.sheet()
    storing(sheet, "A")
    storing(sheet, "Made")
    with pytest.warns(TransportWarning, match='"Writer" writes "A"'):
        bake(sheet, **QUICK)
    assert not caveats.warnings(sheet, "B")
    scenes.refused(sheet, '"Writer.001" writes "Made"', **QUICK | {"source": "Made"})


def test_warped_uvs_and_animated_images_are_mentioned():
    sheet = props.grid(2)
    image = props.image([[1]])
    add_paint(sheet, "Paint", image=image)
    assert not caveats.warnings(sheet, "Paint")
    sheet.modifiers.new("Warp", "UV_WARP")
    image.source = "SEQUENCE"
    warped, animated = caveats.warnings(sheet, "Paint")
    assert '"Warp" writes "UVMap"' in warped
    assert "is animated" in animated


def test_a_masked_sheet_neither_catches_nor_shadows_a_projection():
    vertices, faces = scenes.quads(5)
    obj = scenes.add_mesh([*vertices, *vertices + np.array([0, 0, 0.1])], [*faces, *faces + 25])
    is_skin = np.arange(50) < 25
    scenes.set_group(obj, "Skin", is_skin)
    obj.modifiers.new("Mask", "MASK").vertex_group = "Skin"
    name = cast(obj, (0.5, 0.5, 1), size=1)
    np.testing.assert_array_equal(read(obj, name) > 0.5, is_skin)
    obj.modifiers["Mask"].show_render = False
    np.testing.assert_array_equal(read(obj, name) > 0.5, ~is_skin)


@pytest.mark.parametrize("cause", ["key", "modifier"])
def test_a_projection_lands_on_the_shape_that_renders(cause):
    sheet = props.grid()
    if cause == "key":
        shifting_key(sheet)
    else:
        displace = sheet.modifiers.new("Displace", "DISPLACE")
        displace.direction = "X"
    name = cast(sheet)
    shown = props.points(scenes.evaluated(sheet))
    assert shown[:, 0].min() == pytest.approx(-0.5)
    np.testing.assert_array_equal(read(sheet, name) > 0.5, np.abs(shown).max(1) < 0.45)
    assert not caveats.warnings(sheet, name)


def test_a_projected_text_has_its_modifiers():
    sheet = props.grid(40)
    letter = props.text("L")
    name = add_paint(sheet, "Cast", shape=letter, projector=props.projector())
    plain = read(sheet, name).reshape(41, 41)
    letter.modifiers.new("Mirror", "MIRROR")
    mirrored = read(sheet, name).reshape(41, 41)
    assert np.abs(plain - plain[:, ::-1]).max() > 0.9
    assert mirrored.max() > 0.9
    assert np.abs(mirrored - mirrored[:, ::-1]).max() < 0.1


def test_the_basis_key_is_the_shape_that_is_solved():
    sheet = scenes.sheet()
    basis = sheet.shape_key_add(name="Basis")
    distance = bake(sheet, **QUICK).distance
    basis.data.foreach_set("co", 2 * props.points(sheet.data).ravel())
    assert is_stale(sheet)
    assert bake(sheet, **QUICK).distance == pytest.approx(2 * distance, rel=1e-3)


def test_two_sources_of_one_name_are_refused():
    sheet = scenes.sheet(3)
    add_paint(sheet, "First", group="A")
    add_paint(sheet, "Second", group="B")
    sheet.surface_transport_paints[1].name = "First"
    with pytest.raises(TransportError, match="both named"):
        read(sheet, "First")


def test_a_guide_that_is_wrapped_onto_the_baked_object_is_read_so_before_and_after():
    sheet = scenes.sheet()
    guide = props.linked("Guide", bpy.data.curves.new("Guide", "CURVE"))
    line = guide.data.splines.new("POLY")
    line.points.add(1)
    line.points.foreach_set("co", [0.2, 0.5, 5, 1, 0.8, 0.5, 5, 1])
    guide.modifiers.new("Wrap", "SHRINKWRAP").target = sheet
    assert not bake(sheet, **QUICK, guide=guide).warnings
    assert not is_stale(sheet)
