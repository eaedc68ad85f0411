"""Turns Blender's linear colours into those that PNG and glTF hold."""

import numpy as np
from mathutils import Color

from ....core.arrays import Floats


def to_rec709(rgb: Floats) -> Floats:
    """Return colours (..., 3) of the file's working space with the primaries of sRGB, still linear.

    The two differ under another OpenColorIO configuration, and Blender 5 offers others too.
    """
    primaries = [Color(each).from_scene_linear_to_rec709_linear()[:] for each in np.eye(3)]
    return np.asarray(rgb @ np.array(primaries, np.float32))


def to_srgb(linear: Floats) -> Floats:
    """Return linear values encoded by the sRGB transfer function."""
    linear = linear.clip(0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
