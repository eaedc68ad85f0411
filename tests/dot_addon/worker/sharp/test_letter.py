"""A letter that only slides must stay that letter, with its print, from first frame to last."""

import numpy as np
from pictures import GREEN, RED, centres, decal, exported, image_of, unwrapped_sheet
from scipy import ndimage

from surface_transport.dot_addon import bake

SIZE = 200  # pixels across the sheet, of which the letter's image takes 80
START = np.array([0.25, 0.4])
SLIDE = np.array([0.5, 0.2])
SQUARE = 2 / 49  # two edges of the sheet


def letter_at(x, y):
    """Whether points are in an F round the origin, and on which squares of its chequer."""
    stem = (abs(x + 0.075) < 0.045) & (abs(y) < 0.18)
    top = (abs(x - 0.01) < 0.13) & (abs(y - 0.14) < 0.04)
    bar = (abs(x + 0.02) < 0.1) & (abs(y) < 0.04)
    return stem | top | bar, (x // SQUARE + y // SQUARE) % 2 == 0


def test_a_letter_slides_whole(tmp_path):
    obj = unwrapped_sheet(50)
    inside, is_red = letter_at(*(centres(160) - 0.5) * 0.4)
    image = image_of(np.where(is_red[..., None], RED, GREEN), inside)
    source = decal(obj, "From", image, START)
    target = decal(obj, "To", image, START + SLIDE)
    bake(obj, source, target, 0, 20, sharp=True, spread=0, source_color=source, target_color=target)

    def exact(frame):
        return letter_at(*centres(SIZE) - (START + SLIDE * frame / 20)[:, None, None])

    def error(frame):
        mask = exported(obj, tmp_path, frame, "mask", SIZE)[..., 0]
        inside, _ = exact(frame)
        return abs(mask - inside).sum() / inside.sum()

    assert max(error(0), error(20)) < 0.01
    # Frames that are each this near the exact motion cannot jump, at the ends or anywhere.
    assert max(error(1), error(19)) < 0.04
    assert max(map(error, (4, 7, 10, 13, 16))) < 0.08
    red = exported(obj, tmp_path, 10, "color", SIZE)[..., 0]
    on_letter, on_red = exact(10)
    assert red[on_letter & on_red].mean() - red[on_letter & ~on_red].mean() > 0.6
    # In a plain projection each pixel covers four of the image's. Most lie in one square.
    projected = is_red.reshape(80, 2, 80, 2).mean(axis=(1, 3))
    is_within = ndimage.binary_erosion(inside).reshape(80, 2, 80, 2).all(axis=(1, 3))
    is_solid = is_within & (projected % 1 == 0)
    for frame, centre in ((0, START), (20, START + SLIDE)):
        left, bottom = np.rint(SIZE * centre - 40).astype(int)
        red = exported(obj, tmp_path, frame, "color", SIZE)[bottom:, left:][:80, :80, 0]
        assert abs(red - projected)[is_solid].max() < 0.01
