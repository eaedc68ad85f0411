"""What each kind of job does, step by step: bake, restyle, write a barycentre, preview."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker import messages
from ...worker.channels.declarations import DENSITY
from ...worker.channels.motion import CHUNK_ARRAYS
from ...worker.digests import digest
from ...worker.modes import BARYCENTER, MODES
from ...worker.process.exchange import ArrayStore
from ...worker.tasks.chain import CACHED_LEG, SOLVED_LEG
from ...worker.tasks.requests import STORED_DENSITY, Figures
from ...worker.tasks.task import Array, moment_times
from .. import properties
from ..data import attributes, meshes, weights
from ..paints import image_pixels, lookup
from ..stored import attachments, records
from ..stored.records import Record
from ..stored.transports import Handle
from . import recording, refining, requesting, solved, staleness, storing, worker_client
from .result import why_dropped
from .runner import Job, Parcel, Steps
from .solved import SolvedMesh
from .storing import Share

_NOTICEABLE_PEAK = 1.02  # a barycentre that is scaled down from more than this gets a warning

_MOST_CACHED_BYTES = 512 * 2**20
_pickled_legs: dict[str, Array] = {}  # by a digest of all that the leg depends on


@dataclass(frozen=True)
class NewGroup:
    """The name of the vertex group that a barycentre was written to, and the solve's warnings."""

    group: str
    warnings: list[str]


@dataclass(frozen=True)
class Preview:
    """A Live Preview: (V,) paint at a few values of progress, as shares of the peak weight.

    Its `digest` is of all that it was solved from.
    """

    digest: str
    times: Floats
    densities: list[Floats]
    figures: Figures
    meshes: Sequence[SolvedMesh]


def bake(job: Job[Record]) -> Steps[Record]:
    """Solve the transport and store the result. Return the new record."""
    began = time.perf_counter()
    worker_client.prepare()  # It starts while the scene is read.
    mode = MODES[job.handle.get().mode]
    settings = properties.mode_settings(job.handle.get(), mode)
    look = properties.look_settings(job.handle.get(), mode)
    timeline = mode.timeline(settings)
    scene = requesting.read_scene(job.handle, mode, settings, look)
    yield None
    with ExitStack() as temporary, ExitStack() as running:
        worker = cache(lambda: running.enter_context(worker_client.started()))
        with image_pixels.reading_once():
            solved_meshes = yield from refining.solved_meshes(job, scene, worker, temporary)
            request = yield from requesting.for_solve(job, scene, solved_meshes)
        yield None
        cached = _cached_legs() if timeline and timeline.has_legs else {}
        request["cached_legs"] = list(cached)
        result, arrays = yield from job.ask(worker(), request, cached.values())
        yield from _keep_legs(result["solved_legs"], arrays)
        result["figures"]["seconds"] = time.perf_counter() - began
        shares = recording.of_solve(job.handle, scene, solved_meshes, request, result)
        job.is_writing = True
        running.callback(temporary.close)
        yield from storing.store(shares, arrays, is_new=True, end_work=running.close)
    return _with_all_warnings(shares)


def restyle(job: Job[Record]) -> Steps[Record]:
    """Store the same motion again with the present Look. Return the new record."""
    earlier = records.load(job.handle.get())
    if earlier is None:
        raise TransportError("There is no bake to restyle. Bake first.")
    if earlier.digests.get("collection") and earlier.solved_rows is None:
        # Before format 3 no motion was kept for a collection, so it is solved again.
        if reason := staleness.reason(job.handle.get(), earlier):
            raise TransportError(f"{reason} since the bake. Bake again.")
        return (yield from bake(job))
    with ExitStack() as running:
        restyling = requesting.for_restyle(job.handle.get(), earlier, running)
        recolored = recording.with_present_colors(job.handle.get(), restyling)
        yield None
        worker = running.enter_context(worker_client.started())
        result, arrays = yield from job.ask(
            worker, restyling.request, _stored_arrays(job.handle, restyling)
        )
        shares = recording.of_restyle(job.handle, recolored, restyling, result)
        job.is_writing = True
        yield from storing.store(shares, arrays, is_new=False, end_work=running.close)
    return _with_all_warnings(shares)


def barycenter(job: Job[NewGroup], group: str = "Barycenter") -> Steps[NewGroup]:
    """Solve for the paint between the listed groups, and add it as a vertex group."""
    settings = properties.mode_settings(job.handle.get(), BARYCENTER)
    scene = requesting.read_scene(job.handle, BARYCENTER, settings, look={})
    request = yield from requesting.for_solve(job, scene, scene.meshes)
    with worker_client.started() as worker:
        result, arrays = yield from job.ask(worker, request)
        paint = arrays.take(DENSITY.name, 0)
    warnings = [*dict.fromkeys(scene.warnings), *map(messages.unpack, result["warnings"])]
    if paint.max() > _NOTICEABLE_PEAK:
        warnings.append(
            f"The barycenter reaches {paint.max():.2f}, so it was scaled down to weights up to 1."
        )
    name = _add_group(scene, group, paint / max(paint.max(), 1))
    return NewGroup(name, warnings)


