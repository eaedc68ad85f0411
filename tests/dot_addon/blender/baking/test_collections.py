"""A collection's objects, baked as one surface."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from mathutils import Matrix
from scenes import paint, played, refused, snapshot, total

from surface_transport.dot_addon import (
    Cancelled,
    TransportError,
    TransportWarning,
    bake,
    bakes,
    barycenter_group,
    clear,
    flow,
    is_stale,
    mix_material,
    remove_transport,
    restyle,
    reveal,
    set_controls,
)
from surface_transport.dot_addon.blender.baking import plans
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.data.meshes import positions


def gathered(*objects):
    collection = bpy.data.collections.new("Asset")
    bpy.context.scene.collection.children.link(collection)
    for obj in objects:
        collection.objects.link(obj)
    return collection


def pair(gap=0.01):
    """Two unit squares in a row along x, with A in the middle of one and B of the other.

    The second has other edges, and is turned and scaled in its own space.
    """
    left = scenes.add_mesh(*scenes.quads(15), "Left")
    paint(left, "A", (0.5, 0.5, 0), 0.3)
    vertices, faces = scenes.quads(18)
    right = scenes.add_mesh(2 * vertices, faces, "Right")
    paint(right, "B", (1, 1, 0), 0.6)
    right.location = (2 + gap, 0, 0.003 if gap < 0 else 0)
    right.rotation_euler.z = np.pi / 2
    right.scale = (0.5,) * 3
    bpy.context.view_layer.update()
    return gathered(left, right), left, right


def quick(collection, **settings):
    return bake(collection, "A", "B", 1, 9, quality="DRAFT", **settings)


def mass_and_centre(objects, frame):
    masses, places = [], []
    for obj in objects:
        masses.append(played(obj, frame) * scenes.areas(obj.data) * obj.scale.x**2)
        matrix = np.array(obj.matrix_world)
        places.append(positions(obj.data) @ matrix[:3, :3].T + matrix[:3, 3])
    # Where the second object lies on the first, it hides that.
    masses[0] *= places[0][:, 0] < places[1][:, 0].min() + 0.05
    mass = np.concatenate(masses)
    return mass.sum(), mass @ np.vstack(places) / mass.sum()


@pytest.mark.parametrize("gap", [0, 0.02, -0.1], ids=["touching", "near", "overlapping"])
def test_paint_crosses_from_one_object_to_the_next(gap):
    collection, left, right = pair(gap)
    result = quick(collection)
    assert set(result.objects) == {left, right}
    assert result.distance == pytest.approx(1 + gap, rel=0.1)
    assert played(left, 1) == pytest.approx(scenes.group(left, "A"), abs=1e-5)
    assert played(right, 9) == pytest.approx(scenes.group(right, "B"), abs=1e-5)
    assert total(right, 1) == total(left, 9) == 0
    at_start, _ = mass_and_centre((left, right), 1)
    mass, centre = mass_and_centre((left, right), 5)
    assert mass == pytest.approx(at_start, rel=0.1)
    assert centre == pytest.approx((1 + gap / 2, 0.5, 0), abs=0.05)


def test_velocity_is_in_each_objects_own_space():
    collection, left, right = pair()
    quick(collection, velocity=True, trail=0.5, sharp=True)
    for obj, frame in ((left, 3), (right, 7)):
        own = played(obj, frame, "dot_velocity")[played(obj, frame).argmax()]
        per_second = bpy.context.scene.render.fps / 8
        assert np.array(obj.matrix_world)[:3, :3] @ own == pytest.approx(
            (per_second, 0, 0), abs=0.4
        )
        assert played(obj, frame, "dot_trail").max() > 0.3
        assert played(obj, frame, "dot_mask").max() > 0.9


def test_colors_are_carried_from_the_one_object_that_has_them():
    collection, left, right = pair()
    attributes.create(left.data, "Red", "FLOAT_COLOR", (1.0, 0.0, 0.0, 1.0))
    quick(collection, source_color="Red")
    assert played(right, 8, "dot_color")[played(right, 8).argmax()] == pytest.approx(
        (1, 0, 0, 1), abs=0.02
    )


def test_eyes_stay_dark_until_the_front_reaches_them():
    vertices, faces = shapes.icosphere(3)
    head = scenes.add_mesh(vertices, faces, "Head")
    paint(head, "Nape", (0, 1, 0), 0.3)
    eye = scenes.add_mesh(*shapes.icosphere(2), "Eye")
    other_eye = eye.copy()  # a linked duplicate
    eye.matrix_world = Matrix.Translation((0.95, 0, 0)) @ Matrix.Scale(0.15, 4)
    other_eye.matrix_world = Matrix.Translation((0, -0.95, 0)) @ Matrix.Scale(0.15, 4)
    reveal(gathered(head, eye, other_eye), "Nape", 1, 21)
    frames = range(1, 22)
    first, second = (
        next(frame for frame in frames if played(each, frame).max() > 0.5)
        for each in (eye, other_eye)
    )
    reached = next(f for f in frames if played(head, f)[vertices[:, 0].argmax()] > 0.5)
    assert abs(first - reached) <= 2
    assert second >= first + 6
    assert all(played(each, 21).min() > 0.99 for each in (head, eye, other_eye))


def test_a_flow_runs_down_onto_the_next_object():
    collection, left, right = pair()
    bpy.context.scene.gravity = (9.8, 0, 0)
    flow(collection, "A", 1, 9, quality="DRAFT")
    assert total(right, 1) == 0
    assert total(right, 9) / 4 > total(left, 9)


def test_loose_parts_of_one_object_are_bridged_too():
    vertices, faces = scenes.quads(12)
    obj = scenes.add_mesh(
        np.vstack([vertices, np.add(vertices, (1.02, 0, 0))]), [*faces, *faces + 144]
    )
    paint(obj, "A", (0.5, 0.5, 0), 0.3)
    paint(obj, "B", (1.52, 0.5, 0), 0.3)
    assert quick(obj).distance == pytest.approx(1.02, rel=0.1)
    scenes.refused(obj, "No surface joins", bridge_touching=False)


def test_the_objects_share_one_progress_and_one_style():
    collection, left, right = pair()
    quick(collection)
    set_controls(right, progress=0.75, frame=9, colors=[(0, 0, 0), (0, 1, 0)])
    assert mass_and_centre((left, right), 9)[1][0] == pytest.approx(1.25, abs=0.05)
    assert len(bpy.data.actions) == 1
    assert played(left, 1, "dot_color")[:, 0].max() == 0
    quick(collection)
    assert mass_and_centre((left, right), 9)[1][0] == pytest.approx(1.25, abs=0.05)
    scenes.blue_material(left)
    mix_material(collection, "INK")
    assert [each.name for each in bpy.data.node_groups if "Ink" in each.name] == [
        "Surface Transport Ink"
    ]


@pytest.mark.parametrize("name", ["", "Second"])
def test_clear_leaves_every_object_as_it_was(name):
    collection, left, right = pair()
    scenes.rig(left)
    scenes.blue_material(right)
    before = snapshot()
    quick(collection, name=name)
    mix_material(collection, "DISSOLVE", name=name)
    assert [each.name for each in bakes(collection)] == [name]
    (remove_transport if name else clear)(collection, name)
    assert snapshot() == before
    assert not bakes(left) and not bakes(right) and not right.surface_transport_named


def test_a_bake_that_stops_while_storing_changes_no_object():
    collection, left, _ = pair()
    quick(collection, name="Second")
    third = scenes.add_mesh(*scenes.quads(5), "Third")
    third.location.y = 1
    collection.objects.link(third)
    before = snapshot()
    job = Job(left.surface_transport_named[0], plans.bake)
    scenes.run_until(job, lambda: any("_frame_3" in each.name for each in third.data.attributes))
    job.cancel()
    assert snapshot() == before
    assert not third.surface_transport_named
    with pytest.raises(Cancelled):
        quick(collection, name="Second", progress=lambda _: False)
    assert snapshot() == before


def _add(collection, left, right):
    collection.objects.link(scenes.add_mesh(*scenes.quads(3)))


EDITS = {
    "move": lambda collection, left, right: setattr(right.location, "z", 1),
    "delete": lambda collection, left, right: bpy.data.objects.remove(right),
    "unlink": lambda collection, left, right: collection.objects.unlink(right),
    "add": _add,
    "copy": lambda collection, left, right: collection.objects.link(right.copy()),
    "paint": lambda collection, left, right: paint(right, "A", (0, 0, 0)),
    "setting": lambda collection, left, right: setattr(right.surface_transport, "spread", 0.9),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_change_to_any_object_makes_the_bake_stale(edit):
    collection, left, right = pair()
    quick(collection)
    left.name = "Zebra"
    assert not any(map(is_stale, (collection, left, right)))
    EDITS[edit](collection, left, right)
    assert is_stale(collection)


def test_the_rest_still_play_after_the_leading_object_is_deleted(tmp_path):
    collection, left, _ = pair()
    quick(collection)
    bpy.data.objects.remove(left)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "asset.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "asset.blend"))
    right = bpy.data.objects["Right"]
    assert total(right, 1) == 0 < total(right, 9)
    clear(right)
    assert not bpy.data.node_groups and not bpy.data.actions


def test_a_member_bakes_with_its_collection_until_it_is_given_new_paint():
    collection, left, right = pair()
    quick(collection)
    assert len(bake(right, quality="DRAFT").objects) == 2
    paint(right, "C", (0.5, 0.5, 0), 0.5)
    assert bake(right, "B", "C").objects == (right,)
    set_controls(right, progress=0.0, frame=9)
    assert total(left, 9) == 0
    refused(collection, "a bake of its own", quick)


@pytest.mark.filterwarnings("ignore:The barycenter reaches")
def test_restyle_and_barycentres_reach_every_object():
    collection, left, right = pair()
    quick(collection)
    restyle(collection, arrival=True)
    assert played(right, 9, "dot_covered").max() == 1
    group = barycenter_group(collection, {"A": 1, "B": 1}, quality="DRAFT")
    assert min(scenes.group(each, group).max() for each in (left, right)) > 0.3
    right.location.z = 0.001
    restyle(collection, trail=0.2)
    assert is_stale(collection)
    bpy.data.objects.remove(left)
    refused(collection, "Bake again", restyle, trail=0.3)


def test_what_cannot_be_baked_is_named():
    collection, _, _ = pair()
    refused(collection, "working copy is of one object", quick, working_copy=True)
    refused(collection, 'no vertex group "C"', reveal, origin="C")
    refused(bpy.data.collections.new("Nothing"), "no mesh that renders", quick)
    with pytest.raises(TransportError, match="has no bake"):
        is_stale(collection)
    collection.objects.link(bpy.data.objects.new("Title", bpy.data.curves.new("Title", "FONT")))
    collection.objects.link(scenes.guide((0, 0), (1, 1)))
    with pytest.warns(TransportWarning, match="not a mesh") as caught:
        quick(collection)
    assert [str(each.message)[:7] for each in caught] == ['"Title"']
