"""What each kind of job does, step by step: bake, restyle, write a barycentre, preview."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from secrets import token_hex

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes, weights
from ..channels.declarations import DENSITY
from ..channels.derived import SKIPPING
from ..channels.motion import CHUNK_ARRAYS, MotionLayout
from ..channels.storage import Stack
from ..digests import digest
from ..modes import BARYCENTER, MODES
from ..modes.mode import Timeline
from ..paints import lookup
from ..properties import values
from ..sharp import pictures
from ..solving.animation import moment_times
from ..solving.requests import STORED_DENSITY, Figures, Result
from ..stored import records, velocities
from ..stored.records import Record
from ..stored.transports import Handle
from ..worker import process
from . import leg_cache, requests, stops, storing, visibility
from .runner import Job, Shelved, Steps

_NOTICEABLE_PEAK = 1.02  # a barycentre that is scaled down from more than this gets a warning


@dataclass(frozen=True)
class NewGroup:
    """The name of the vertex group that a barycentre was written to, and the solve's warnings."""

    group: str
    warnings: list[str]
    convergence_warnings: list[str]


@dataclass(frozen=True)
class Preview:
    """A Live Preview: (V,) paint at a few values of progress, as shares of the peak weight.

    Its `digest` is of all that it was solved from.
    """

    digest: str
    times: Floats
    densities: list[Floats]
    figures: Figures


def bake(job: Job[Record]) -> Steps[Record]:
    """Solve the transport and store the result. Return the new record."""
    began = time.perf_counter()
    mode = MODES[job.handle.get().mode]
    settings = values.settings(job.handle.get(), mode)
    look = values.look(job.handle.get(), mode)
    gathered = yield from requests.gather(job.handle, mode, settings, look)
    yield None
    timeline = mode.timeline(settings)
    cached = leg_cache.offer() if timeline and timeline.has_legs else {}
    gathered.request["cached_legs"] = list(cached)
    gathered.request["preview_at"] = job.preview_at
    with ExitStack() as running:
        worker = running.enter_context(process.started())
        result, shelf = yield from job.ask(worker, gathered.request, cached.values())
        yield from leg_cache.keep(result["solved_legs"], shelf)
        seconds = time.perf_counter() - began
        record = _new_record(gathered, result, _frames(job.handle, timeline), seconds)
        job.is_writing = True
        yield from storing.store(job.handle, record, shelf, is_new=True, end_worker=running.close)
    record.warnings += _why_unseen(job.handle, record)
    return record


def restyle(job: Job[Record]) -> Steps[Record]:
    """Store the same motion again with the present Look. Return the new record."""
    earlier = records.load(job.handle.get())
    if earlier is None:
        raise TransportError("There is no bake to restyle. Bake first.")
    request = requests.for_restyle(job.handle.get(), earlier)
    yield None
    with ExitStack() as running:
        worker = running.enter_context(process.started())
        arrays = _stored_arrays(job.handle, earlier, request["motion"])
        result, shelf = yield from job.ask(worker, request, arrays)
        # The worker has judged anew whether the paint skips, which depends on the Look.
        solve_warnings = [each for each in earlier.warnings if each != SKIPPING]
        record = replace(
            earlier,
            token=token_hex(4),
            stacks=_stacks(result),
            warnings=solve_warnings + result["warnings"],
            look=request["look"],
            digests={
                **earlier.digests,
                "colors": stops.colors_digest(request["stops"]),
                "pictures": stops.outlines_digest(request["stops"]),
            },
            sharp=result["sharp"],
            colored_stops=pictures.colored(request["stops"]),
            outputs={},
        )
        job.is_writing = True
        yield from storing.store(job.handle, record, shelf, is_new=False, end_worker=running.close)
    record.warnings += _why_unseen(job.handle, record)
    return record