def preview(
    job: Job[Preview],
    worker: worker_client.Worker,
    last: Preview | None = None,
    *,
    detail: bool = False,
) -> Steps[Preview]:
    """Solve a Draft that starts from the worker's last, and store nothing.

    If nothing that matters has changed since the `last` preview, that one is returned.
    """
    mode = MODES[job.handle.get().mode]
    settings = properties.mode_settings(job.handle.get(), mode)
    settings |= {"quality": "DRAFT", "storage": "COMPACT", "detail": detail}
    scene = requesting.read_scene(job.handle, mode, settings, look={})
    with ExitStack() as temporary:
        request = yield from refining.for_preview(job, scene, temporary)
    rotation_and_scale = request["mesh"]["matrix"][:3, :3]
    solved_from = digest(
        settings,
        scene.inputs.digests(scene.inputs.own),
        request["mesh"]["triangles"],
        *request["paints"].values(),
        rotation_and_scale,
        *request["steering"].values(),
    )
    if last is not None and last.digest == solved_from:
        return last
    yield None
    request["kind"] = "PREVIEW"
    result, arrays = yield from job.ask(worker, request)
    times = moment_times(result["knots"])
    densities = []
    for moment in range(len(times)):
        densities.append(arrays.take(DENSITY.name, moment) / request["peak_weight"])
        yield None
    return Preview(solved_from, times, densities, result["figures"], job.meshes)


def _add_group(scene: requesting.Snapshot, wanted: str, paint: Floats) -> str:
    """Give each object its share of the paint as a vertex group, and return the group's name."""
    objects = [each.object() for each in scene.meshes]
    with ExitStack() as edit_mode:
        taken: set[str] = set()
        for obj, member in zip(objects, scene.inputs.members, strict=True):
            edit_mode.enter_context(meshes.outside_edit_mode(obj.data))
            if meshes.topology(obj.data) != member.topology:
                raise TransportError("The mesh was edited during the solve. Try again.")
            taken.update(lookup.names(obj), obj.data.attributes.keys())
        name = attributes.free_name(wanted, taken)
        for obj, rows in zip(objects, solved.rows_of(scene.meshes), strict=True):
            if name not in obj.vertex_groups:  # Linked duplicates share their groups.
                weights.new_group(obj, name, paint[rows])
    return name


def _with_all_warnings(shares: list[Share]) -> Record:
    """Return the first share's record, with the warnings of all and why a render would lack paint.

    The warnings that this adds are reported, but not saved.
    """
    found = []
    for share in shares:
        transport = share.handle.get()
        with meshes.outside_edit_mode(transport.id_data.data):
            dropped = why_dropped(transport, share.record)
        found += [*share.record.warnings, dropped] if dropped else share.record.warnings
    return replace(shares[0].record, warnings=list(dict.fromkeys(found)))


def _stored_arrays(handle: Handle, restyling: requesting.Restyling) -> Iterator[Parcel]:
    """Yield a bake's densities, and its velocities if the new Look needs them."""
    names = [record.names() for record in restyling.records]
    with ExitStack() as edit_mode:
        for solved_mesh in restyling.meshes:
            edit_mode.callback(
                meshes.resume_edit_mode, meshes.leave_edit_mode(solved_mesh.object().data)
            )
        for moment, of_each in enumerate(zip(*names, strict=True)):
            stored = [
                solved.stored_density(
                    attachments.solved_mesh(Handle(solved_mesh.uid, handle.name).get()), name
                )
                for solved_mesh, name in zip(restyling.meshes, of_each, strict=True)
            ]
            yield Parcel(STORED_DENSITY, moment, np.concatenate(stored))
    motion = restyling.request["motion"]
    for index in range(motion["pieces"] if motion else 0):
        mesh = handle.get().motion
        assert mesh is not None
        for name, array in zip(CHUNK_ARRAYS, attachments.read_velocities(mesh, index), strict=True):
            yield Parcel(name, index, array)


def _cached_legs() -> dict[str, Parcel]:
    """Return each cached leg as it goes in the array store, by its digest."""
    return {
        inputs: Parcel(CACHED_LEG, index, leg)
        for index, (inputs, leg) in enumerate(_pickled_legs.items())
    }


def _keep_legs(digests: list[str], arrays: ArrayStore) -> Iterator[None]:
    """Replace the cache with the legs in the array store, one to a step, unless there are none."""
    if digests:
        forget_legs()
    for index, inputs in enumerate(digests):
        if sum(leg.nbytes for leg in _pickled_legs.values()) < _MOST_CACHED_BYTES:
            _pickled_legs[inputs] = arrays.take(SOLVED_LEG, index)
            yield


def forget_legs() -> None:
    """Empty the cache."""
    _pickled_legs.clear()
