"""The styles, as Cycles renders them over a blue material."""

import bpy
import numpy as np
import pytest
import scenes
from scenes import blue_material, render, sheet, snapshot, stage

from surface_transport.dot_addon import (
    TransportError,
    TransportWarning,
    bake,
    clear,
    mix_material,
    reveal,
    set_controls,
)
from surface_transport.dot_addon.blender.data import nodes, ramps, versions
from surface_transport.dot_addon.blender.materials.styles import STYLES

NEAR, FAR = (16, 8), (16, 30)  # the pixels at the origin and at the far side


def revealed():
    obj = sheet()
    blue_material(obj)
    stage()
    reveal(obj, "A", 1, 9, front_width=0.25)
    return obj


def green_by_ramp_and_curve():
    """Return a material that is green only if its ramp, curve, reroute and frame all work."""
    material = bpy.data.materials.new("Green")
    versions.set_uses_nodes(material, True)
    material.node_tree.nodes.clear()
    build = nodes.Builder(material.node_tree)
    curve = build.add("ShaderNodeFloatCurve", {"Value": 0.3})
    curve.mapping.curves[0].points.new(0.3, 0.9)
    ramp = build.add("ShaderNodeValToRGB", {0: curve.outputs[0]})
    ramp.parent = build.add("NodeFrame")
    ramps.set_stops(ramp.color_ramp, [(0.5, (1, 0, 0, 1)), (0.8, (0, 1, 0, 1))])
    rerouted = build.add("NodeReroute", {0: ramp.outputs[0]}).outputs[0]
    emission = build.add("ShaderNodeEmission", {"Color": rerouted})
    build.add("ShaderNodeOutputMaterial", {"Surface": emission.outputs[0]})
    return material


def channel(image, pixel):
    return "RGB"[image[pixel].argmax()]


@pytest.mark.parametrize("style", ["LIQUID", "INK", "SWAP"])
def test_a_style_shows_under_the_paint_and_leaves_bare_surface_alone(style, tmp_path):
    obj = revealed()
    before = render(tmp_path, 4)
    green = {"material": green_by_ramp_and_curve()} if style == "SWAP" else {"color": (0, 1, 0)}
    mix_material(obj, style, **green)
    after = render(tmp_path, 4)
    assert channel(after, NEAR) == "G"
    assert after[FAR] == pytest.approx(before[FAR], abs=0.02)


def test_a_sharp_bake_has_no_glow_deep_in_the_paint_and_none_where_the_mask_is_off(tmp_path):
    obj = sheet(25)
    blue_material(obj)
    stage()
    scenes.paint(obj, "A", (0.5, 0.5, 0), 0.6)
    bake(obj, "A", "A", 1, 3, sharp=True, mask_threshold=0.25)
    mix_material(obj, "DISSOLVE", edge_width=1)
    image = render(tmp_path, 2)
    assert image[13:19, 13:19, 0].max() < 0.3
    assert image[16, 16, 2] > 0.9
    assert image[2, 2].min() > 0.99


@pytest.mark.parametrize(("vanish", "threshold"), [(0, 0.2), (1, 0.2), (0, 0.9), (1, 0.4)])
def test_a_dissolve_is_whole_at_both_ends_and_glows_between(vanish, threshold, tmp_path):
    obj = revealed()
    set_controls(obj, mask_threshold=threshold)
    mix_material(obj, "DISSOLVE", vanish=vanish, edge_width=3)
    clear_frame, solid_frame = (9, 1) if vanish else (1, 9)
    assert render(tmp_path, clear_frame).min() > 0.99  # the white world
    assert render(tmp_path, solid_frame)[..., 0].max() < 0.6
    between = render(tmp_path, 4)
    assert (between[..., 0] > between[..., 2] + 0.2).sum() > 10


def test_the_edges_noise_stays_on_a_surface_that_moves(tmp_path):
    obj = revealed()
    stage(size=96)
    mix_material(obj, "INK", color=(1, 0, 0), grain=0.2)
    still = render(tmp_path, 4)[..., 0] > 0.6
    mix_material(obj, "INK", noise=0)
    assert (still != (render(tmp_path, 4)[..., 0] > 0.6)).sum() > 60
    mix_material(obj, "INK", noise=1)
    push = obj.modifiers.new("Push", "DISPLACE")
    push.direction, push.strength = "X", 2.0
    bpy.context.scene.camera.location.x += 1
    assert (still != (render(tmp_path, 4)[..., 0] > 0.6)).sum() <= 6


def test_glow_keeps_its_colour(tmp_path):
    obj = revealed()
    scenes.quick_bake(obj, colors=[(1, 0.3, 0.2)] * 2)
    mix_material(obj, "GLOW")
    red, green, blue = render(tmp_path, 1)[NEAR]
    assert red > green + 0.3 > blue + 0.3


def test_controls_are_keyed_and_kept_until_clear():
    obj = revealed()
    mix_material(obj, "INK", opacity=0.2, frame=1)
    mix_material(obj, "INK", opacity=0.8, rim=0.1, frame=9)
    mix_material(obj, "INK")
    bpy.context.scene.frame_set(5)
    group = bpy.data.node_groups["Surface Transport Ink"]
    assert STYLES["INK"].controls["opacity"].socket_in(group).default_value == pytest.approx(0.5)
    assert STYLES["INK"].controls["rim"].socket_in(group).default_value == pytest.approx(0.1)
    clear(obj)
    assert not (bpy.data.node_groups or bpy.data.actions)


def test_another_style_does_not_lose_the_keys_of_the_last():
    obj = revealed()
    mix_material(obj, "INK", opacity=0.2, frame=1)
    with pytest.warns(TransportWarning, match='kept as the node group "Surface Transport Ink"'):
        mix_material(obj, "GLOW")


@pytest.mark.parametrize("dressed", [False, True])
def test_trying_every_style_and_clearing_leaves_nothing(dressed):
    obj = sheet(9)
    if dressed:
        blue_material(obj)
    other = green_by_ramp_and_curve()
    before = snapshot()
    reveal(obj, "A", 1, 3)
    for style in [*STYLES, "SWAP"]:
        mix_material(obj, style, material=other if style == "SWAP" else None)
    clear(obj)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("style", "keywords", "message"),
    [
        ("SWAP", {}, "must have a material"),
        ("SWAP", {"material": "Blue"}, "must be a material"),
        ("INK", {"height": 1}, "height must be a control of the style INK"),
        ("INK", {"color": (1, np.nan, 0)}, "color must be a finite number"),
        ("INK", {"color": "red"}, "RGB or RGBA"),
        ("INK", {"opacity": 2}, "between 0 and 1"),
    ],
)
def test_bad_arguments_change_nothing(style, keywords, message):
    obj = sheet(9)
    reveal(obj, "A", 1, 3)
    before = snapshot()
    with pytest.raises(TransportError, match=message):
        mix_material(obj, style, **keywords)
    assert snapshot() == before
