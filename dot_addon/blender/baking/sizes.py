"""Refuses what cannot fit, from the count of vertices alone: before anything large is read."""

from ....core.limits import check_memory, check_values
from ...worker.channels import storage
from ...worker.channels.look import Look
from ...worker.modes.mode import Mode, S


def checked_storage(mode: Mode[S], settings: S, look: Look, vertices: int, fine: int = 0) -> str:
    """Return the bake's storage, COLORS or COMPACT, or raise if the bake is sure not to fit.

    Of the solved `vertices`, so many are `fine` ones, which always store a float for each moment.
    Compact storage keeps as many moments as the motion needs, so the worker checks it again.
    """
    size = mode.size(settings, vertices)
    check_values(vertices, size.densities, size.remedy)
    check_memory(size.memory, "This solve", size.remedy)
    # What does not fit even when it is compact must not be told to become so.
    storage.check("COMPACT", size.moments, vertices, look)
    timeline = mode.timeline(settings)
    if timeline is None:
        return "COMPACT"
    chosen = storage.choose(timeline.storage, timeline.frame_count, vertices, fine)
    if chosen == "COLORS":
        storage.check(chosen, timeline.frame_count, vertices, look)
    return chosen
