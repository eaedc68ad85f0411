"""Which stored data belongs to a bake, once the user has copied, linked or joined it."""

import warnings

import bpy
import pytest
from numpy.testing import assert_allclose
from scenes import centre, quick_bake, select, sheet

from surface_transport.dot_addon import (
    TransportError,
    TransportWarning,
    bake,
    bakes,
    clear,
)
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.player import node_group
from surface_transport.dot_addon.blender.stored import records


@pytest.mark.parametrize("linked", [False, True])
def test_a_copy_plays_its_own_bake(linked):
    obj = sheet()
    bake(obj, "A", "B", 1, 5, points=4)
    twin = obj.copy()
    twin.data = obj.data if linked else obj.data.copy()
    bpy.context.scene.collection.objects.link(twin)
    assert centre(twin, 2)[0] == pytest.approx(0.375, abs=0.01)
    assert node_group.is_shared(twin.surface_transport)
    bake(twin, "B", "A", 1, 3)
    assert_allclose([centre(each, 2)[0] for each in (obj, twin)], (0.375, 0.5), atol=0.01)
    assert bakes(obj)[0].points != bakes(twin)[0].points
    clear(obj)
    assert centre(twin, 3)[0] == pytest.approx(0.25, abs=0.01) and twin.active_material
    clear(twin)
    assert not (bpy.data.node_groups or bpy.data.actions or bpy.data.materials)
    assert not obj.data.color_attributes and not twin.data.color_attributes


def test_frames_of_a_deleted_linked_duplicate_go_with_the_next_bake():
    obj = sheet()
    twin = obj.copy()
    bake(twin, "A", "B", 1, 9)
    bpy.data.objects.remove(twin)
    bake(obj, "A", "B", 1, 3)
    assert len(obj.data.color_attributes) == 3 + 1


def test_library_data_plays_and_is_not_written(tmp_path):
    bake(sheet(), "A", "B", 1, 3)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"), copy=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Sheet"]
    obj = wanted.objects[0]
    bpy.context.scene.collection.objects.link(obj)
    assert centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)
    for each in (obj, bpy.data.objects.new("Local", obj.data)):
        for action in (bake, clear):
            with pytest.raises(TransportError, match="linked from a library"):
                action(each)


@pytest.mark.parametrize("action", [bake, clear])
def test_the_object_that_appending_gives_the_velocities_is_removed(action, tmp_path):
    quick_bake(sheet())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.append(directory=str(tmp_path / "shot.blend/Object") + "/", filename="Sheet")
    assert len(bpy.data.objects) == (2 if bpy.app.version < (4, 3) else 1)
    action(bpy.data.objects["Sheet"])
    assert bpy.data.objects.keys() == ["Sheet"]
    assert len(bpy.data.meshes) == (2 if action is bake else 1)


@pytest.mark.parametrize("into_baked", [False, True])
def test_frames_that_joining_brought_are_removed(into_baked):
    obj, other = sheet(), sheet(name="Other")
    other.location.x = 2
    attributes.create(other.data, "Tint", "FLOAT_COLOR", (1, 0, 0, 1))
    quick_bake(other, trail=0.2, arrival=True, velocity=True, points=3, source_color="Tint")
    brought = records.prefix(records.load(other.surface_transport).token)
    attributes.create(other.data, f"{brought}frame_0.001", "FLOAT", 1)
    if into_baked:
        quick_bake(obj)
    select(obj, other)
    bpy.ops.object.join()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TransportWarning)
        quick_bake(obj)
    left = [each.name for each in obj.data.attributes if each.name.startswith(brought)]
    assert left == [f"{brought}frame_0.001"]
