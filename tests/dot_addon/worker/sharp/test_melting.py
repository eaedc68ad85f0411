"""Sharp in a Flow."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from pictures import BLUE, GREEN, RED, centres, decal, exported, image_of, unwrapped_sheet
from scipy import ndimage

from surface_transport.dot_addon import flow, restyle
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.stored import records

MELT = {"preset": "Melt", "detail": False, "source_color": "A", "quality": "DRAFT"}


def wall():
    """A sheet with a square near its top, which is red beside green and has a fine slit."""
    obj = unwrapped_sheet(41)
    bpy.context.scene.gravity = (0, -9.8, 0)
    x, y = centres(200)
    is_paint = (abs(x - 0.5) < 0.45) & (abs(y - 0.5) < 0.45) & (abs(y - 0.78) > 0.015)
    decal(obj, "A", image_of(np.where(x[..., None] < 0.5, RED, GREEN), is_paint), (0.5, 0.75))
    return obj


def test_a_decal_starts_as_its_image_and_its_colors_run_with_the_drips(tmp_path):
    obj = wall()
    flow(obj, "A", 0, 12, **MELT, strength=3, stick=0.5)
    x, y = centres(200)
    first = exported(obj, tmp_path, 0, "mask", 200)[..., 0]
    wanted = (abs(x - 0.5) < 0.18) & (abs(y - 0.75) < 0.18) & (abs(y - 0.862) > 0.006)
    assert abs(first - wanted).sum() < 0.02 * wanted.sum()
    assert first[172, 70:130].max() < 0.1  # The slit is half an edge wide.

    mask = exported(obj, tmp_path, 12, "mask", 200)[..., 0]
    density = exported(obj, tmp_path, 12, "density", 200)[..., 0]
    below = y < 0.5
    # The outline is smoothed, and lies within an edge of where the density is at the threshold.
    assert (mask > 0.5)[below & (ndimage.minimum_filter(density, 11) > 0.25)].all()
    assert (mask < 0.5)[below & (ndimage.maximum_filter(density, 11) < 0.25)].all()
    mask = mask > 0.99
    colors = exported(obj, tmp_path, 12, size=200)
    for side, color in ((x < 0.42, RED), (x > 0.58, GREEN)):
        assert (below & side & mask).sum() > 100
        assert abs(colors[below & side & mask] - color).max() < 0.05


def test_a_melting_decal_can_fade_into_a_target_color(tmp_path):
    obj = wall()
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", np.tile([*BLUE, 1], (41**2, 1)))
    flow(obj, "A", 0, 4, **MELT)
    restyle(obj, target_color="Tint")
    for frame, color in ((0, RED), (4, BLUE)):
        assert_allclose(exported(obj, tmp_path, frame)[70, 40], color, atol=0.03)


def test_sharp_stores_nothing_for_a_flow_with_no_picture():
    obj = wall()
    scenes.paint(obj, "Spout", (0.5, 0.8, 0))
    flow(obj, None, 0, 2, emitter="Spout", sharp=True)
    assert records.load(obj.surface_transport).stacks.keys() == {"frame"}


def test_a_slow_start_ends_as_an_even_one_does():
    obj = wall()
    falls = []
    for slow_start in (0, 1):
        flow(obj, "A", 0, 10, diffusion=0, behavior="POROUS", strength=0.4, slow_start=slow_start)
        falls.append([scenes.centre(obj, 0)[1] - scenes.centre(obj, each)[1] for each in (2, 10)])
    assert falls[0] == pytest.approx([0.08, 0.4], abs=0.01)
    assert falls[1] == pytest.approx([0.4 * (2 * 0.2**2 - 0.2**3), 0.4], abs=0.01)
