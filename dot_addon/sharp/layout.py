"""What a Sharp bake stores. Files depend on every number here, so none changes after a release.

**Rings.** A leg is divided into equal intervals, and the vertices store values at their ends, the
moments. A vertex needs values only during its window, which is while the paint is near it. So it
keeps moment m in slot m modulo the number of slots, and a few attributes hold many moments.

**Distances** are in units of the rim, which is a few edges wide. They are positive in the paint.

**The atlas** is two images, each a row of equal cells with one for each end that is a picture.
In the outline image, red and green are the coarse and fine parts of the distance, and blue is the
level. The colour image holds the square root of the colour, which keeps dark tones apart in bytes.

**A place** is (u, v) in a cell, plus `PLACE_SPACING` times (the cell's number from 1, 1). An end
with no picture has the place (0, 0).
"""

from typing import Literal, TypedDict

ImageRole = Literal["outlines", "colors"]

FARTHEST = 6.0  # rims outside the outline, past which distances are not told apart
NOWHERE = -1000.0  # the distance outside a vertex's window, which hides the faces round it too
HALF_SOFTNESS = 0.005  # rims to each side of the outline, over which the mask rises
PLACE_SPACING = 8.0

# distance = (red + (green - FINE_ZERO) / FINE_STEPS) * COARSE_STEP - FARTHEST, with 0 to 255 each.
COARSE_STEP = 1 / 32
FINE_STEPS = 32
FINE_ZERO = 128


class Ring(TypedDict):
    """A leg's intervals, and which attributes of each of Sharp's channels are its slots."""

    intervals: int
    first_slot: int
    slots: int


class AtlasLayout(TypedDict):
    """The images that a bake has, and the number and the size in pixels of their cells."""

    images: list[ImageRole]
    cells: int
    width: int
    height: int
    brightest: float  # the colour that a full byte stands for


class Layout(TypedDict):
    """What the player needs to know of a Sharp bake. The atlas is None if no end is a picture."""

    rings: list[Ring]
    atlas: AtlasLayout | None
    edge: float  # the length of an edge under the paint, in rims
