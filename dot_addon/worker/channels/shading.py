"""What the player hands to the shader, so that the mask is cut for each pixel.

A mask that is cut on the vertices shows the mesh as blurred teeth. So the player also writes values
that are linear across a face, as hidden vector attributes, and the shader cuts those.

A bake's shading is a number that says which of these attributes it has. A material can be on many
objects, so the player writes the number too, and a shader leaves alone the paint of any other.
Files store these numbers and the attributes' names, so they never change after a release.
"""

from typing import Literal

from ..digests import digest

ON_VERTICES = 0  # a bake of format 1, whose player writes none of the attributes
RAMP = 1  # the ramp colours the density
CARRIED = 2  # the paint has colours of its own
SHARP = 3  # the paint is drawn by the transport map, from values on the vertices
# A Sharp bake with pictures has a number of its own above these, since its shader holds its images.
# There are few enough that rounding in the shader cannot turn one into another.
_WITH_PICTURES = range(4, 2**16)

# cut:   how far through the mask's edge the density is (0 to 1 within the edge), the density's
#        distance from the middle of that edge, and the shading.
# paint: the colour of the paint, also just outside its mask.
# bare:  the colour of the surface under the paint.
# Under Sharp those are about the trail, which lies under the paint, and there are three more:
# shape: the vertices' distance to the outline, how far their weight is through the mask's edge, and
#        how much farther a weight of 1 from the pictures takes it.
# start: the place in the picture where the paint set out, and the time within the leg.
# end:   the place in the picture where it will arrive, and how far its colours have crossed over.
# The last two are not the player's. `materials/thickness.py` writes them.
# normal: that of a liquid's own surface.
# lift:  how far that thickness has moved each vertex, which only the exports read.
Part = Literal["cut", "paint", "bare", "shape", "start", "end", "normal", "lift"]


def parts(shading: int) -> tuple[Part, ...]:
    """Return the attributes that a player with this shading writes."""
    if shading < SHARP:
        return ((), ("cut",), ("cut", "paint", "bare"))[shading]
    of_pictures: tuple[Part, ...] = () if shading == SHARP else ("start", "end")
    return ("cut", "paint", "bare", "shape", *of_pictures)


def with_pictures(token: str) -> int:
    """Return the shading of the bake with this token, which has pictures."""
    return _WITH_PICTURES[int(token, 16) % len(_WITH_PICTURES)]


def attribute_name(color: str, mask: str, part: Part) -> str:
    """Return the name of a hidden attribute of the bake whose outputs have these names."""
    return f".dot_{digest(color, mask)[:8]}_{part}"
