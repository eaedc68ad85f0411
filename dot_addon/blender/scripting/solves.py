"""The scripting functions that run a job: one for each mode, and `restyle`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import cast

import bpy

from ....core.errors import TransportError
from ...worker.modes import BARYCENTER, BLEND, FLOW, MODES, REVEAL, TRANSPORT, AnyMode
from ...worker.settings import Paint, Rows, declared
from ...worker.tasks.keys import Key
from .. import properties
from ..baking import plans, result
from ..baking.result import BakeResult
from ..baking.runner import Job, ProgressFunction
from ..properties import SETTINGS
from ..stored import members, transports
from ..working_copy import link, making
from . import presets
from .calls import (
    LIVE_KEYWORDS,
    LiveValues,
    Painted,
    bake_object,
    changed_transport,
    find_bake,
    warn,
)


def bake(
    obj: Painted,
    source: str | None = None,
    target: str | None = None,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    keys: Sequence[str | tuple[str, int] | Mapping[str, object]] | None = None,
    name: str = "",
    progress: ProgressFunction | None = None,
    **settings: object,
) -> BakeResult:
    """Carry paint from `source` to `target`, or through `keys`, and store the animation.

    `keys` lists groups, passed at even speed, or (group, frame) pairs. A key may also be a dict of
    its `paint` and any of `frame`, `hold`, `ease` and `color`. `name` picks one of several
    transports on the object. `progress` gets the share done, and returns False to cancel.
    """
    settings |= _given(source=source, target=target, frame_start=frame_start, frame_end=frame_end)
    if keys is not None and (source is not None or target is not None):
        raise TransportError("Give either keys or source and target, not both.")
    if keys is not None or source is not None or target is not None:
        settings = _key_settings(keys or ()) | settings
    return _bake(obj, name, TRANSPORT, settings, progress)


def flow(
    obj: Painted,
    source: str | None = None,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    name: str = "",
    progress: ProgressFunction | None = None,
    **settings: object,
) -> BakeResult:
    """Let `source` run downhill, seep or diffuse, and store the animation.

    `emitter` is a group or an object that pours more paint. With it, a `source` of None is none.
    Giving `goal`, `goal_object` or `field` also chooses that `potential`.
    """
    settings |= _given(source=source, frame_start=frame_start, frame_end=frame_end)
    if isinstance(settings.get("emitter"), bpy.types.Object):
        settings |= {"emitter": None, "emitter_object": settings["emitter"]}
    elif "emitter" in settings:
        settings.setdefault("emitter_object", None)
    if settings.get("emitter") or settings.get("emitter_object"):
        settings["source"] = source
    for key, potential in (("goal", "GOAL"), ("goal_object", "OBJECT"), ("field", "FIELD")):
        if settings.get(key) is not None:
            settings.setdefault("potential", potential)
    return _bake(obj, name, FLOW, settings, progress)


def reveal(
    obj: Painted,
    origin: str | bpy.types.Object | None = None,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    name: str = "",
    progress: ProgressFunction | None = None,
    **settings: object,
) -> BakeResult:
    """Grow paint from `origin`, a group or an object, until it covers the mesh or a `target`."""
    settings |= _given(frame_start=frame_start, frame_end=frame_end)
    if isinstance(origin, bpy.types.Object):
        settings["origin_object"] = origin
    elif origin is not None:
        settings |= {"origin": origin, "origin_object": None}
    return _bake(obj, name, REVEAL, settings, progress)


def blend(
    obj: Painted,
    corners: Sequence[str] | None = None,
    *,
    name: str = "",
    progress: ProgressFunction | None = None,
    **settings: object,
) -> BakeResult:
    """Solve every blend of three groups. `set_controls` then moves through them by weights."""
    if corners is not None:
        if not isinstance(corners, tuple | list) or len(corners) != 3:
            raise TransportError(f"corners must be three groups, not {corners!r}.")
        settings.update(zip(("corner_a", "corner_b", "corner_c"), corners, strict=True))
    return _bake(obj, name, BLEND, settings, progress)


def barycenter_group(
    obj: Painted,
    weights: Mapping[str, float] | None = None,
    group: str = "Barycenter",
    *,
    name: str = "",
    progress: ProgressFunction | None = None,
    **settings: object,
) -> str:
    """Write the paint that lies between groups, given as {group: weight}, to a new vertex group.

    Return its name, which is `group` unless that was taken.
    """
    properties.check_names(settings, BARYCENTER.setting_names)
    if not isinstance(group, str) or not group:
        raise TransportError(f"group must be a name, not {group!r}.")
    if weights is not None:
        if not isinstance(weights, Mapping):
            raise TransportError("weights must map each group's name to its weight.")
        settings["ingredients"] = [
            {"paint": paint, "weight": weight} for paint, weight in weights.items()
        ]
    settings |= _collection_setting(obj, name, settings)
    with changed_transport(bake_object(obj, name), name, settings) as transport:
        plan = partial(plans.barycenter, group=group)
        added: plans.NewGroup = Job(transport, plan).finish(progress)
    warn(added.warnings, stacklevel=3)
    return added.group


def restyle(
    obj: Painted,
    *,
    name: str = "",
    progress: ProgressFunction | None = None,
    **settings: object,
) -> BakeResult:
    """Change a bake's Look with no new solve, and bring its stored frames to the present ramp."""
    _, earlier = find_bake(obj, name)
    properties.check_names(settings, (*MODES[earlier.mode].look_names, *LIVE_KEYWORDS))
    live = LiveValues.take_from(settings, LIVE_KEYWORDS)
    baked = bake_object(obj, name)
    with changed_transport(baked, name, settings, live) as transport:
        record = Job(transport, plans.restyle).finish(progress)
    warn((each for each in record.warnings if each not in earlier.warnings), stacklevel=3)
    return result.describe(transports.named(baked, name), record)


