"""The functions for scripts. They need no selection, no context and no `register()`.

Keywords are the panel's settings. One that is given is stored, as if typed into the panel; one
that is left out keeps the panel's value. After an error, nothing has changed.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import bpy

from ..core.errors import ConvergenceWarning, TransportError, TransportWarning
from .baking import plans, result, staleness
from .baking.jobs import Job
from .baking.result import BakeResult
from .detail import copies, link
from .scene import clearing, controls, materials, meshes, ramps, record
from .scene.record import Record
from .settings import transports, values
from .settings.definitions import LAST_FRAME, LOOK, SOLVE
from .settings.transports import Transport

__all__ = ["bake", "bakes", "clear", "is_stale", "mix_material", "remove_transport", "set_controls"]

Watcher = Callable[[float], bool | None]
_LIVE = ("colors", "mask_threshold", "mask_softness")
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


def bakes(obj: bpy.types.Object) -> list[BakeResult]:
    """The figures of each bake that the object has."""
    made = ((each, record.load(each)) for each in transports.in_use(_player(obj)))
    return [result.describe(each, stored) for each, stored in made if stored]


def is_stale(obj: bpy.types.Object, name: str = "") -> bool:
    """Whether the mesh, the paint or the settings have changed since the bake."""
    transport, made = _baked(obj, name)
    return bool(staleness.of_setup(transport, made) or staleness.of_data(transport, made))


def clear(obj: bpy.types.Object, name: str = "") -> None:
    """Remove a bake and all that was made for it; with its last bake, a working copy too."""
    player = _editable(_player(obj))
    clearing.clear(transports.named(player, name))
    if link.original_of(player) and not any(each.record for each in transports.in_use(player)):
        copies.remove_working_copy(player)


def remove_transport(obj: bpy.types.Object, name: str) -> None:
    """Clear a named transport, and forget its settings too."""
    if not name:
        raise TransportError("Only a named transport can be removed. Use clear() for the first.")
    clearing.clear(transports.named(_editable(_player(obj)), name))
    transports.remove(_player(obj), name)


def set_controls(
    obj: bpy.types.Object, *, name: str = "", frame: float | None = None, **settings: Any
) -> None:
    """Set what needs no solve: `progress`, `weight_a` to `weight_c`, `mask_threshold`,
    `mask_softness` and `colors`. With `frame`, the numbers are keyed there."""
    values.check_names(settings, [*controls.CONTROLS, "colors"])
    if frame is not None:
        values.number("frame", frame, -LAST_FRAME, LAST_FRAME)
    _set_live(_baked(obj, name)[0], _checked_live(settings), frame)


def mix_material(obj: bpy.types.Object, style: str = "PAINT", *, name: str = "") -> None:
    """Lay the paint over what each material slot already shows. `style` is PAINT or GLOW."""
    if not isinstance(style, str) or style.upper() not in materials.STYLES:
        raise TransportError(f"style must be one of {', '.join(materials.STYLES)}, not {style!r}.")
    transport, made = _baked(obj, name)
    _warn(materials.mix_over(transport.id_data, made.outputs, style.upper()), 3)


def _bake(
    obj: Any, name: str, mode: str, settings: dict[str, Any], progress: Watcher | None
) -> BakeResult:
    values.check_names(settings, (*SOLVE[mode], *LOOK[mode], *_LIVE, *_DETAIL))
    live = _checked_live({key: settings.pop(key) for key in _LIVE if key in settings})
    with (
        _to_bake(obj, *(settings.pop(key, None) for key in _DETAIL)) as player,
        _changed(player, name, settings | {"mode": mode}, live) as transport,
    ):
        made = Job(transport, plans.bake).finish(progress)
    _warn(made.warnings, 4, made.figures["converged"])
    return result.describe(transports.named(player, name), made)


def _to_bake(obj: Any, copy: bool | None, size: float | None) -> AbstractContextManager[Any]:
    """The object, or its working copy if one is asked for or there already."""
    player = _player(obj)
    if not (copy or size or (copy is None and player != obj)):
        return nullcontext(obj)
    if size is None:
        size = link.link_of(player).detail_size if link.original_of(player) else 0.0
    return copies.working_copy(obj, size)


def _player(obj: Any) -> Any:
    """The object that holds this one's bakes: its working copy, if it has one."""
    transports.attach()
    if not isinstance(obj, bpy.types.Object):
        raise TransportError(f"obj must be a mesh object, not {obj!r}.")
    return next(iter(link.copies_of(obj)), obj)


@contextmanager
def _changed(
    obj: Any, name: str, settings: dict[str, Any], live: dict[str, Any]
) -> Iterator[Transport]:
    """A transport with new settings, which are taken back if the block fails."""
    if not isinstance(name, str):
        raise TransportError(f"name must be a string, not {name!r}.")
    is_new = transports.find(_editable(obj), name) is None
    transport = transports.add(obj, name) if is_new else transports.named(obj, name)
    record.load(transport)
    handle, before = transports.Handle.of(transport), values.read(transport, settings)
    had_tree, look = transport.tree is not None, controls.describe_look(transport)
    try:
        values.assign(transport, settings)
        _set_live(transport, live)
        yield transport
    except BaseException:
        if (left := handle.find()) is not None:
            values.assign(left, before)
            if not had_tree:
                controls.discard(left)
            controls.restore_look(left, look)
            if is_new:
                transports.remove(obj, name)
        raise


def _editable(obj: Any) -> Any:
    if reason := meshes.why_not_editable(obj):
        raise TransportError(reason)
    return obj


def _baked(obj: Any, name: str) -> tuple[Transport, Record]:
    transport = transports.named(_editable(_player(obj)), name)
    made = record.load(transport)
    if made is None:
        raise TransportError(f'"{obj.name}" has no bake. Bake it first.')
    return transport, made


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


def _checked_live(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key: ramps.checked_stops(value) if key == "colors" else values.number(key, value, 0, 1)
        for key, value in settings.items()
    }


def _set_live(transport: Transport, live: dict[str, Any], frame: float | None = None) -> None:
    for key, value in live.items():
        tree = controls.ensure(transport)
        if key == "colors":
            ramps.set_stops(controls.ramp_node(tree).color_ramp, value)
            tree.update_tag()
        else:
            controls.set_value(tree, key, value, frame)


def _warn(messages: Iterable[str], depth: int, converged: bool = True) -> None:
    for message in messages:
        short = not converged and "converge" in message
        warnings.warn(message, ConvergenceWarning if short else TransportWarning, stacklevel=depth)
