"""Materials show the paint, look as before where there is none, and keep the user's work."""

import bpy
import pytest
import scenes
from installs import ROOT
from numpy.testing import assert_allclose
from scenes import sheet

from surface_transport.dot_addon import TransportWarning, bake, bakes, clear, mix_material
from surface_transport.dot_addon.blender.data import versions

RED = [(0, 0, 0), (1, 0, 0)]
BLUE = [(0, 0, 0), (0, 0, 1)]
# Pixels of a render: on the paint A, on the paint B, and where there is none.
AT_A = (16, 8)
AT_B = (16, 24)
BARE = (28, 16)


def node(owner, kind):
    return next(each for each in owner.node_tree.nodes if each.type == kind)


def green(*objects):
    material = bpy.data.materials.new("Green")
    versions.set_uses_nodes(material, True)
    inlet(material, "Base Color").default_value = (0, 1, 0, 1)
    for obj in objects:
        obj.data.materials.append(material)
    return material


def wiring(material):
    tree = material.node_tree
    links = [(k.from_node.name, k.to_node.name, k.to_socket.name, k.is_muted) for k in tree.links]
    return sorted(tree.nodes.keys()), sorted(links)


def baked(obj):
    bake(obj, "A", "B", 1, 3, colors=RED)
    return obj


def baked_twice(obj):
    bake(baked(obj), "B", "A", 1, 3, name="back", colors=BLUE)
    return obj


def twin_of(obj, linked=True):
    twin = obj.copy()
    twin.data = obj.data if linked else obj.data.copy()
    twin.location.x = 5
    bpy.context.scene.collection.objects.link(twin)
    return twin


def glow_strength(material):
    """Return the Strength of the mixer's Emission, cut off from its controls."""
    strength = node(node(material, "GROUP"), "EMISSION").inputs["Strength"]
    for link in strength.links:
        strength.id_data.links.remove(link)
    return strength


def strongest_channel(pixel):
    return ("red", "green", "blue")[pixel.argmax()]


def nothing_is_left():
    return not bpy.data.materials and not bpy.data.node_groups


@pytest.fixture
def look(tmp_path):
    scenes.stage()
    return lambda: scenes.render(tmp_path, 1)


def inlet(material, name):
    return node(material, "BSDF_PRINCIPLED").inputs[name]


