"""The functions that run a job."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import bpy

from ...core.errors import TransportError
from ..baking import plans, result
from ..baking.result import BakeResult
from ..baking.runner import Job
from ..detail import copies, link
from ..stored import transports, values
from ..stored.properties import LOOK, SOLVE
from .arguments import LIVE, changed, checked_live, holder, warn, with_bake

Watcher = Callable[[float], bool | None]
_DETAIL = ("working_copy", "detail_size")


def bake(
    obj: bpy.types.Object,
    source: str | None = None,
    target: str | None = None,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    keys: Sequence[str] | Sequence[tuple[str, int]] | None = None,
    name: str = "",
    progress: Watcher | None = None,
    **settings: Any,
) -> BakeResult:
    """Carry paint from `source` to `target`, or through `keys`, and store the animation.

    `keys` lists groups, passed at even speed, or (group, frame) pairs. `name` picks one of several
    transports on the object. `progress` gets the share done, and returns False to cancel.
    """
    settings |= _given(source=source, target=target, frame_start=frame_start, frame_end=frame_end)
    if keys is not None and (source is not None or target is not None):
        raise TransportError("Give either keys or source and target, not both.")
    if keys is not None or source is not None or target is not None:
        settings = _key_settings(keys or ()) | settings
    return _bake(obj, name, "TRANSPORT", settings, progress)


def flow(
    obj: bpy.types.Object,
    source: str | None = None,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    name: str = "",
    progress: Watcher | None = None,
    **settings: Any,
) -> BakeResult:
    """Let `source` run downhill, seep or diffuse, and store the animation.

    Giving `goal`, `goal_object` or `field` also chooses that `potential`.
    """
    settings |= _given(source=source, frame_start=frame_start, frame_end=frame_end)
    for key, potential in (("goal", "GOAL"), ("goal_object", "OBJECT"), ("field", "FIELD")):
        if settings.get(key) is not None:
            settings.setdefault("potential", potential)
    return _bake(obj, name, "FLOW", settings, progress)


def blend(
    obj: bpy.types.Object,
    corners: Sequence[str] | None = None,
    *,
    name: str = "",
    progress: Watcher | None = None,
    **settings: Any,
) -> BakeResult:
    """Solve every blend of three groups. `set_controls` then moves through them by weights."""
    if corners is not None:
        if not isinstance(corners, tuple | list) or len(corners) != 3:
            raise TransportError(f"corners must be three groups, not {corners!r}.")
        settings |= {f"corner_{k}": corner for k, corner in zip("abc", corners, strict=True)}
    return _bake(obj, name, "BLEND", settings, progress)


def barycenter_group(
    obj: bpy.types.Object,
    weights: Mapping[str, float] | None = None,
    group: str = "Barycenter",
    *,
    name: str = "",
    progress: Watcher | None = None,
    **settings: Any,
) -> str:
    """Write the paint that lies between groups, given as {group: weight}, to a new vertex group.

    Returns its name, which is `group` unless that was taken.
    """
    values.check_names(settings, SOLVE["BARYCENTER"])
    if not isinstance(group, str) or not group:
        raise TransportError(f"group must be a name, not {group!r}.")
    if weights is not None:
        if not isinstance(weights, Mapping):
            raise TransportError("weights must map each group's name to its weight.")
        settings["ingredients"] = [{"paint": k, "weight": v} for k, v in weights.items()]
    with changed(holder(obj), name, settings, {}) as transport:
        record = Job(transport, partial(plans.barycenter, group=group)).finish(progress)
    warn(record.warnings, 3, record.alarms)
    return str(record.group)


def restyle(
    obj: bpy.types.Object, *, name: str = "", progress: Watcher | None = None, **settings: Any
) -> BakeResult:
    """Change a bake's look with no new solve, and bring its stored frames to the present ramp."""
    earlier = with_bake(obj, name)[1]
    values.check_names(settings, (*LOOK[earlier.mode], *LIVE))
    live = checked_live({key: settings.pop(key) for key in LIVE if key in settings})
    with changed(holder(obj), name, settings, live) as transport:
        record = Job(transport, plans.restyle).finish(progress)
    warn((each for each in record.warnings if each not in earlier.warnings), 3)
    return result.describe(transports.named(holder(obj), name), record)


def _bake(
    obj: Any, name: str, mode: str, settings: dict[str, Any], progress: Watcher | None
) -> BakeResult:
    values.check_names(settings, (*SOLVE[mode], *LOOK[mode], *LIVE, *_DETAIL))
    live = checked_live({key: settings.pop(key) for key in LIVE if key in settings})
    with (
        _to_bake(obj, *(settings.pop(key, None) for key in _DETAIL)) as player,
        changed(player, name, settings | {"mode": mode}, live) as transport,
    ):
        record = Job(transport, plans.bake).finish(progress)
    warn(record.warnings, 4, record.alarms)
    return result.describe(transports.named(player, name), record)


def _to_bake(obj: Any, copy: bool | None, size: float | None) -> AbstractContextManager[Any]:
    """The object, or its working copy if one is asked for or there already."""
    player = holder(obj)
    if not (copy or size or (copy is None and player != obj)):
        return nullcontext(obj)
    if size is None:
        size = link.link_of(player).detail_size if link.original_of(player) else 0.0
    return copies.working_copy(obj, size)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _key_settings(keys: Any) -> dict[str, Any]:
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise TransportError("keys must be a list of groups, or of (group, frame) pairs.")
    keys = list(keys.items() if isinstance(keys, dict) else keys)
    timed = [isinstance(key, tuple | list) and len(key) == 2 for key in keys]
    if keys and all(timed):
        listed = [{"paint": paint, "frame": frame} for paint, frame in keys]
        return {"key_list": listed, "key_timing": "FRAMES"}
    if any(timed):
        raise TransportError("Give every key a frame, or none of them.")
    return {"key_list": [{"paint": key} for key in keys], "key_timing": "EVEN"}
