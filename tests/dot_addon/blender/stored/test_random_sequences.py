"""After any sequence of bakes and edits, Clear leaves the file as if there had been no bake."""

import assets
import bpy
import numpy as np
import pytest
import scenes
import seeded
from hypothesis import example, given
from hypothesis import strategies as st

from surface_transport.dot_addon import (
    bake,
    bakes,
    clear,
    is_stale,
    mix_material,
    restyle,
    reveal,
    set_controls,
)
from surface_transport.dot_addon.blender.data import attributes, versions
from surface_transport.dot_addon.blender.stored import transports

LOOKS = [{}, {"trail": 0.2, "arrival": True}, {"points": 3}, {"source_color": "Tint"}]
NO_LOOK = {"trail": 0, "arrival": False, "points": 0, "source_color": ""}


def new_file(has_material, has_clash):
    bpy.ops.wm.read_homefile(use_empty=True)
    obj = scenes.sheet(5)
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", (1, 0, 0, 1))
    obj.data.color_attributes.active_color_name = "Tint"
    obj.data.color_attributes.default_color_name = "Tint"
    obj.modifiers.new("Smooth", "SMOOTH")
    if has_clash:
        attributes.create(obj.data, "dot_color", "FLOAT_COLOR", (0, 1, 0, 1))
    if has_material:
        obj.data.materials.append(bpy.data.materials.new("Own"))
        versions.set_uses_nodes(obj.data.materials[0], True)
    return [obj]


def edit(objects, action, obj, choice):
    """Do one of the things that the user would do to the file with or without bakes."""
    if action in ("copy", "linked copy"):
        copy = obj.copy()
        if action == "copy":
            copy.data = obj.data.copy()
        bpy.context.scene.collection.objects.link(copy)
        objects.append(copy)
    elif action == "rename":
        obj.name = obj.data.name = f'Renamed "{choice}"'


def use(action, obj, choice):
    """Do one of the things that the add-on offers."""
    names = [each.name for each in bakes(obj)]
    name = names[choice % len(names)] if names else None
    look = NO_LOOK | LOOKS[choice]
    if action in ("bake", "bake named"):
        settings = {"storage": ("COLORS", "COMPACT")[choice % 2], "quality": "DRAFT", "steps": 1}
        bake(obj, "A", "B", 1, 2 + choice, name="Second" * (action != "bake"), **settings, **look)
    elif name is None:
        return
    elif action == "restyle":
        restyle(obj, name=name, **look)
    elif action == "mix":
        mix_material(obj, ("PAINT", "GLOW")[choice % 2], name=name)
    elif action == "rename transport" and name:
        transports.named(obj, name).name = f"{name}+"
    elif action == "clear":
        clear(obj, name)


def assert_each_bake_plays(objects):
    for obj in objects:
        for each in bakes(obj):
            for frame, group in ((each.frame_start, "A"), (each.frame_end, "B")):
                played = scenes.played(obj, frame, each.attributes["density"])
                np.testing.assert_allclose(played, scenes.group(obj, group), atol=1e-5)


ACTIONS = st.sampled_from(
    [
        *("bake", "bake named", "restyle", "mix", "clear"),
        *("copy", "linked copy", "rename", "rename transport"),
    ]
)
STEPS = st.lists(st.tuples(ACTIONS, st.integers(0, 3), st.integers(0, 3)), min_size=3, max_size=9)


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@seeded.examples(4)
# This one copies the mesh of a bake without the bake.
@example(
    has_material=False,
    has_clash=False,
    steps=[("linked copy", 0, 0), ("clear", 0, 0), ("copy", 0, 0)],
    backwards=False,
)
@given(has_material=st.booleans(), has_clash=st.booleans(), steps=STEPS, backwards=st.booleans())
def test_random_sequences_leave_nothing_behind(has_material, has_clash, steps, backwards):
    objects = new_file(has_material, has_clash)
    for action, which, choice in steps:
        edit(objects, action, objects[which % len(objects)], choice)
    never_baked = scenes.snapshot()

    objects = new_file(has_material, has_clash)
    use("bake", objects[0], steps[0][2])
    for action, which, choice in steps:
        obj = objects[which % len(objects)]
        edit(objects, action, obj, choice)
        use(action, obj, choice)
        assert_each_bake_plays(objects)
    for obj in objects[:: -1 if backwards else 1]:
        for each in transports.every(obj):
            clear(obj, each.name)
        assert_each_bake_plays(objects)
    assert scenes.snapshot() == never_baked


def use_on_asset(action, parts, choice):
    """Do one of the things that the add-on offers to an asset, through one of its parts."""
    part = parts[choice % len(parts)]
    (collection,) = part.users_collection
    target = part if choice % 2 else collection
    if action == "bake":
        reveal(collection, "A", 1, 3 + choice, detail=choice == 3, detail_size=(choice == 3) / 8)
    elif not bakes(part):
        return
    elif action == "style":
        mix_material(target, ("PAINT", "LIQUID", "INK", "DISSOLVE")[choice])
    elif action == "style control":
        mix_material(target, "INK", opacity=choice / 4)
    elif action == "key":
        set_controls(target, progress=choice / 4, frame=2)
    elif action == "look" and not is_stale(collection):
        restyle(target, arrival=choice > 1)
    elif action == "clear":
        clear(target)


def edit_assets(found, action, parts, choice):
    """Duplicate an asset into a collection of its own, or delete one of its parts."""
    if action in assets.WAYS:
        found.append(assets.duplicate(parts, action))
        if action != "scene":
            assets.collect("Copy", found[-1])
    elif action == "delete" and len(parts) > 1:
        bpy.data.objects.remove(parts.pop(choice % len(parts)))


def left_in_file():
    """Return a snapshot without what only deleted objects used, which Blender would not save."""
    bpy.data.orphans_purge(do_recursive=True)
    return scenes.snapshot()


ASSET_ACTIONS = st.sampled_from(
    [*assets.WAYS, "bake", "style", "style control", "key", "look", "clear", "delete"]
)


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@seeded.examples(4)
@given(
    steps=st.lists(
        st.tuples(ASSET_ACTIONS, st.integers(0, 3), st.integers(0, 3)), min_size=4, max_size=8
    ),
    backwards=st.booleans(),
)
def test_random_sequences_on_an_asset_change_nothing_else(steps, backwards):
    bpy.ops.wm.read_homefile(use_empty=True)
    found = [assets.build()[0]]
    for action, which, choice in steps:
        edit_assets(found, action, found[which % len(found)], choice)
    never_baked = left_in_file()

    bpy.ops.wm.read_homefile(use_empty=True)
    parts, bystander = assets.build()
    found = [parts]
    use_on_asset("bake", parts, steps[1][2])
    use_on_asset("style", parts, steps[0][2])
    for action, which, choice in steps:
        parts = found[which % len(found)]
        others = [bystander, *(obj for each in found if each is not parts for obj in each)]
        before = list(map(assets.shown, others))
        edit_assets(found, action, parts, choice)
        use_on_asset(action, parts, choice)
        assert list(map(assets.shown, others)) == before
    everything = [obj for obj in bpy.data.objects if obj.type == "MESH" and obj.users_scene]
    for obj in everything[:: -1 if backwards else 1]:
        clear(obj)
    assert left_in_file() == never_baked
