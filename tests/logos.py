"""Small RGBA pictures for the tests of decals."""

import bpy
import numpy as np

RED = (0.8, 0.0, 0.0)
BLUE = (0.0, 0.0, 0.8)


def image(alpha, color=RED, name="Logo"):
    """An image of one colour with this alpha (height, width), whose row 0 is at the bottom."""
    height, width = alpha.shape
    pixels = np.empty((height, width, 4), np.float32)
    pixels[..., :3] = color
    pixels[..., 3] = alpha
    made = bpy.data.images.new(name, width, height, alpha=True)
    made.pixels.foreach_set(pixels.ravel())
    return made


def file(path, alpha, color=RED):
    """The same as a PNG file, with nothing left in the .blend."""
    made = image(alpha, color)
    made.file_format = "PNG"
    made.save(filepath=str(path))
    bpy.data.images.remove(made)
    return path


def disc(pixels=64, centre=(0.0, 0.0), radius=0.8):
    y, x = np.mgrid[-1 : 1 : pixels * 1j, -1 : 1 : pixels * 1j]
    return np.hypot(x - centre[0], y - centre[1]) < radius


def letter_f(pixels=64):
    """It shows whether a picture is mirrored or upside down."""
    y, x = np.mgrid[-1 : 1 : pixels * 1j, -1 : 1 : pixels * 1j]
    stem = (abs(x + 0.45) < 0.25) & (abs(y) < 0.9)
    top = (abs(x) < 0.7) & (abs(y - 0.68) < 0.22)
    bar = (abs(x + 0.15) < 0.55) & (abs(y + 0.05) < 0.2)
    return stem | top | bar
