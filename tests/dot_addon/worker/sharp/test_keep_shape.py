"""Under Keep Shape a picture is itself in every frame, but for its morph."""

import bpy
import logos
import numpy as np
import pytest
import scenes
import shapes
from numpy.testing import assert_allclose
from pictures import BLUE, GREEN, RED, centres, exported, image_of, unwrapped_sheet
from scipy import ndimage

from surface_transport.dot_addon import (
    TransportWarning,
    add_decal,
    add_text,
    bake,
    bakes,
    export_images,
    is_stale,
    restyle,
    set_controls,
)
from surface_transport.dot_addon.blender.data import attributes, meshes

DOWN = (0, 0, -1)
SQUARE = 0.2  # of the letter's chequer, where its image reaches from -1 to 1


def letter_at(x, y):
    """Whether points are in an F, and on which squares of its chequer."""
    stem = (abs(x + 0.375) < 0.225) & (abs(y) < 0.9)
    top = (abs(x - 0.05) < 0.65) & (abs(y - 0.7) < 0.2)
    bar = (abs(x + 0.1) < 0.5) & (abs(y) < 0.2)
    return stem | top | bar, (np.floor(x / SQUARE) + np.floor(y / SQUARE)).astype(int) & 1 == 0


def letter():
    inside, is_red = letter_at(*2 * centres(400) - 1)
    return image_of(np.where(is_red[..., None], RED, GREEN), inside)


def put(obj, image, role, centre, size, degrees=0, **keywords):
    up = (-np.sin(np.radians(degrees)), np.cos(np.radians(degrees)), 0)
    add = add_text if isinstance(image, str) else add_decal
    return add(
        obj, image, role, direction=DOWN, up=up, location=(*centre, 0), size=size, **keywords
    )


def frames_of(obj, folder, output, size):
    """Every frame as linear RGB (frames, rows from the bottom, columns, 3)."""
    paths = export_images(obj, folder / f"{output}.exr", output=output, size=size)
    pixels = np.empty((len(paths), size * size * 4), np.float32)
    for path, into in zip(paths, pixels, strict=True):
        bpy.data.images.load(str(path)).pixels.foreach_get(into)
    return pixels.reshape(-1, size, size, 4)[..., :3]


def per_pixel(samples):
    """The share of each square of 4 × 4 samples that is true."""
    return sum(samples[row::4, column::4] for row in range(4) for column in range(4)) / 16


def centre_of(obj, frame, name="dot_mask"):
    return scenes.centre(obj, frame, name)[:2]


@pytest.mark.parametrize(
    ("end", "size", "degrees", "turns"),
    [
        ((0.75, 0.6), 0.3, 0, 0),
        ((0.7, 0.6), 0.3, 100, 0),
        ((0.65, 0.6), 0.6, 0, 0),
        ((0.7, 0.5), 0.3, 30, -1),
    ],
    ids=["slides", "turns", "doubles", "spins"],
)
def test_a_chequered_letter_is_exact_in_every_frame(tmp_path, end, size, degrees, turns):
    obj = unwrapped_sheet(49)
    start = np.array([0.25, 0.4])
    image = letter()
    put(obj, image, "SOURCE", start, 0.3)
    put(obj, image, "TARGET", end, size, degrees)
    bake(obj, frame_start=0, frame_end=7, turns=turns)
    masks, colors = (frames_of(obj, tmp_path, output, 300) for output in ("mask", "color"))
    samples = np.tensordot((1, 1j), centres(1200), 1).astype(np.complex64)
    for time, mask, color in zip(np.linspace(0, 1, 8), masks, colors, strict=True):
        centre = complex(*start + time * (end - start))
        turn = np.exp(1j * time * np.radians(degrees + 360 * turns))
        place = (samples - centre) * complex(1 / turn / (0.15 + time * (size / 2 - 0.15)))
        inside, is_red = letter_at(place.real, place.imag)
        covered = per_pixel(inside)
        assert abs(mask[..., 0] - covered).sum() < 0.03 * covered.sum()
        # The print is sampled at each pixel's centre, so those that hold two colours are left out.
        red = per_pixel(is_red)
        is_plain = (covered == 1) & (red % 1 == 0)
        assert abs(color[..., 0] - red)[is_plain].sum() < 0.03 * is_plain.sum()


