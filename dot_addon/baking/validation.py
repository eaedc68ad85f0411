"""What a transport's settings ask for, and whether they make sense. Cheap enough for a redraw."""

from typing import Any

from ...core.errors import TransportError
from ..blender import meshes
from ..modes import keys
from ..paints import lookup
from ..stored import records, values
from ..stored.properties import LOOK, SOLVE
from ..stored.transports import Transport

Settings = dict[str, Any]


def solve_settings(transport: Transport, mode: str | None = None) -> Settings:
    mode = mode or transport.mode
    settings = values.plain(transport, SOLVE[mode]) | {"mode": mode}
    if mode == "TRANSPORT" and (frames := keys.given_frames(settings)):
        settings["frame_start"], settings["frame_end"] = frames[0], frames[-1]
    return settings


def look_settings(transport: Transport, mode: str) -> Settings:
    return values.plain(transport, LOOK[mode])


def moved_paints(settings: Settings) -> list[tuple[str, str]]:
    """The label and name of each paint that is carried, as against those that steer."""
    if settings["mode"] == "FLOW":
        return [("Source", settings["source"])]
    if settings["mode"] == "BLEND":
        return [(f"corner {k}", settings[f"corner_{k.lower()}"]) for k in "ABC"]
    if settings["mode"] == "BARYCENTER":
        return [(f"row {i}", row["paint"]) for i, row in enumerate(settings["ingredients"], 1)]
    if settings["key_list"]:
        return [(f"key {i}", key["paint"]) for i, key in enumerate(settings["key_list"], 1)]
    return [("Source", settings["source"]), ("Target", settings["target"])]


def all_paints(settings: Settings) -> list[tuple[str, str]]:
    wanted = moved_paints(settings)
    wanted += [(name, settings[name]) for name in ("obstacle", "speed") if settings.get(name)]
    if settings.get("potential") == "GOAL":
        wanted.append(("Goal", settings["goal"]))
    if settings.get("potential") == "FIELD":
        wanted.append(("Height", settings["field"]))
    return wanted


def check(transport: Transport, settings: Settings) -> None:
    """Raise for whatever stands in the way of a solve and can be seen without reading the mesh."""
    obj = transport.id_data
    if reason := meshes.why_not_bakeable(obj) or records.why_unreadable(transport):
        raise TransportError(reason)
    for label, name in all_paints(settings):
        if not name:
            raise TransportError(f"Pick or paint a group for {label}.")
        if not lookup.exists(obj, name):
            raise TransportError(lookup.missing(obj, name))
    if "frame_end" in settings and settings["frame_end"] <= settings["frame_start"]:
        raise TransportError(
            f"The end frame ({settings['frame_end']}) must come after "
            f"the start frame ({settings['frame_start']})."
        )
    if settings["mode"] == "TRANSPORT":
        keys.check(settings)
    if "ingredients" in settings and not any(row["weight"] for row in settings["ingredients"]):
        raise TransportError("A barycenter needs at least one group with a weight above zero.")
    if settings.get("potential") == "OBJECT" and not settings["goal_object"]:
        raise TransportError("Pick the object that the paint runs toward.")
    if settings.get("potential") == "NONE" and settings["behavior"] == "CROWD":
        raise TransportError("Paint piles up only when it is pulled. Choose a Pull.")


def problem(transport: Transport, mode: str | None = None) -> str | None:
    """Why the transport cannot be baked as it stands, or None."""
    try:
        check(transport, solve_settings(transport, mode))
    except TransportError as error:
        return str(error)
    return None
