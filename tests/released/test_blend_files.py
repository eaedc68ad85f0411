"""A file in each stored format opens, plays and bakes again. The files are never made again.

Each was saved by the oldest supported Blender. "Sheet" is `scenes.sheet` with a third spot C and a
transport of each kind over frames 1 to 5. "Coarse" was baked through a working copy.

From format 2 on, "Logo" has two decals, "Pour" has an emitter and a key that holds, and the
collection "Pair" has a Reveal.

From format 3 on, "Fine" has Detail and two spots on a posed rig, "Posed" was solved in a pose with
too few steps, and "Words" keeps its shape.
"""

from pathlib import Path

import bpy
import pytest
from numpy.testing import assert_allclose
from scenes import centre, evaluated, group, played, total

from surface_transport.dot_addon import (
    bake,
    bakes,
    blend,
    clear,
    flow,
    is_stale,
    register,
    restyle,
)
from surface_transport.dot_addon.blender.stored.records import FORMAT
from surface_transport.dot_addon.worker.messages import Fix, fix_for

NAMES = ("", "Keys", "Flow", "Blend")


def open_format(number):
    register()
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parent / f"formats/{number}.blend"))
    return bpy.data.objects["Sheet"]


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request):
    return open_format(request.param)


def assert_plays(obj):
    for name, frame, paint in (
        ("dot_density", 1, "A"),
        ("dot_density", 5, "B"),
        ("dot_density_Keys", 5, "C"),
        ("dot_density_Keys", 9, "B"),
        ("dot_density_Flow", 1, "A"),
        ("dot_density_Blend", 5, "C"),
    ):
        assert_allclose(played(obj, frame, name), group(obj, paint), atol=1e-5, err_msg=name)
    assert_allclose(centre(obj, 3), (0.5, 0.5, 0), atol=0.01)
    assert centre(obj, 5, "dot_density_Flow")[0] > 0.65
    middle = played(obj, 3).argmax()
    assert_allclose(played(obj, 3, "dot_color")[middle], (1, 0, 0, 1), atol=0.01)
    velocity = played(obj, 3) @ played(obj, 3, "dot_velocity") / played(obj, 3).sum()
    assert_allclose(velocity, (0.5 * 24 / 4, 0, 0), atol=0.1)
    assert played(obj, 5, "dot_covered")[middle] == 1 and played(obj, 5, "dot_trail")[middle] > 0.1
    assert_allclose(played(obj, 1, "dot_color_Keys")[:, 1], group(obj, "A"), atol=0.01)
    assert len(evaluated(bakes(obj)[0].points, 3).vertices) == 20


def test_it_opens_whole_and_plays(stored):
    assert tuple(each.name for each in bakes(stored)) == NAMES
    assert not any(is_stale(stored, name) for name in NAMES)
    assert (stored.surface_transport.target, stored.surface_transport.points) == ("Alias", 20)
    assert_plays(stored)
    (copy,) = bakes(bpy.data.objects["Coarse"])
    assert_allclose(centre(copy.object, 3), (0.5, 0.5, 0), atol=0.01)


def test_it_restyles_and_bakes_again_from_its_own_settings(stored):
    restyle(stored)
    assert_plays(stored)
    for solve, name in zip((bake, bake, flow, blend), NAMES, strict=True):
        assert solve(stored, name=name).converged
    assert_plays(stored)
    assert bake(bpy.data.objects["Coarse"]).object.name == "Coarse Working Copy"


def test_it_clears(stored):
    for name in NAMES:
        clear(stored, name)
    others = ("Coarse", "Logo", "Pour", "Left", "Fine", "Posed", "Words")
    for obj in filter(None, map(bpy.data.objects.get, others)):
        for name in [each.name for each in bakes(obj)]:
            clear(obj, name)
    assert not [each for each in bpy.data.objects if "Copy" in each.name or "Points" in each.name]
    assert not bpy.data.node_groups and not stored.modifiers
    assert not [each for each in stored.data.attributes if each.name.startswith("dot_")]


@pytest.mark.parametrize("number", [1, 2])
def test_older_bakes_keep_their_parts_unbridged(number):
    obj = open_format(number)
    assert not obj.surface_transport.bridge_touching
    bake(obj)
    assert not obj.surface_transport.bridge_touching and not is_stale(obj)
    assert obj.surface_transport_named.add().bridge_touching


def test_a_bake_of_format_1_is_stored_in_the_present_format_when_it_changes():
    obj = open_format(1)
    restyle(obj, sharp=True)
    assert obj.surface_transport.format == FORMAT
    assert obj.surface_transport_named["Keys"].format == 1
    assert not any(is_stale(obj, name) for name in NAMES)
    assert_allclose(centre(obj, 3, "dot_mask"), (0.5, 0.5, 0), atol=0.02)


@pytest.mark.parametrize("number", range(2, FORMAT + 1))
def test_decals_pours_holds_and_collections_play(number):
    open_format(number)
    logo, pour, left, right = (bpy.data.objects[name] for name in ("Logo", "Pour", "Left", "Right"))
    assert not any(map(is_stale, (logo, pour, bpy.data.collections["Pair"])))
    assert_allclose(centre(logo, 3, "dot_mask"), (0.5, 0.5, 0), atol=0.02)
    middle = played(logo, 3, "dot_mask").argmax()
    assert_allclose(played(logo, 3, "dot_color")[middle], (0.5, 0.5, 0, 1), atol=0.05)
    assert total(pour, 1) == 0 < total(pour, 3) < total(pour, 5)
    assert_allclose(played(pour, 3, "dot_density_Held"), group(pour, "A"), atol=1e-5)
    assert total(right, 2) == 0 < total(left, 2)
    assert total(right, 5) == pytest.approx(1)


def test_an_older_collections_players_are_made_to_read_the_leading_controls():
    open_format(2)
    trees = [bpy.data.objects[name].surface_transport.tree for name in ("Left", "Right")]
    drivers = [each.driver for tree in trees for each in tree.animation_data.drivers]
    assert len({each.variables[0].targets[0].id for each in drivers}) == 1


@pytest.mark.parametrize("number", range(3, FORMAT + 1))
def test_detail_poses_remedies_and_decals_that_keep_their_shape_play(number):
    open_format(number)
    fine, posed, words = (bpy.data.objects[name] for name in ("Fine", "Posed", "Words"))
    assert not any(map(is_stale, (fine, posed, words)))
    assert len(evaluated(fine, 3).vertices) > 100
    assert_allclose(centre(fine, 3), (2.5, 0.5, 0), atol=0.02)
    assert_allclose(centre(words, 3), (0.5, 0.5, 0), atol=0.03)
    assert Fix.MORE_STEPS in map(fix_for, bakes(posed)[0].warnings)
    restyle(posed, velocity=True)
    assert played(posed, 3, "dot_velocity")[:, 0].max() > 1


@pytest.mark.parametrize("edit", ["image", "projector"])
def test_an_older_picture_bake_goes_stale_with_its_picture(edit):
    open_format(2)
    logo = bpy.data.objects["Logo"]
    source = logo.surface_transport_paints[logo.surface_transport.target]
    assert not is_stale(logo)
    if edit == "image":
        pixels = source.image.pixels
        pixels[: len(pixels) // 2] = [0] * (len(pixels) // 2)
    else:
        source.projector.location.y += 0.1
    assert is_stale(logo)
