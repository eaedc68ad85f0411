"""Draws the paint's colour and mask for each pixel of a UV tile, as the shader does.

This is `materials/paint_nodes.py` and `player/lookups.py` in numpy. A test holds it to a render.
"""

import numpy as np
from bpy.types import Mesh

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes
from ..channels import shading
from ..images.colors import read_colors
from ..images.layout import Tile
from ..player import colors
from ..sharp import layout
from ..sharp.layout import AtlasLayout, ImageRole
from ..sharp.pictures import bilinear
from ..stored import atlases
from .shot import Shot


def is_cut_for_each_pixel(shot: Shot, output: str) -> bool:
    """Return whether an output has a mask in it that the shader cuts."""
    least = {"mask": shading.RAMP, "color": shading.CARRIED}.get(output)
    return least is not None and shot.record.shading >= least


def draw(shot: Shot, mesh: Mesh, tile: Tile, output: str) -> Floats:
    """Return the `color` or the `mask` as RGBA pixels (size², 4), with straight alpha."""
    painter = _Painter(shot, mesh, tile)
    under_mask = _smooth_step(painter.read("cut")[:, 0])
    mask = under_mask if shot.record.sharp is None else painter.sharp_mask()
    both = np.maximum(mask, under_mask)
    pixels = np.ones((len(mask), 4), np.float32)
    if output == "mask":
        pixels[:, :3] = both[:, None]
        return pixels
    ramp = colors.find_ramp(shot.transport)
    bare_alpha = ramp.evaluate(0)[3] if ramp else 1.0
    # The colours are mixed as they are seen, so the colour of a clear surface leaves no fringe.
    under_alpha = bare_alpha if shot.record.sharp is None else _mix(bare_alpha, 1.0, under_mask)
    pixels[:, 3] = _mix(under_alpha, 1.0, mask)
    share = np.divide(mask, pixels[:, 3], out=np.zeros_like(mask), where=pixels[:, 3] > 0)
    pixels[:, :3] = painter.read("bare")
    shown = np.flatnonzero(mask)
    pixels[shown, :3] = _mix(pixels[shown, :3], painter.color()[shown], share[shown, None])
    return pixels


class _Painter:
    """Reads what the player has handed to the shader, at the pixels of one tile."""

    def __init__(self, shot: Shot, mesh: Mesh, tile: Tile) -> None:
        self._shot = shot
        self._mesh = mesh
        self._tile = tile
        self._roles = atlases.roles(shot.record)
        shot.read(mesh, "mask")  # which raises if a modifier has dropped the attributes

    def read(self, part: shading.Part) -> Floats:
        """Return a hidden attribute (size², 3). As in a shader, one that is missing is 0."""
        outputs = self._shot.record.outputs
        name = shading.attribute_name(outputs["color"], outputs["mask"], part)
        if not attributes.is_taken(self._mesh, name):
            return np.zeros((self._tile.size**2, 3), np.float32)
        return self._tile.draw(attributes.read(self._mesh, name), 0.0)[:, :3]

    def sharp_mask(self) -> Floats:
        """Return the mask (size²,) of the paint that is drawn by the map."""
        distance, through_edge, per_level = self.read("shape").T
        if "outlines" in self._roles:
            start, end = self._looked_up("outlines")
            pictured_distance, level = _mix(start, end, self.read("start")[:, 2:]).T
            distance = distance + pictured_distance
            through_edge = through_edge + level * per_level
        # A render takes many samples of a pixel. Here the outline is made one pixel wide instead.
        width = np.maximum(_steps_per_pixel(distance, self._tile.size), 2 * layout.HALF_SOFTNESS)
        return np.asarray(np.clip(distance / width + 0.5, 0, 1) * _smooth_step(through_edge))

    def color(self) -> Floats:
        """Return the colour (size², 3) of the paint."""
        color = self.read("paint")
        if "colors" in self._roles:
            start, end = self._looked_up("colors")
            color = color + _mix(start, end, self.read("end")[:, 2:])
        return color

    def _looked_up(self, role: ImageRole) -> tuple[Floats, Floats]:
        """Return what an image of the atlas holds at each end: distance and level, or colour."""
        record = self._shot.record
        image = atlases.find(record, role)
        if image is None or record.sharp is None or record.sharp["atlas"] is None:
            raise TransportError("The stored images of this bake are gone. Bake again.")
        pixels = read_colors(image, max(image.size))[..., :3]
        atlas = record.sharp["atlas"]
        start = _at_places(pixels, self.read("start")[:, :2], atlas, role)
        return start, _at_places(pixels, self.read("end")[:, :2], atlas, role)


def _at_places(pixels: Floats, places: Floats, atlas: AtlasLayout, role: ImageRole) -> Floats:
    """Return an image's decoded values at stored places (n, 2), and zeros where there is none."""
    numbers = np.rint(places[:, 0] / layout.PLACE_SPACING)
    rows = np.flatnonzero(numbers > 0)
    half_pixel = 0.5 / atlas["width"]
    across = (places[rows, 0] - numbers[rows] * layout.PLACE_SPACING).clip(
        half_pixel, 1 - half_pixel
    )
    across = (across + numbers[rows] - 1) / atlas["cells"]
    found = bilinear(pixels, np.column_stack([across, places[rows, 1] - layout.PLACE_SPACING]))
    if role == "colors":
        decoded = found**2 * atlas["brightest"]
    else:
        steps = 255 * found[:, 0] + (255 * found[:, 1] - layout.FINE_ZERO) / layout.FINE_STEPS
        decoded = np.column_stack([steps * layout.COARSE_STEP - layout.FARTHEST, found[:, 2]])
    values = np.zeros((len(places), decoded.shape[1]), np.float32)
    values[rows] = decoded
    return values


def _steps_per_pixel(distance: Floats, size: int) -> Floats:
    """Return (size²,) by how much the distance changes from each pixel to the next.

    It jumps where a UV island ends, so no step counts as more than twice the outline's usual one.
    """
    grid = distance.reshape(size, size)
    rises = (np.diff(grid, axis=axis, append=grid.take([-1], axis)) for axis in (0, 1))
    steps = np.hypot(*rises)
    on_outline = steps[:-1, :-1][grid[:-1, :-1] * grid[1:, 1:] < 0]
    return np.asarray(steps.ravel().clip(0, 2 * np.median(on_outline) if len(on_outline) else 0))


def _smooth_step(values: Floats) -> Floats:
    within = values.clip(0, 1)
    return np.asarray(within**2 * (3 - 2 * within))


def _mix(a: Floats | float, b: Floats | float, factor: Floats) -> Floats:
    return np.asarray(a + (b - a) * factor)
