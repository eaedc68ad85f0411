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

# cut:   how far through the mask's edge the density is (0 to 1 within the edge), the density's
#        distance from the middle of that edge, and the shading.
# paint: the colour of the paint, also just outside its mask.
# bare:  the colour of the surface under the paint.
Part = Literal["cut", "paint", "bare"]


def attribute_name(color: str, mask: str, part: Part) -> str:
    """Return the name of a hidden attribute of the bake whose outputs have these names."""
    return f".dot_{digest(color, mask)[:8]}_{part}"
