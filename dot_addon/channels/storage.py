"""How many moments a bake stores and in what form, and the limits on that."""

import math
from typing import Any

from ...core.errors import TransportError
from ...core.limits import machine_memory

BUDGET = 256 * 2**20  # bytes; past this, Automatic is Compact
MOST_BYTES = 8 * 10**9
MOST_MOMENTS = 3000  # attributes in one stack

_COLOR, _FLOAT, _VECTOR = 16, 4, 12  # bytes a vertex


def frame_count(settings: dict[str, Any]) -> int:
    return int(settings["frame_end"] - settings["frame_start"] + 1)


def choose(settings: dict[str, Any], vertices: int) -> str:
    """COLORS or COMPACT. A Blend has no frames, and is always Compact."""
    chosen: str = settings.get("storage", "COMPACT")
    if chosen != "AUTO":
        return chosen
    frames = frame_count(settings)
    fits = frames <= MOST_MOMENTS and _COLOR * vertices * frames <= BUDGET
    return "COLORS" if fits else "COMPACT"


def intervals(storage: str, frames: int, travel: float, vertices: int, share: float = 1.0) -> int:
    """How many gaps between stored moments a stretch needs.

    It spans `frames` frames, is `share` of the whole, and its paint crosses `travel` edges.
    """
    if storage == "COLORS":
        return frames
    wanted = min(max(math.ceil(travel), 1), max(int(share * MOST_MOMENTS) - 1, 1))
    affordable = int(share * BUDGET / (_FLOAT * vertices))
    if wanted <= max(affordable, frames):
        return wanted
    # Too many to keep: store a multiple of the frames, so that each frame is still exact.
    return frames * max(affordable // frames, 1)


def check(storage: str, moments: int, vertices: int, look: dict[str, Any]) -> None:
    """Refuse a bake that would store too much."""
    if moments > MOST_MOMENTS:
        raise TransportError(
            f"A bake stores at most {MOST_MOMENTS:,} frames, and this has {moments:,}. "
            "Shorten the frame range, or set Storage to Compact."
        )
    each = (
        (_COLOR if storage == "COLORS" else _FLOAT)
        + _FLOAT * bool(look.get("trail"))
        + _COLOR * bool(look.get("source_color") or look.get("target_color"))
        + _VECTOR * bool(look.get("velocity"))
    )
    size = moments * (each * vertices + 2 * _VECTOR * look.get("points", 0))
    # The worker holds a copy while Blender stores its own.
    limit = min(MOST_BYTES, (machine_memory() or math.inf) / 2)
    if size > limit:
        raise TransportError(
            f"This bake would store {size / 1e9:.1f} GB; the limit here is {limit / 1e9:.1f} GB. "
            "Shorten the frame range, set Storage to Compact, or turn off some of the Look."
        )
