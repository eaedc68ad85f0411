"""What each kind of job does, step by step."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from secrets import token_hex
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import TransportError
from ..blender import attributes, meshes, weights
from ..channels.look import SKIPPING, needs_motion
from ..paints import lookup
from ..solving.task import Request, key_of
from ..stored import ownership, records, velocities
from ..stored.records import Record
from ..stored.transports import Handle
from ..worker import process
from ..worker.exchange import Message
from . import leg_cache, requests, storing, validation
from .runner import Job, Steps

_NOTICED = 1.02  # a barycentre this far above a weight of 1 is worth a warning


@dataclass(frozen=True)
class NewGroup:
    group: str
    warnings: list[str]
    alarms: list[str]


def bake(job: Job) -> Steps:
    """Solve and store. Gives the new record."""
    began = time.perf_counter()
    settings = _settings(job.handle)
    look = validation.look_settings(job.handle.get(), settings["mode"])
    request = yield from requests.gather(job.handle, settings, look)
    yield None
    with ExitStack() as held:
        worker = held.enter_context(process.borrowed())
        known = leg_cache.known() if settings.get("key_list") or settings.get("loop") else {}
        offered = (("leg", index, leg) for index, leg in enumerate(known.values()))
        result, shelf = yield from job.ask(worker, request | {"legs": list(known)}, offered)
        yield from leg_cache.keep(result["legs"], shelf)
        record = _record(job.handle, request, result, time.perf_counter() - began)
        job.is_writing = True
        yield from storing.store(job.handle, record, shelf, solved=True, release=held.close)
    return record


def restyle(job: Job) -> Steps:
    """Store the same frames again with the present look. Gives the new record."""
    earlier = records.load(job.handle.get())
    if earlier is None:
        raise TransportError("There is no bake to restyle. Bake first.")
    request = requests.for_restyle(job.handle.get(), earlier)
    yield None
    with ExitStack() as held:
        worker = held.enter_context(process.borrowed())
        arrays = _stored(job.handle, earlier, needs_motion(request["look"]))
        result, shelf = yield from job.ask(worker, request, arrays)
        record = replace(
            earlier, token=token_hex(4), stacks=result["stacks"], look=request["look"], outputs={}
        )
        record.digests = earlier.digests | {"colors": meshes.digest(*request["colors"].values())}
        record.warnings = [each for each in earlier.warnings if each != SKIPPING] + result[
            "warnings"
        ]
        job.is_writing = True
        yield from storing.store(job.handle, record, shelf, solved=False, release=held.close)
    return record


def barycenter(job: Job, group: str = "Barycenter") -> Steps:
    """Solve for the paint between the listed groups, and add it as a group. Gives a `NewGroup`."""
    request = yield from requests.gather(job.handle, _settings(job.handle, "BARYCENTER"), {})
    with process.borrowed() as worker:
        result, shelf = yield from job.ask(worker, request)
        between = shelf.take("frame", 0)
    if between.max() > _NOTICED:
        result["warnings"].append(
            f"The barycenter reaches {between.max():.2f}, so it was scaled down to weights up to 1."
        )
    obj = job.handle.get().id_data
    with meshes.outside_edit_mode(obj.data):
        if meshes.topology(obj.data) != request["topology"]:
            raise TransportError("The mesh was edited during the solve. Try again.")
        name = weights.new_group(obj, group, between / max(between.max(), 1), lookup.names(obj))
    return NewGroup(name, result["warnings"], result["alarms"])


def preview(worker: process.Worker, solved: dict[str, str], job: Job) -> Steps:
    """A Draft solve that starts from the worker's last. Gives its result, with some frames.

    They are shares of the top weight. `solved` remembers the inputs that are on show; if they are
    the same, this gives None.
    """
    settings = _settings(job.handle) | {"quality": "DRAFT", "storage": "COMPACT"}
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
    return result | {"frames": frames}


def _settings(handle: Handle, mode: str | None = None) -> validation.Settings:
    transport = handle.get()
    settings = validation.solve_settings(transport, mode)
    validation.check(transport, settings)
    ownership.check(transport.id_data.data)
    return settings


def _record(handle: Handle, request: Request, result: Message, seconds: float) -> Record:
    settings, scene = request["settings"], meshes.scene_of(handle.get().id_data)
    figures = {"vertices": len(request["vertices"]), "seconds": seconds, "lead": request["lead"]}
    return Record(
        token=token_hex(4),
        mode=settings["mode"],
        top=request["top"],
        # A Blend has no range of its own.
        frames=(
            settings.get("frame_start", scene.frame_start),
            settings.get("frame_end", scene.frame_end),
        ),
        figures=result["figures"] | figures,
        settings=settings,
        look=request["look"],
        digests=request["digests"],
        matrix=np.asarray(request["matrix"]).tolist(),
        **{key: result[key] for key in ("stacks", "knots", "side", "warnings", "alarms", "motion")},
    )


def _stored(
    handle: Handle, record: Record, motion: bool
) -> Iterator[tuple[str, int, NDArray[Any]]]:
    """A bake's densities, and its velocities if they are wanted."""
    editing = meshes.leave_edit_mode(handle.get().id_data.data)
    try:
        for index, name in enumerate(record.names("frame")):
            values = attributes.read(handle.get().id_data.data, name)
            yield "stored", index, values if values.ndim == 1 else values[:, 3]
    finally:
        meshes.resume_edit_mode(editing)
    for piece in range(record.motion["pieces"] if motion and record.motion else 0):
        vertices, vectors = velocities.read(handle.get().motion, piece)
        yield "vertices", piece, vertices
        yield "velocities", piece, vectors
