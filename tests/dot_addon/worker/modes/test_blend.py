"""Blend mode and the barycentre."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import add_mesh, centre, paint, played, quads, refused, sheet, total

from surface_transport.dot_addon import (
    add_paint,
    barycenter_group,
    blend,
    set_controls,
)
from surface_transport.dot_addon.blender.data import meshes

CORNERS = np.array([(0.25, 0.25, 0), (0.75, 0.25, 0), (0.5, 0.75, 0)])


def three_spots():
    obj = add_mesh(*quads(17))
    for name, at, strength in zip("ABC", CORNERS, (1, 1, 0.5), strict=True):
        paint(obj, name, at, strength=strength)
    return obj


def test_a_barycenter_does_not_take_a_paint_sources_name():
    obj = sheet()
    add_paint(obj, "Barycenter", group="A")
    assert barycenter_group(obj, {"Barycenter": 1, "B": 1}, quality="DRAFT") == "Barycenter.001"


def test_three_weights_move_through_a_blend_and_can_be_keyed():
    obj = three_spots()
    result = blend(obj, ["A", "B", "C"], resolution=5)
    assert (result.mode, result.converged, result.stored) == ("BLEND", True, 15)

    def weigh(weights, frame=None):
        named = dict(zip(("weight_a", "weight_b", "weight_c"), weights, strict=True))
        set_controls(obj, frame=frame, **named)

    for name, weights in zip("ABC", np.eye(3), strict=True):
        weigh(0.3 * weights)
        assert_allclose(played(obj), scenes.group(obj, name), atol=1e-5)
    totals = np.array([scenes.group(obj, name) @ scenes.areas(obj.data) for name in "ABC"])
    for weights in (
        (0.5, 0.5, 0),
        (0, 0.6, 0.4),
        (0.5, 0.25, 0.25),
        (0.1, 0.7, 0.2),
        (0.35, 0.2, 0.45),
    ):
        weigh(weights)
        assert_allclose(centre(obj), weights @ CORNERS, atol=0.015)
        assert total(obj) == pytest.approx(weights @ totals, rel=1e-3)
    weigh((0, 0, 0))
    assert_allclose(centre(obj), CORNERS.mean(axis=0), atol=0.015)
    peak = meshes.positions(obj.data)[played(obj).argmax()]
    assert_allclose(peak, CORNERS.mean(axis=0), atol=1 / 16)  # a cross-fade would leave it bare
    weigh((1, 0, 0), frame=1)
    weigh((0, 1, 0), frame=3)
    assert_allclose([centre(obj, frame)[0] for frame in (1, 2, 3)], (0.25, 0.5, 0.75), atol=0.01)


def test_the_barycenter_becomes_a_new_group_and_replaces_none():
    obj = three_spots()
    before = scenes.group(obj, "A")
    name = barycenter_group(obj, {"A": 2, "B": 1, "C": 1}, group="A")
    mass = scenes.group(obj, name) * scenes.areas(obj.data)
    assert name == "A.001" and np.array_equal(scenes.group(obj, "A"), before)
    assert_allclose(
        mass @ meshes.positions(obj.data) / mass.sum(), (0.5, 0.25, 0.25) @ CORNERS, atol=0.01
    )
    assert scenes.group(obj, name).max() > 0.6 and not obj.modifiers
    assert bpy.ops.dot.barycenter() == {"FINISHED"} and "Barycenter" in obj.vertex_groups


@pytest.mark.filterwarnings("ignore:The barycenter reaches")
def test_blends_go_round_an_obstacle():
    obj = three_spots()
    blocked = scenes.set_group(obj, "Rock", scenes.spot(obj, (0.5, 0.25, 0), 0.04) > 0) > 0
    blend(obj, ["A", "B", "C"], resolution=3, obstacle="Rock", quality="DRAFT")
    set_controls(obj, weight_c=0)
    assert played(obj).max() > 0.3 and not played(obj)[blocked].any()
    assert not scenes.group(obj, barycenter_group(obj, {"A": 1, "B": 1}))[blocked].any()


def test_bad_blends_are_refused():
    obj = three_spots()
    refused(obj, "three groups", blend, corners=["A", "B"])
    refused(obj, '"D"', blend, corners=["A", "B", "D"])
    refused(obj, "above zero", barycenter_group, weights={"A": 0})
    refused(obj, "weight must be", barycenter_group, weights={"A": -1, "B": 2})