def _bake(
    obj: Painted,
    name: str,
    mode: AnyMode,
    keywords: dict[str, object],
    progress: ProgressFunction | None,
) -> BakeResult:
    """Store the keywords as the named transport's settings, and bake it in this mode."""
    known = (*mode.setting_names, *mode.look_names, *LIVE_KEYWORDS, "working_copy", "preset")
    properties.check_names(keywords, known)
    keywords |= _collection_setting(obj, name, keywords)
    if (preset := keywords.pop("preset", None)) is not None:
        keywords = presets.keywords(preset, bake_object(obj, name), name, keywords)
        if keywords["mode"] != mode.identifier:
            raise TransportError(
                f"preset must be one for the mode {mode.identifier}, "
                f'but "{preset}" is for the mode {keywords["mode"]}.'
            )
    live = LiveValues.take_from(keywords, LIVE_KEYWORDS)
    wants_copy = keywords.pop("working_copy", None)
    # Without Detail, a size asks for a working copy, which checks it.
    stored = transports.find(bake_object(obj, name), name) if isinstance(name, str) else None
    has_detail = keywords.get("detail", stored and stored.detail)
    is_size_of_copy = wants_copy or not has_detail
    detail_size = cast(float | None, keywords.pop("detail_size", None) if is_size_of_copy else None)
    with (
        _object_to_bake(obj, name, wants_copy, detail_size) as baked,
        changed_transport(baked, name, keywords | {"mode": mode.identifier}, live) as transport,
    ):
        record = Job(transport, plans.bake).finish(progress)
    if transports.named(baked, name).needs_style:
        presets.give_style(transports.named(baked, name))
    warn(record.warnings, stacklevel=4)
    return result.describe(transports.named(baked, name), record)


def _object_to_bake(
    obj: Painted, name: str, wants_copy: object, detail_size: float | None
) -> AbstractContextManager[bpy.types.Object]:
    """Return a context that gives the object, or its working copy if one is wanted or exists."""
    present = bake_object(obj, name)
    if isinstance(obj, bpy.types.Collection):
        if wants_copy or detail_size:
            raise TransportError(
                "A working copy is of one object. Pass detail=True to give a collection Detail."
            )
        return nullcontext(present)
    keeps_copy = wants_copy is None and present != obj
    if not (wants_copy or detail_size or keeps_copy):
        return nullcontext(obj)
    if detail_size is None:
        detail_size = link.link_of(present).detail_size if link.original_of(present) else 0.0
    return making.working_copy(obj, detail_size)


def _collection_setting(
    obj: Painted, name: str, keywords: Mapping[str, object]
) -> dict[str, object]:
    """Return the value of Collection that a call stands for, or nothing if that stays as it is.

    An object that was baked with its collection is so again, unless the call names new paint. A
    duplicate of one is baked alone, unless it has a collection apart from the original's.
    """
    if isinstance(obj, bpy.types.Collection):
        return {"collection": obj}
    names_paint = any(isinstance(SETTINGS.get(key), Paint | Rows) for key in keywords)
    transport = transports.find(bake_object(obj, name), name) if isinstance(name, str) else None
    is_stray = (
        transport is not None
        and members.is_duplicate(transport)
        and members.collection_of(transport) == transport.collection
    )
    return {"collection": None} if names_paint or is_stray else {}


def _given(**arguments: object) -> dict[str, object]:
    """Return those of the arguments that are not None."""
    return {name: value for name, value in arguments.items() if value is not None}


def _key_settings(keys: object) -> dict[str, object]:
    """Return the settings that `bake`'s argument `keys` stands for."""
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise TransportError("keys must be a list of groups, or of (group, frame) pairs.")
    listed = list(keys.items() if isinstance(keys, dict) else keys)
    rows = [_key_row(key) for key in listed]
    has_frame = ["frame" in row for row in rows]
    if any(has_frame) and not all(has_frame):
        raise TransportError("Give every key a frame, or none of them.")
    return {"key_list": rows, "key_timing": "FRAMES" if any(has_frame) else "EVEN"}


def _key_row(key: object) -> Mapping[str, object]:
    """Return the row of the list of keys that a group, a pair or a dict stands for."""
    if isinstance(key, Mapping):
        properties.check_names(key, declared(Key))
        return key
    if isinstance(key, tuple | list) and len(key) == 2:
        return {"paint": key[0], "frame": key[1]}
    return {"paint": key}
