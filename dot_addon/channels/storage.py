"""How many moments a bake stores and in what form, and the limits on that.

A bake's storage is "COLORS", which keeps a colour attribute for each frame, or "COMPACT", which
keeps a float attribute each time the paint has moved about an edge.
"""

import math
from typing import NamedTuple

from ...core.errors import TransportError
from ...core.limits import check_memory
from .declarations import DENSITY, AttributeType, turned_on
from .look import Look

BUDGET = 256 * 2**20  # bytes of densities; past this, Automatic is Compact
MOST_BYTES = 8 * 10**9
MOST_MOMENTS = 3000  # attributes in one stack
_BYTES: dict[AttributeType, int] = {"FLOAT": 4, "FLOAT_VECTOR": 12, "FLOAT_COLOR": 16}


class Stack(NamedTuple):
    """The attributes that hold one channel of a bake: one for each stored moment."""

    attribute_type: AttributeType
    length: int


def density_type(storage: str) -> AttributeType:
    """Return the type of the attributes that hold the density under this storage."""
    return "FLOAT_COLOR" if storage == "COLORS" else DENSITY.attribute_type


def choose(setting: str, frames: int, vertices: int) -> str:
    """Return the storage that the Storage setting means for a bake of this size."""
    if setting != "AUTO":
        return setting
    fits = frames <= MOST_MOMENTS and _BYTES["FLOAT_COLOR"] * vertices * frames <= BUDGET
    return "COLORS" if fits else "COMPACT"


def intervals(storage: str, frames: int, travel: float, vertices: int, share: float = 1.0) -> int:
    """Return into how many intervals the stored moments divide one stretch of the motion.

    The stretch lasts `frames` frames, which is `share` of the whole motion, and in it the paint
    crosses `travel` edges.
    """
    if storage == "COLORS":
        return frames
    allowed = max(int(share * MOST_MOMENTS) - 1, 1)
    wanted = min(max(math.ceil(travel), 1), allowed)
    affordable = int(share * BUDGET / (_BYTES["FLOAT"] * vertices))
    if wanted <= max(affordable, frames):
        return wanted
    # There are too many to keep. A multiple of the frames leaves each frame exact.
    return frames * max(affordable // frames, 1)


def check(storage: str, moments: int, vertices: int, look: Look) -> None:
    """Raise if a bake would store too many moments or too many bytes."""
    if moments > MOST_MOMENTS:
        raise TransportError(
            f"A bake stores at most {MOST_MOMENTS:,} frames, and this has {moments:,}. "
            "Shorten the frame range, or set Storage to Compact."
        )
    size = moments * _bytes_per_moment(storage, vertices, look)
    remedy = "Shorten the frame range, set Storage to Compact, or turn off some of the Look."
    if size > MOST_BYTES:
        raise TransportError(
            f"This bake would store {size / 1e9:.1f} GB; the limit is {MOST_BYTES / 1e9:.1f} GB. "
            + remedy
        )
    # The worker holds a copy while Blender stores its own.
    check_memory(2 * size, f"This bake would store {size / 1e9:.1f} GB, which", remedy)


def _bytes_per_moment(storage: str, vertices: int, look: Look) -> int:
    size = _BYTES[density_type(storage)] * vertices
    for channel in turned_on(look):
        if channel.is_animated:
            # Points count twice, since the worker holds all their moments in double precision.
            elements = 2 * look["points"] if channel.is_on_points else vertices
            size += _BYTES[channel.attribute_type] * elements
    return size