@pytest.mark.parametrize("wrap", [True, False])
def test_across_a_ball_it_keeps_its_size(wrap):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=5)
    obj = bpy.context.object
    image = logos.image(logos.disc(radius=0.95))
    for role, angle in (("SOURCE", 0), ("TARGET", np.radians(130))):
        add_decal(
            obj, image, role, direction=(-np.cos(angle), -np.sin(angle), 0), size=0.8, wrap=wrap
        )
    assert bake(obj, frame_end=9).distance == pytest.approx(np.radians(130), rel=0.03)
    points, areas = meshes.positions(obj.data), scenes.areas(obj.data)
    spreads = []
    for frame in range(1, 10):
        mass = scenes.played(obj, frame, "dot_mask") * areas
        spreads.append(np.linalg.eigvalsh(np.cov(points.T, aweights=mass))[1:] ** 0.5)
    assert np.max(spreads) < 1.05 * np.min(spreads)


def two_words(**settings):
    obj = unwrapped_sheet(33)
    put(obj, "SALE", "SOURCE", (0.5, 0.25), 0.8, color=RED)
    put(obj, "50% OFF", "TARGET", (0.5, 0.75), 0.8, color=BLUE)
    bake(obj, frame_start=0, frame_end=20, **settings)
    return obj


def test_a_morph_keeps_to_its_window_and_stays_whole(tmp_path):
    obj = two_words()

    def word(frame):
        """The mask about the picture's centre."""
        mask = exported(obj, tmp_path, frame, "mask", 400)[..., 0]
        return mask[10 * frame :][:200]

    def pieces(mask):
        return ndimage.label(mask > 0.5)[1]

    first, middle, last = word(0), word(10), word(20)
    assert abs(word(7) - first).max() < 0.05 and abs(word(13) - last).max() < 0.05
    assert middle.sum() == pytest.approx((first.sum() + last.sum()) / 2, rel=0.03)
    assert pieces(middle) <= pieces(last)
    set_controls(obj, color_start=0.6, color_end=0.9)
    assert abs(word(12) - first).max() < 0.05
    assert_allclose(scenes.played(obj, 12), scenes.played(obj, 12, "dot_mask"), atol=1e-4)
    tense = word(15) > 0.5
    restyle(obj, surface_tension=0)
    slack = word(15) > 0.5
    outlines = [(each ^ ndimage.binary_erosion(each)).sum() for each in (tense, slack)]
    assert outlines[0] < 0.97 * outlines[1] and not is_stale(obj)


def test_the_outputs_follow_the_picture():
    obj = two_words(trail=0.3, velocity=True, arrival=True, points=200)
    x, y, _ = meshes.positions(obj.data).T
    density = scenes.played(obj, 4)
    assert_allclose(centre_of(obj, 4, "dot_density"), (0.5, 0.35), atol=0.03)
    velocity = density @ scenes.played(obj, 4, "dot_velocity") / density.sum()
    assert_allclose(velocity, (0, 0.5 * 24 / 20, 0), atol=0.02)
    trail = scenes.played(obj, 20, "dot_trail")
    # Each row that the words have crossed has a trail, but for the gaps between their letters.
    rows = trail[(abs(y - 0.5) < 0.26) & (abs(x - 0.5) < 0.35)].reshape(17, -1)
    assert (rows > 0).mean(axis=1).min() > 0.75 and not trail[y < 0.05].any()
    points = meshes.positions(scenes.evaluated(bakes(obj)[0].points, 20))
    assert np.median(abs(points[:, 1] - 0.75)) < 0.08


def test_it_goes_round_an_obstacle_whole():
    obj = unwrapped_sheet(41)
    image = logos.image(logos.disc())
    put(obj, image, "SOURCE", (0.12, 0.5), 0.2)
    put(obj, image, "TARGET", (0.88, 0.5), 0.2)
    x, y, _ = meshes.positions(obj.data).T
    wall = np.flatnonzero(np.hypot(x - 0.5, y - 0.5) < 0.13).tolist()
    obj.vertex_groups.new(name="Wall").add(wall, 1, "REPLACE")
    bake(obj, frame_end=9, obstacle="Wall")
    totals = [scenes.total(obj, frame) for frame in range(1, 10)]
    assert min(totals) > 0.93 * max(totals)
    assert abs(centre_of(obj, 5)[1] - 0.5) > 0.2


def test_it_crosses_from_one_object_of_a_collection_to_another():
    collection = bpy.data.collections.new("Pair")
    bpy.context.scene.collection.children.link(collection)
    left, right = (unwrapped_sheet(n, name) for n, name in ((21, "Left"), (30, "Right")))
    right.location.x = 1
    collection.objects.link(left)
    collection.objects.link(right)
    image = logos.image(logos.disc())
    put(collection, image, "SOURCE", (0.5, 0.5), 0.6)
    assert put(collection, image, "TARGET", (1.5, 0.5), 0.6).parent == right
    bake(collection, frame_end=3)
    whole = scenes.total(left, 1)
    assert_allclose([scenes.total(each, 2) for each in (left, right)], whole / 2, rtol=0.05)


