"""What a Sharp bake stores. Files depend on every number here, so none changes after a release.

**Slots.** A leg is divided into equal intervals, and the vertices store values at their ends, the
moments. A vertex needs values only during its window, which is while the paint is near it. So it
keeps moment m in slot m modulo the number of slots, and a few attributes hold many moments.

**Distances** are in units of the band, which is a few edges wide. They are positive in the paint.

**The atlas** is two images, each a row of equal sprites with one for each end that is a picture. In
the outline image, red and green are the coarse and fine parts of the distance, and blue is the
weight. The colour image holds the square root of the colour, which keeps dark tones apart in bytes.

**A place** is (u, v) in a sprite, plus `PLACE_SPACING` times (the sprite's number from 1, 1). An
end with no picture has the place (0, 0).

**Under Keep Shape** the slots hold the chart instead: its x and y, and what is added to the
distance. The steps of a morph are smaller sprites, in rows above the others and numbered after
them.
"""

from typing import Literal, NotRequired, TypedDict

ImageRole = Literal["outlines", "colors"]

FARTHEST = 6.0  # bands outside the outline, past which distances are not told apart
NOWHERE = -1000.0  # the distance outside a vertex's window, which hides the faces round it too
HALF_SOFTNESS = 0.005  # bands to each side of the outline, over which the mask rises
PLACE_SPACING = 8.0
PLACE_REACH = 3.0  # sprites. A place farther from its own would be taken for the next one's.

# distance = (red + (green - FINE_ZERO) / FINE_STEPS) * COARSE_STEP - FARTHEST, with 0 to 255 each.
COARSE_STEP = 1 / 32
FINE_STEPS = 32
FINE_ZERO = 128


class LegSlots(TypedDict):
    """A leg's intervals, and which attributes of each of Sharp's channels are its slots."""

    intervals: int
    first_slot: int
    slots: int


class MorphSprites(TypedDict):
    """In how many columns and rows the morphs' sprites lie, and the size of each in pixels."""

    columns: int
    rows: int
    width: int
    height: int


class AtlasLayout(TypedDict):
    """The images that a bake has, and the number and the size in pixels of their sprites."""

    images: list[ImageRole]
    cells: int
    width: int
    height: int
    brightest: float  # the colour that a full byte stands for
    morphs: NotRequired[MorphSprites]


class DecalLeg(TypedDict):
    """How a picture lies in its chart on one leg. Each list but `cells` has an entry for each end.

    Attributes:
        angle: by how much it turns, anticlockwise.
        sizes: the lengths of the projector's X and Y axes.
        boxes: the lowest and the highest corner of its sprite, for a size of 1.
        cells: the numbers of the sprites that it morphs through, with both ends.
        fills: the share of its sprite's width and height that it fills.
    """

    angle: float
    sizes: list[list[float]]
    boxes: list[list[list[float]]]
    cells: list[int]
    fills: list[list[float]]


class Decals(TypedDict):
    """The legs of a bake that keeps its shape, and the paint whose weight is 1."""

    legs: list[DecalLeg]
    peak: float


class DecalCourse(TypedDict):
    """The way of a bake that keeps its shape. It is kept, so that Update Look can draw it again.

    Attributes:
        projectors: the matrix of each stop's, about the object's origin.
        landings: the corners of the face on which each lands, and their weights.
        routes: the vertices along each leg.
        turns: the whole spins on each leg.
    """

    projectors: list[list[list[float]]]
    landings: list[tuple[list[int], list[float]]]
    routes: list[list[int]]
    turns: int


class SharpLayout(TypedDict):
    """What the player needs to know of a Sharp bake. The atlas is None if no end is a picture."""

    rings: list[LegSlots]  # Files know the slots by this name, and the sprites as "cells".
    atlas: AtlasLayout | None
    edge: float  # the length of an edge under the paint, in bands
    decals: NotRequired[Decals]