def barycenter(job: Job[NewGroup], group: str = "Barycenter") -> Steps[NewGroup]:
    """Solve for the paint between the listed groups, and add it as a vertex group."""
    settings = values.settings(job.handle.get(), BARYCENTER)
    gathered = yield from requests.gather(job.handle, BARYCENTER, settings, look={})
    gathered.request["preview_at"] = job.preview_at
    with process.started() as worker:
        result, shelf = yield from job.ask(worker, gathered.request)
        paint = shelf.take(DENSITY.name, 0)
    if paint.max() > _NOTICEABLE_PEAK:
        result["warnings"].append(
            f"The barycenter reaches {paint.max():.2f}, so it was scaled down to weights up to 1."
        )
    obj = job.handle.get().id_data
    with meshes.outside_edit_mode(obj.data):
        if meshes.topology(obj.data) != gathered.digests["topology"]:
            raise TransportError("The mesh was edited during the solve. Try again.")
        name = weights.new_group(obj, group, paint / max(paint.max(), 1), lookup.names(obj))
    return NewGroup(name, gathered.warnings + result["warnings"], result["convergence_warnings"])


def preview(
    job: Job[Preview], worker: process.Worker, last: Preview | None = None
) -> Steps[Preview]:
    """Solve a Draft that starts from the worker's last, and store nothing.

    If nothing that matters has changed since the `last` preview, that one is returned.
    """
    mode = MODES[job.handle.get().mode]
    settings = values.settings(job.handle.get(), mode) | {"quality": "DRAFT", "storage": "COMPACT"}
    gathered = yield from requests.gather(job.handle, mode, settings, look={})
    request = gathered.request
    rotation_and_scale = request["mesh"]["matrix"][:3, :3]
    solved_from = digest(
        settings, gathered.digests, rotation_and_scale, *request["steering"].values()
    )
    if last is not None and last.digest == solved_from:
        return last
    yield None
    request["kind"] = "PREVIEW"
    request["preview_at"] = job.preview_at
    result, shelf = yield from job.ask(worker, request)
    times = moment_times(result["knots"])
    densities = []
    for moment in range(len(times)):
        densities.append(shelf.take(DENSITY.name, moment) / request["peak_weight"])
        yield None
    return Preview(solved_from, times, densities, result["figures"])


def _why_unseen(handle: Handle, record: Record) -> list[str]:
    """Return why a render would lack the paint. These warnings are reported, but not saved."""
    transport = handle.get()
    with meshes.outside_edit_mode(transport.id_data.data):
        return visibility.warnings(transport, record)


def _frames(handle: Handle, timeline: Timeline | None) -> tuple[int, int]:
    """Return a bake's first and last frame. One that does not play in time takes the scene's."""
    if timeline is not None:
        return timeline.start, timeline.end
    scene = meshes.scene_of(handle.get().id_data)
    return scene.frame_start, scene.frame_end


def _stacks(result: Result) -> dict[str, Stack]:
    return {channel: Stack(*stack) for channel, stack in result["stacks"].items()}


def _new_record(
    gathered: requests.Gathered, result: Result, frames: tuple[int, int], seconds: float
) -> Record:
    request = gathered.request
    place = gathered.steering_place
    return Record(
        token=token_hex(4),
        mode=request["settings"]["mode"],
        stacks=_stacks(result),
        knots=result["knots"],
        legs=result["legs"],
        triangle_side=result["triangle_side"],
        peak_weight=request["peak_weight"],
        frames=frames,
        figures={
            **result["figures"],
            "vertices": len(request["mesh"]["vertices"]),
            "seconds": seconds,
            "lead": None if place is None else place.tolist(),
        },
        warnings=gathered.warnings + result["warnings"],
        convergence_warnings=result["convergence_warnings"],
        settings=request["settings"],
        look=request["look"],
        digests=gathered.digests,
        matrix=request["mesh"]["matrix"].tolist(),
        motion=result["motion"],
        sharp=result["sharp"],
        colored_stops=pictures.colored(request["stops"]),
    )


def _stored_arrays(
    handle: Handle, record: Record, motion: MotionLayout | None
) -> Iterator[Shelved]:
    """Yield a bake's densities, and its velocities if their layout is given."""
    editing = meshes.leave_edit_mode(handle.get().id_data.data)
    try:
        for moment, name in enumerate(record.names()):
            stored = attributes.read(handle.get().id_data.data, name)
            density = stored[:, 3] if record.storage == "COLORS" else stored
            yield Shelved(STORED_DENSITY, moment, density)
    finally:
        meshes.resume_edit_mode(editing)
    for index in range(motion["pieces"] if motion else 0):
        mesh = handle.get().motion
        assert mesh is not None
        for name, array in zip(CHUNK_ARRAYS, velocities.read(mesh, index), strict=True):
            yield Shelved(name, index, array)