def test_keys_loop_round_a_coarse_can_with_detail():
    bpy.ops.mesh.primitive_cylinder_add(vertices=16)
    obj = bpy.context.object
    image = logos.image(logos.disc())
    for angle in np.radians([0, 120, 240]):
        add_decal(obj, image, "KEY", direction=(-np.cos(angle), -np.sin(angle), 0), size=1)
    bake(obj, frame_start=0, frame_end=12, loop=True, detail=True)
    points = meshes.positions(scenes.evaluated(obj, 0))
    middles = np.array([scenes.played(obj, frame, "dot_mask") @ points for frame in range(13)])
    angles = np.unwrap(np.arctan2(middles[:, 1], middles[:, 0]))
    assert_allclose(np.degrees(angles), np.linspace(0, 360, 13), atol=2)


def test_a_target_that_is_no_decal_is_reached_as_paint_is():
    obj = scenes.sheet(17)
    put(obj, logos.image(logos.disc()), "SOURCE", scenes.START[:2], 0.4)
    with pytest.warns(TransportWarning, match='"B" is not a decal'):
        bake(obj, target="B", frame_end=3)
    assert_allclose(scenes.centre(obj, 3), scenes.END, atol=0.01)


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1e-3, 2e-3, 1), (1e3, 1e3, -1e3)])
def test_it_is_upright_on_an_object_of_any_scale(scale):
    obj = unwrapped_sheet(25)
    obj.scale = scale
    unit = abs(scale[0])
    ends = np.array([(0.3, 0.3), (0.7, 0.7)]) * scale[:2]
    image = logos.image(logos.disc(centre=(0.5, 0.25), radius=0.45))
    for role, end in zip(("SOURCE", "TARGET"), ends, strict=True):
        put(obj, image, role, end, 0.4 * unit)
    bake(obj, frame_end=3)
    offset = (centre_of(obj, 2) * scale[:2] - ends.mean(axis=0)) / unit
    assert_allclose(offset, (0.1, 0.05), atol=0.01)


def test_a_decal_that_is_cast_from_behind_morphs_into_its_mirror_image():
    obj = unwrapped_sheet(25)
    image = logos.image(logos.disc(centre=(0.5, 0.25), radius=0.45))
    put(obj, image, "SOURCE", (0.3, 0.5), 0.4)
    add_decal(
        obj, image, "TARGET", direction=(0, 0, 1), up=(0, 1, 0), location=(0.7, 0.5, 0), size=0.4
    )
    bake(obj, frame_end=3)
    assert_allclose([centre_of(obj, 1), centre_of(obj, 3)], [(0.4, 0.55), (0.6, 0.55)], atol=0.01)


def test_it_morphs_in_place_and_takes_colors_from_the_mesh():
    obj = unwrapped_sheet(25)
    x = meshes.positions(obj.data)[:, 0]
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", np.c_[x, 0 * x, 1 - x, x**0])
    put(obj, logos.image(logos.disc()), "SOURCE", (0.5, 0.5), 0.8)
    put(obj, logos.image(logos.letter_f()), "TARGET", (0.5, 0.5), 0.8)
    result = bake(obj, frame_end=3, source_color="Tint", target_color="", storage="COMPACT")
    assert result.distance == pytest.approx(0, abs=1e-4)
    is_deep = scenes.played(obj, 1, "dot_mask") > 0.999
    assert_allclose(scenes.played(obj, 1, "dot_color")[is_deep, 0], x[is_deep], atol=0.02)
    first, middle, last = (scenes.total(obj, frame) for frame in (1, 2, 3))
    assert middle == pytest.approx((first + last) / 2, rel=0.05)
    restyle(obj, sharp=False)
    assert scenes.total(obj, 3) == pytest.approx(last, rel=0.02)
    restyle(obj, sharp=True)
    assert scenes.total(obj, 2) == pytest.approx(middle)


def test_a_target_on_the_back_and_a_loop_go_once_round_in_their_own_colors():
    obj = scenes.add_mesh(*(each.tolist() for each in shapes.cylinder(17, 32)))
    for role, side, color in (("SOURCE", 1, logos.RED), ("TARGET", -1, logos.BLUE)):
        add_decal(obj, logos.image(logos.disc(), color), role, direction=(-side, 0, 0), size=0.8)
    bake(obj, frame_start=0, frame_end=8, loop=True)
    middles = np.array([centre_of(obj, frame) for frame in range(9)])
    angles = np.unwrap(np.arctan2(middles[:, 1], middles[:, 0]))
    assert_allclose(abs(np.degrees(angles)), np.linspace(0, 360, 9), atol=3)
    for frame, channel in ((0, 0), (4, 2), (8, 0)):
        middle = scenes.played(obj, frame, "dot_mask").argmax()
        assert scenes.played(obj, frame, "dot_color")[middle, :3].argmax() == channel
