"""What each kind of job does, step by step."""

import time
from secrets import token_hex
from typing import Any

from numpy.typing import NDArray

from ..jobs import process
from ..scene import ledger
from ..scene.record import Record
from ..settings.transports import Handle
from ..tasks.common import key_of
from . import needs, requests, storing
from .jobs import Job, Steps

_MOST_LEG_BYTES = 512 * 2**20

# The solved legs of the last bake through keys, by a digest of their inputs.
_legs: dict[str, NDArray[Any]] = {}


def bake(job: Job) -> Steps:
    """Solve and store. Gives the new record."""
    began = time.perf_counter()
    settings, look = _settings(job.handle)
    request = yield from requests.gather(job.handle, settings, look)
    yield None
    with process.borrowed() as worker:
        known = dict(_legs) if settings.get("key_list") or settings.get("loop") else {}
        offered = (("leg", index, leg) for index, leg in enumerate(known.values()))
        result, shelf = yield from job.ask(worker, request | {"legs": list(known)}, offered)
        if result.get("legs"):
            forget_legs()
        for index, key in enumerate(result.get("legs", ())):
            if sum(leg.nbytes for leg in _legs.values()) < _MOST_LEG_BYTES:
                _legs[key] = shelf.take("solved", index)
                yield None
        made = Record(
            token=token_hex(4),
            mode=settings["mode"],
            stacks=result["stacks"],
            knots=result["knots"],
            side=result["side"],
            top=request["top"],
            frames=(settings["frame_start"], settings["frame_end"]),
            figures=result["figures"] | {"vertices": len(request["vertices"])},
            warnings=result["warnings"],
            settings=settings,
            look=look,
            digests=request["digests"],
        )
        made.figures["seconds"] = time.perf_counter() - began
        job.is_writing = True
        yield from storing.store(job.handle, made, shelf)
    return made


def preview(worker: process.Worker, solved: dict[str, str], job: Job) -> Steps:
    """A Draft solve that starts from the worker's last. Gives times and frames over the top weight.

    `solved` remembers the inputs that are on show; if they are the same, this gives None.
    """
    settings = _settings(job.handle)[0] | {"quality": "DRAFT", "storage": "COMPACT"}
    request = yield from requests.gather(job.handle, settings, {})
    steering = (request.get(name) for name in ("guide", "goal_point", "gravity"))
    key = key_of(settings, request["digests"], request["matrix"][:3, :3], *steering)
    if solved.pop("key", None) == key:
        solved["key"] = key
        return None
    yield None
    result, shelf = yield from job.ask(worker, request | {"live": True})
    frames = []
    for index in range(len(result["times"])):
        frames.append(shelf.take("frame", index) / request["top"])
        yield None
    solved["key"] = key
    return result["times"], frames


def forget_legs() -> None:
    _legs.clear()


def _settings(handle: Handle) -> tuple[needs.Settings, needs.Settings]:
    transport = handle.get()
    settings = needs.solve_settings(transport)
    needs.check(transport, settings)
    ledger.check(transport.id_data.data)
    return settings, needs.look_settings(transport, transport.mode)
