"""Objects that were baked and then joined end up as if they had never been baked."""

import bpy
import pytest
import scenes

from surface_transport.dot_addon import bake, clear, mix_material
from surface_transport.dot_addon.blender.data import attributes, versions
from surface_transport.dot_addon.blender.materials import slots


def baked(obj, **settings):
    return bake(obj, "A", "B", 1, 3, quality="DRAFT", **settings)


def pair(with_materials):
    first, second = scenes.sheet(name="First"), scenes.sheet(name="Second")
    second.location.x = 2
    for obj in (first, second) if with_materials else ():
        obj.data.materials.append(bpy.data.materials.new(obj.name))
        versions.set_uses_nodes(obj.data.materials[0], True)
    return first, second


def join_into(obj):
    bpy.context.view_layer.objects.active = obj
    bpy.ops.object.join()
    # As when an object is deleted, what only the other one used is left with no users.
    for kind in ("meshes", "node_groups", "meshes", "actions"):
        bpy.data.batch_remove([each for each in getattr(bpy.data, kind) if not each.users])


@pytest.mark.parametrize(
    ("which", "with_materials", "bakes_again"),
    [
        ("second", False, True),
        ("second", False, False),
        ("second", True, False),
        ("named", False, True),
        ("both", False, True),
    ],
)
def test_nothing_of_a_joined_bake_is_left(which, with_materials, bakes_again):
    first, _ = pair(with_materials)
    join_into(first)
    never_baked = scenes.snapshot()
    bpy.ops.wm.read_homefile(use_empty=True)

    first, second = pair(with_materials)
    if which == "both":
        baked(first)
    baked(second, name="Other" if which == "named" else "")
    if with_materials:
        mix_material(second)
    join_into(first)
    if bakes_again:
        result = baked(first)
        assert (result.attributes["color"], result.warnings) == ("dot_color", ())
        colors = [each.name for each in first.data.attributes if "color" in each.name]
        assert colors == ["dot_color"]
        assert len(first.material_slots) == 1
        assert slots.shows_paint(first, result.attributes)
    clear(first)
    assert scenes.snapshot() == never_baked


def test_the_placeholder_stays_one_when_a_plain_object_is_joined_to_it():
    first, _ = pair(with_materials=False)
    baked(first)
    join_into(first)
    assert baked(first).attributes["color"] == "dot_color"
    clear(first)
    assert not first.data.color_attributes


def test_a_joined_placeholder_that_was_painted_on_is_the_users():
    first, second = pair(with_materials=False)
    baked(second)
    attributes.write(second.data, "dot_color", (0, 0, 0, 1))
    join_into(first)
    clear(first)
    assert first.data.color_attributes.keys() == ["dot_color"]
