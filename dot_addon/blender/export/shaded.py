"""What the shader draws of a bake, at the vertices of a mesh or at the pixels of an image.

This is `materials/paint_group.py` and `player/sharp_nodes.py` in numpy.
A test holds it to a render.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from bpy.types import Mesh

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels import shading
from ...worker.sharp import layout
from ...worker.sharp.atlas import rectangles, size_of
from ...worker.sharp.layout import AtlasLayout, ImageRole
from ...worker.sharp.pictures import bilinear, halved
from ..data import attributes
from ..paints.image_pixels import read_colors
from ..player.outputs import DEEPEST
from ..stored import attachments
from ..stored.records import Record

Read = Callable[[shading.Part], Floats]  # gives one of the shader's attributes (n, 3) at n points


class Drawn(NamedTuple):
    """The Color (n, 3), Mask (n,) and Edge Distance (n,) of `materials/paint_group.py`."""

    color: Floats
    mask: Floats
    distance: Floats


def at_vertices(mesh: Mesh, record: Record) -> Read:
    """Return the reader of an evaluated mesh. As in a shader, a missing attribute is 0."""
    color, mask = record.outputs["color"], record.outputs["mask"]

    @cache
    def read(part: shading.Part) -> Floats:
        name = shading.attribute_name(color, mask, part)
        if part == "paint" and record.shading <= shading.RAMP:
            name = color
        if attributes.is_taken(mesh, name):
            return attributes.read(mesh, name)[:, :3]
        if part == "cut" and attributes.is_taken(mesh, mask):  # A bake of format 1 has only that.
            return np.asarray(attributes.read(mesh, mask)[:, None] * (1, 2, 0) - (0, 1, 0))
        return np.zeros((len(mesh.vertices), 3), np.float32)

    return read


def by_density(read: Read, color: shading.Part = "paint") -> Drawn:
    """Return the paint of a bake that is not Sharp, or in its `bare` colour a Sharp one's trail."""
    through_edge, distance, _ = read("cut").T
    return Drawn(read(color), _smooth_step(through_edge), distance)


class Painter:
    """Draws one bake. Its pictures are read once, and halved while they stay `finest` wide."""

    def __init__(self, record: Record, finest: int) -> None:
        self._record = record
        self._atlas = record.sharp["atlas"] if record.sharp else None
        self._finest = finest
        self._images: dict[ImageRole, Floats] = {}

    def paint(self, read: Read, size: int = 0) -> Drawn:
        """Return the paint without its trail. `size` is the width of a square of pixels, if any."""
        if self._record.sharp is None:
            return by_density(read)
        distance, through_edge, per_level = read("shape").T
        color = read("paint")
        if self._atlas and "outlines" in self._atlas["images"]:
            pictured, level = self._looked_up(read, self._atlas, "outlines", "start").T
            distance = distance + pictured
            through_edge = through_edge + level * per_level
        if self._atlas and "colors" in self._atlas["images"]:
            color = color + self._looked_up(read, self._atlas, "colors", "end")
        # A render takes many samples of a pixel. Here the outline is made one pixel wide instead.
        width = np.maximum(
            _steps_per_pixel(distance, size) if size else 0, 2 * layout.HALF_SOFTNESS
        )
        mask = np.clip(distance / width + 0.5, 0, 1) * _smooth_step(through_edge)
        trail_through_edge, trail_distance, _ = read("cut").T
        middle = trail_through_edge - 0.5
        ratio = np.divide(trail_distance, middle, out=np.zeros_like(middle), where=middle != 0)
        return Drawn(color, mask, np.minimum((through_edge - 0.5) * ratio, DEEPEST * distance))

    def whole(self, read: Read, size: int = 0) -> Drawn:
        """Return the paint over its trail."""
        paint = self.paint(read, size)
        if self._record.sharp is None or "trail" not in self._record.outputs:
            return paint
        trail = by_density(read, "bare")
        mask = np.maximum(paint.mask, trail.mask)
        color = mix(trail.color, paint.color, paint.mask / np.maximum(mask, 1e-9))
        return Drawn(color, mask, np.maximum(paint.distance, trail.distance))

    def surface(self, read: Read, size: int, bare_alpha: float) -> Floats:
        """Return the paint over the bare surface as RGBA (size², 4), with straight alpha."""
        paint = self.paint(read, size)
        trail_mask = 0.0 if self._record.sharp is None else by_density(read).mask
        alpha = 1 - (1 - bare_alpha) * (1 - trail_mask) * (1 - paint.mask)
        # The colours are mixed as they are seen, so the colour of a clear surface leaves no fringe.
        color = mix(read("bare"), paint.color, paint.mask / np.maximum(alpha, 1e-9))
        return np.column_stack([color, alpha]).astype(np.float32)

    def _looked_up(
        self, read: Read, atlas: AtlasLayout, role: ImageRole, timed_by: shading.Part
    ) -> Floats:
        """Return the mix of what an image holds at both ends: distance and weight, or colour."""
        if role not in self._images:
            image = attachments.find_image(self._record, role)
            if image is None:
                raise TransportError("The stored images of this bake are gone. Bake again.")
            pixels = read_colors(image, max(image.size))[..., :3]
            longer_side = max(atlas["width"], atlas["height"]) / size_of(atlas)[0]
            while longer_side * pixels.shape[1] >= 2 * self._finest:
                pixels = halved(pixels)
            self._images[role] = pixels
        start = _at_places(self._images[role], read("start"), atlas, role)
        end = _at_places(self._images[role], read("end"), atlas, role)
        return mix(start, end, read(timed_by)[:, 2])


def in_sprites(places: Floats) -> tuple[Floats, Floats]:
    """Return the number (n,) of the sprite of stored places, or 0, and the places (n, 2) in it."""
    numbers = np.rint(places[:, 0] / layout.PLACE_SPACING)
    corners = np.column_stack([numbers, np.ones_like(numbers)]) * layout.PLACE_SPACING
    return numbers, places[:, :2] - corners


def mix(first: Floats, second: Floats, share: Floats) -> Floats:
    """Return rows (n, C) that go from the first to the second as `share` (n,) goes from 0 to 1."""
    return np.asarray(first + (second - first) * share[:, None])


def ramp(values: Floats, low: float, high: float) -> Floats:
    """Return a step that rises smoothly from 0 to 1 as the values go from `low` to `high`."""
    return _smooth_step((values - low) / (high - low))


def _at_places(pixels: Floats, places: Floats, atlas: AtlasLayout, role: ImageRole) -> Floats:
    """Return an image's decoded values at stored places, and zeros where there is none."""
    numbers, within = in_sprites(places)
    rows = np.flatnonzero(numbers > 0)
    corners, sizes = rectangles(atlas, numbers[rows].astype(int) - 1)
    whole = np.array(size_of(atlas))
    half_pixel = np.minimum(0.5 * whole / pixels.shape[1::-1], sizes / 2)
    inside = np.clip(within[rows] * sizes, half_pixel, sizes - half_pixel)
    found = bilinear(pixels, (corners + inside) / whole)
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
