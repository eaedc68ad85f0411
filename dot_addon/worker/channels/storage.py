"""How many moments a bake stores and in what form, and the limits on that.

A bake's storage is "COLORS", which keeps a colour attribute for each frame, or "COMPACT", which
keeps a float attribute each time the paint has moved about an edge. The fine mesh of Detail has the
same moments as the object's own, but always as floats.
"""

import math
from typing import NamedTuple

from ....core.errors import Message, TransportError
from ....core.limits import check_memory
from ..messages import Fix
from .declarations import DENSITY, AttributeType, turned_on
from .derived import SHARP_SHARE
from .look import Look

BUDGET = 256 * 2**20  # bytes of densities; past this, Automatic is Compact
MOST_BYTES = 8 * 10**9
MOST_MOMENTS = 3000  # attributes in one stack
# Blender's time for a frame grows as the square of a mesh's attributes, so past this many frames
# Automatic is Compact too. It is the length of a new scene.
MOST_AUTOMATIC_COLORS = 250
_BYTES: dict[AttributeType, int] = {"FLOAT": 4, "FLOAT_VECTOR": 12, "FLOAT_COLOR": 16}


class Stack(NamedTuple):
    """The attributes that hold one channel of a bake: one for each stored moment."""

    attribute_type: AttributeType
    length: int


def density_type(storage: str) -> AttributeType:
    """Return the type of the attributes that hold the density under this storage."""
    return "FLOAT_COLOR" if storage == "COLORS" else DENSITY.attribute_type


def density_bytes(storage: str) -> int:
    """Return what a vertex stores of the density at each moment."""
    return _BYTES[density_type(storage)]


def choose(setting: str, frames: int, vertices: int, fine: int = 0) -> str:
    """Return the storage that the Storage setting means for a bake of this size.

    Of the `vertices`, so many are those of a `fine` mesh.
    """
    if setting != "AUTO":
        return setting
    per_frame = _BYTES["FLOAT_COLOR"] * (vertices - fine) + _BYTES["FLOAT"] * fine
    fits = frames <= MOST_AUTOMATIC_COLORS and per_frame * frames <= BUDGET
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
    # Compact storage thins the moments out by itself, but keeps one at every key.
    remedies: list[Fix | str] = []
    if storage == "COLORS":
        remedies += ["shorten the frame range", Fix.COMPACT_STORAGE]
    if moments > MOST_MOMENTS:
        cause = f"A bake stores at most {MOST_MOMENTS:,} frames, and this has {moments:,}."
        raise TransportError(Message(cause, *remedies or ["use fewer keys"]))
    if any(channel.is_animated for channel in turned_on(look)):
        remedies.append("turn off some of the Look")
    remedies.append("use a mesh with fewer vertices")
    size = moments * _bytes_per_moment(storage, vertices, look)
    would_store = f"This bake would store {size / 1e9:.1f} GB"
    if size > MOST_BYTES:
        cause = f"{would_store}; the limit is {MOST_BYTES / 1e9:.1f} GB."
        raise TransportError(Message(cause, *remedies))
    # The worker holds a copy while Blender stores its own.
    check_memory(2 * size, f"{would_store}, which", *remedies)


def _bytes_per_moment(storage: str, vertices: int, look: Look) -> int:
    size = density_bytes(storage) * vertices
    if look.get("sharp"):
        size += int(SHARP_SHARE * size)
    for channel in turned_on(look):
        if channel.is_animated and not channel.has_slots:
            # Points count twice, since the worker holds all their moments in double precision.
            elements = 2 * look["points"] if channel.is_on_points else vertices
            size += _BYTES[channel.attribute_type] * elements
    return size