EDITS = {
    "name": lambda m: setattr(m, "name", "Hero"),
    "value": lambda m: setattr(inlet(m, "Coat Weight"), "default_value", 1),
    "key": lambda m: inlet(m, "IOR").keyframe_insert("default_value"),
    "driver": lambda m: inlet(m, "Alpha").driver_add("default_value"),
    "node setting": lambda m: setattr(node(m, "BSDF_PRINCIPLED"), "distribution", "GGX"),
    "attribute": lambda m: setattr(node(m, "ATTRIBUTE"), "attribute_name", "dot_density"),
    "link": lambda m: setattr(m.node_tree.links[0], "is_muted", True),
    "setting": lambda m: setattr(m, "use_backface_culling", True),
    "nested setting": lambda m: setattr(m.lineart, "mat_occlusion", 3),
    "property": lambda m: m.id_properties_ensure().update({"note": 1}),
    "fake user": lambda m: setattr(m, "use_fake_user", True),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_default_material_stays(edit):
    obj = baked(sheet())
    material = obj.active_material
    EDITS[edit](material)
    clear(obj)
    assert bpy.data.materials[:] == [material]
    assert obj.data.materials[:] == [material]


def test_a_default_material_that_was_only_looked_at_goes(look):
    obj = baked(sheet())
    shader = node(obj.active_material, "BSDF_PRINCIPLED")
    shader.select = False
    shader.location = (9, 9)
    look()
    clear(obj)
    assert nothing_is_left()
    assert not obj.material_slots


def test_the_default_materials_and_mixer_of_a_stored_file_go():
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests/released/formats/1.blend"))
    for obj in (bpy.data.objects["Sheet"], bpy.data.objects["Coarse"]):
        for name in [each.name for each in bakes(obj)]:
            clear(obj, name)
    assert nothing_is_left()


def test_a_volume_still_shows_where_there_is_no_paint(look):
    obj = sheet()
    obj.modifiers.new("Thick", "SOLIDIFY").thickness = 1
    material = green(obj)
    tree = material.node_tree
    tree.links.clear()
    volume = tree.nodes.new("ShaderNodeVolumeAbsorption")
    volume.inputs["Color"].default_value = (0, 1, 0, 1)
    tree.links.new(volume.outputs[0], node(material, "OUTPUT_MATERIAL").inputs["Volume"])
    before = look()
    wired = wiring(material)
    mix_material(baked_twice(obj))
    mix_material(obj, name="back")
    assert strongest_channel(look()[AT_A]) == "red"
    clear(obj)
    assert_allclose(look()[BARE], before[BARE], atol=0.1)
    clear(obj, "back")
    assert wiring(material) == wired


def test_a_muted_link_stays_muted():
    obj = sheet()
    material = green(obj)
    material.node_tree.links[0].is_muted = True
    before = wiring(material)
    mix_material(baked(obj))
    assert node(material, "GROUP").inputs[0].links[0].is_muted
    clear(obj)
    assert wiring(material) == before


def test_mixing_again_keeps_the_edited_mixer_and_gives_it_to_new_slots():
    obj = sheet()
    first = green(obj)
    mix_material(baked(obj), "GLOW")
    glow_strength(first).default_value = 50
    before = wiring(first)
    second = green(obj)
    mix_material(obj, "GLOW")
    assert wiring(first) == before
    assert glow_strength(first).default_value == 50
    assert glow_strength(second).default_value == 50


def test_mixing_again_reconnects_paint_that_was_bypassed(look):
    obj = sheet()
    material = green(obj)
    before = wiring(material)
    mix_material(baked(obj))
    shader = node(material, "BSDF_PRINCIPLED")
    output = node(material, "OUTPUT_MATERIAL")
    material.node_tree.links.new(shader.outputs[0], output.inputs["Surface"])
    mix_material(obj, "GLOW")
    picture = look()
    assert strongest_channel(picture[AT_A]) == "red"
    assert strongest_channel(picture[BARE]) == "green"
    clear(obj)
    assert wiring(material) == before
    assert not bpy.data.node_groups.get("Surface Transport Glow")


def test_an_edited_mixer_outlives_another_style_and_clear(look):
    obj = sheet()
    material = green(obj)
    mix_material(baked(obj), "GLOW")
    glow_strength(material).default_value = 50
    with pytest.warns(TransportWarning, match="kept as the node group"):
        mix_material(obj, "PAINT")
    picture = look()
    assert strongest_channel(picture[AT_A]) == "red"
    assert strongest_channel(picture[BARE]) == "green"
    inlet(node(material, "GROUP"), "Metallic").default_value = 1
    clear(obj)
    kept = [each for each in bpy.data.node_groups if each.bl_idname == "ShaderNodeTree"]
    assert [each.use_fake_user for each in kept if "Pixels" not in each.name] == [True, True]


@pytest.mark.parametrize("taken", ["dot_mask", "dot_color"])
def test_edits_follow_an_output_that_changes_its_name(taken, look):
    obj = baked(sheet())
    mix_material(obj, "GLOW")
    material = obj.active_material
    material.name = "Hero"
    glow_strength(material).default_value = 50
    before = look()
    if taken in obj.data.attributes:
        obj.data.attributes.remove(obj.data.attributes[taken])
    obj.data.attributes.new(taken, "FLOAT", "POINT")
    with pytest.warns(TransportWarning, match="was in use"):
        bake(obj)
    assert glow_strength(material).default_value == 50
    assert node(material, "ATTRIBUTE").attribute_name == bakes(obj)[0].attributes["color"]
    assert_allclose(look(), before, atol=0.02)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("twin", [None, "linked", "copied"])
def test_the_default_material_passes_to_the_transport_that_is_left(mixed, twin, look):
    obj = baked_twice(sheet())
    if mixed:
        mix_material(obj, name="back")
    others = [twin_of(obj, linked=twin == "linked")] if twin else []
    clear(obj)
    assert node(obj.active_material, "ATTRIBUTE").attribute_name == "dot_color_back"
    red, _, blue = look()[AT_B]
    assert blue - red > 0.5
    clear(obj, "back")
    for other in others:
        assert node(other.active_material, "ATTRIBUTE").attribute_name == "dot_color"
        clear(other, "back")
        clear(other)
        assert not other.material_slots
    assert nothing_is_left()
    assert not any(slot.link == "OBJECT" for slot in obj.material_slots)


def test_an_edited_default_material_shows_whichever_bake_there_is():
    obj = baked_twice(sheet())
    material = obj.active_material
    material.name = "Hero"
    clear(obj)
    assert node(material, "ATTRIBUTE").attribute_name == "dot_color_back"
    clear(obj, "back")
    assert node(baked(obj).active_material, "ATTRIBUTE").attribute_name == "dot_color"


@pytest.mark.parametrize("taken", ["dot_mask", "dot_color"])
def test_mixing_one_object_does_not_repaint_another_with_its_material(taken, look):
    obj = sheet()
    other = sheet(name="Other")
    other.location.x = 5
    green(obj, other)
    values = obj.data.attributes.new(taken, "FLOAT", "POINT").data
    values.foreach_set("value", [1] * len(values))
    with pytest.warns(TransportWarning, match="was in use"):
        baked(obj)
    mix_material(obj)
    before = look()
    mix_material(baked(other))
    assert_allclose(look(), before, atol=0.02)
    clear(other)
    assert_allclose(look(), before, atol=0.02)


@pytest.mark.parametrize("link", ["DATA", "OBJECT"])
def test_slots_get_their_link_back(link):
    obj = sheet()
    for index in range(2):
        obj.data.materials.append(None)
        obj.material_slots[index].link = link
    twin_of(obj)
    clear(baked(obj))
    assert [(slot.link, slot.material) for slot in obj.material_slots] == [(link, None)] * 2


def test_the_added_slot_stays_while_a_linked_duplicate_uses_it():
    obj = sheet()
    twin = twin_of(obj)
    baked(obj)
    twin.material_slots[0].link = "OBJECT"
    twin.material_slots[0].material = material = green()
    clear(obj)
    assert twin.active_material == material


@pytest.mark.parametrize("link", ["DATA", "OBJECT"])
def test_a_material_that_left_its_slot_loses_its_own_mixer_only(link):
    objects = sheet(), sheet(name="Other")
    greens = [green(each) for each in objects]
    before = wiring(greens[0])
    for each in objects:
        mix_material(baked(each))
        each.material_slots[0].link = link
        each.material_slots[0].material = green()
    clear(objects[0])
    assert wiring(greens[0]) == before
    assert wiring(greens[1]) != before
    objects[1].name = "Renamed"
    clear(objects[1])
    assert wiring(greens[1]) == before


@pytest.mark.parametrize("link", ["DATA", "OBJECT"])
def test_a_default_material_that_left_its_slot_goes(link):
    obj = baked(sheet())
    obj.material_slots[0].link = link
    obj.material_slots[0].material = material = green()
    clear(obj)
    assert bpy.data.materials[:] == [material]
    assert obj.active_material == material
