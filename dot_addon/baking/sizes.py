"""Refuses what cannot fit, from the count of vertices alone: before anything large is read."""

from ...core.limits import check_memory, check_values
from ..channels import storage
from ..channels.look import Look
from ..modes.mode import Mode, S


def checked_storage(mode: Mode[S], settings: S, look: Look, vertices: int) -> str:
    """Return the bake's storage, COLORS or COMPACT, or raise if the bake is sure not to fit.

    Compact storage keeps as many moments as the motion needs, so the worker checks it again.
    """
    size = mode.size(settings, vertices)
    check_values(vertices, size.densities, size.remedy)
    check_memory(size.memory, "This solve", size.remedy)
    chosen = "COMPACT"
    moments = size.moments
    if (timeline := mode.timeline(settings)) is not None:
        chosen = storage.choose(timeline.storage, timeline.frame_count, vertices)
        if chosen == "COLORS":
            moments = timeline.frame_count
    storage.check(chosen, moments, vertices, look)
    return chosen
