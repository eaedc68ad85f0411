"""Checks a transport and turns it into a request for the worker."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels import storage
from ...worker.channels.declarations import DENSITY, POSE, needs_motion
from ...worker.channels.look import Look
from ...worker.modes import MODES, AnyMode
from ...worker.modes.mode import Mode, S
from ...worker.tasks.requests import RestyleRequest, SolveRequest, Stopping
from .. import properties
from ..data import meshes, timeline
from ..data.meshes import MeshObject
from ..paints import caveats, lookup, picture_sources
from ..player import controls
from ..stored import attachments, members, ownership, records
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from . import reading, solved, staleness, stops, validation
from .reading import SceneInputs
from .runner import Job, Steps
from .solved import SolvedMesh

STOPPING: dict[str, Stopping] = {
    "DRAFT": {"tolerance": 0.04},
    "NORMAL": {"tolerance": 0.01},
    "FINAL": {"tolerance": 0.003},
}


@dataclass(frozen=True)
class Snapshot:
    """A transport and its scene at the start of a job. It holds no Blender data.

    Attributes:
        meshes: each object's own, as it is posed.
        images: for each object, the stamp of the image of each paint or colour that has one.
        steering_place: where the guide curve or the goal object is, if one is used.
        warnings: say where what was read is not what a render shows. Later steps add to them.
    """

    mode: AnyMode
    settings: Any  # of the mode's `settings_type`
    look: Look
    inputs: SceneInputs
    meshes: list[SolvedMesh]
    images: list[dict[str, str]]
    steering_place: Floats | None
    warnings: list[str]


@dataclass(frozen=True)
class Restyling:
    """A request for a new Look, and each object's mesh and earlier record in the order solved."""

    request: RestyleRequest
    meshes: list[SolvedMesh]
    records: list[Record]


def read_scene(handle: Handle, mode: Mode[S], settings: S, look: Look) -> Snapshot:
    """Check a transport, and read all that does not depend on the mesh that will be solved."""
    transport = handle.get()
    validation.check(transport, mode, settings)  # some of its refusals rule out leaving Edit Mode
    objects = members.objects(transport)
    names = list(mode.paints(settings).values())
    with ExitStack() as edit_mode:
        for each in objects:
            ownership.check(each.data)
            edit_mode.enter_context(meshes.outside_edit_mode(each.data))
        validation.check(transport, mode, settings)  # only now do the meshes' faces show
        validation.checked_storage(
            mode, settings, look, sum(len(each.data.vertices) for each in objects)
        )
        return Snapshot(
            mode=mode,
            settings=settings,
            look=look,
            meshes=list(map(solved.as_posed, objects)),
            inputs=reading.read_inputs(transport, mode, settings, look),
            images=[
                picture_sources.image_stamps(
                    each, names + stops.color_names(each, mode, settings, look)
                )
                for each in objects
            ],
            steering_place=reading.relative_place(transport, mode.steering(settings)),
            warnings=members.left_out(transport),
        )


def for_solve(
    job: Job[Any], scene: Snapshot, solved_meshes: Sequence[SolvedMesh]
) -> Steps[SolveRequest]:
    """Return the request to solve on these meshes of the objects, which become the job's."""
    mode, settings, look = scene.mode, scene.settings, scene.look
    handle = job.handle
    job.meshes = solved_meshes
    vertex_count = sum(len(each.vertices) for each in solved_meshes)
    fine_count = sum(len(each.vertices) for each in solved_meshes if each.detail)
    chosen_storage = validation.checked_storage(mode, settings, look, vertex_count, fine_count)
    names = list(mode.paints(settings).values())
    colors = [each.color for each in mode.stop_names(settings, look)]
    present = stops.present_colors(members.present(handle.get()), colors)
    warnings = scene.warnings
    found = []
    own_stops = []
    for solved_mesh, member in zip(solved_meshes, scene.inputs.members, strict=True):
        with solved_mesh.readable(names + colors) as (obj, pose):
            if solved_mesh.fine is None:
                found.append(member.paints | lookup.read(obj, member.descriptions))
            else:
                bare = dict.fromkeys(names, np.zeros(len(solved_mesh.vertices), np.float32))
                found.append(bare | lookup.read(obj, set(names).intersection(lookup.names(obj))))
                if (wall := settings["obstacle"]) and wall not in member.descriptions:
                    found[-1][wall] = solved_mesh.fine.sealed(found[-1][wall])
                warnings += caveats.of_simulations(solved_mesh.object(), names)
            own_stops.append(stops.read(obj, pose, mode, settings, look, present))
            warnings += [text for name in names for text in caveats.warnings(obj, name)]
        yield None
    paints = {name: np.concatenate([each[name] for each in found]) for name in names}
    peak_weight = _checked_peak(handle.get(), paints, moved=mode.moved_paints(settings).values())
    is_collection = scene.inputs.is_collection
    mesh = solved.joined_mesh(solved_meshes, is_collection=is_collection)
    joined_stops, of_stops = stops.joined(
        solved_meshes, own_stops, mesh, is_collection=is_collection
    )
    warnings += of_stops
    moving = yield from reading.read_tracks(solved_meshes, mode.steering(settings).posed_frames)
    return {
        "kind": "BAKE",
        "settings": settings,
        "mesh": mesh,
        "bridges_touching": settings["bridge_touching"] or is_collection,
        "look": look,
        "stops": joined_stops,
        "color_window": controls.color_window(handle.get()),
        "fps": _fps(handle.get().id_data),
        "storage": chosen_storage,
        "peak_weight": peak_weight,
        "paints": paints,
        "steering": scene.inputs.steering.arrays,
        "tracks": moving,
        "stopping": STOPPING[settings["quality"]],
        "cached_legs": [],
        "preview_at": job.preview_at,
    }


def for_restyle(transport: Transport, record: Record, cleanup: ExitStack) -> Restyling:
    """Return the request that gives a stored bake the transport's present Look.

    `cleanup` removes the temporary data that the result refers to.
    """
    mode = MODES[record.mode]
    look = properties.look_settings(transport, mode)
    baked = _in_solved_order(transport, record)
    for each, own in baked:
        _check_stored(each, own)
    if needs_motion(look) and record.motion is not None and transport.motion is None:
        raise TransportError("The mesh that held this bake's motion was deleted. Bake again.")
    if needs_motion(look) and record.motion is None:
        raise TransportError(
            "This bake was too large to keep its motion, or is a Flow from an earlier release. "
            "Bake again with these settings."
        )
    moments = record.stacks[DENSITY.name].length
    vertex_count = sum(len(attachments.solved_mesh(each).vertices) for each, _ in baked)
    storage.check(record.storage, moments, vertex_count, look)

    stop_names = mode.stop_names(record.settings, look)
    colors = [each.color for each in stop_names]
    present = stops.present_colors([each.id_data for each, _ in baked], colors)
    solved_meshes = []
    own_stops = []
    for each, own in baked:
        with meshes.outside_edit_mode(each.id_data.data):
            solved_meshes.append(solved.as_stored(each, own, cleanup))
            with solved_meshes[-1].readable([*colors, *(each.paint for each in stop_names)]) as (
                obj,
                pose,
            ):
                own_stops.append(stops.read(obj, pose, mode, record.settings, look, present))
    is_collection = bool(record.digests.get("collection"))
    mesh = solved.joined_mesh(solved_meshes, is_collection=is_collection)
    joined_stops, _ = stops.joined(solved_meshes, own_stops, mesh, is_collection=is_collection)
    has_outline = any(stop["outline"] for stop in joined_stops)
    if has_outline and staleness.has_other_paint(transport, record, joined_stops):
        raise TransportError("The paint has changed since the bake. Bake again.")
    request: RestyleRequest = {
        "kind": "RESTYLE",
        "settings": record.settings,
        "mesh": mesh,
        "bridges_touching": record.settings["bridge_touching"] or is_collection,
        "skips_hidden": record.figures.get("skips_hidden", False),
        "look": look,
        "stops": joined_stops,
        "color_window": controls.color_window(transport),
        "fps": _fps(transport.id_data),
        "storage": record.storage,
        "peak_weight": record.peak_weight,
        "moments": moments,
        "knots": record.knots,
        "legs": record.legs,
        "triangle_side": record.triangle_side,
        "motion": record.motion if needs_motion(look) else None,
    }
    return Restyling(request, solved_meshes, [own for _, own in baked])


def _in_solved_order(transport: Transport, record: Record) -> list[tuple[Transport, Record]]:
    """Return the transports that hold a bake with their records, or raise if any is missing."""
    if not record.digests.get("collection"):
        return [(transport, record)]
    found = [(each, own) for each in members.baked_with(transport) if (own := records.load(each))]
    rows = [own.solved_rows or (0, 0, 0) for _, own in found]
    is_whole = sum(stop - start for start, stop, _ in rows) == rows[0][2]
    if not (is_whole and staleness.is_baked_with_all_members(transport, record)):
        raise TransportError("The collection's objects have changed since the bake. Bake again.")
    return sorted(found, key=lambda pair: pair[1].solved_rows or ())


def _check_stored(transport: Transport, record: Record) -> None:
    """Raise unless an object still has its densities, on the mesh that they were solved for."""
    obj = transport.id_data
    with meshes.outside_edit_mode(obj.data):
        if staleness.missing_moments(
            transport, record, {DENSITY.name, POSE.name} & {*record.stacks}
        ):
            raise TransportError(
                f'Stored frames of "{obj.name}" are gone, as happens when its modifier is applied '
                "or one of the bake's attributes is deleted or renamed. Bake again."
            )
        if meshes.topology(obj.data) != record.digests["topology"]:
            raise TransportError("The mesh has changed since the bake. Bake again.")


def _fps(obj: MeshObject) -> float:
    """Return how many of a bake's frames play in a second."""
    scene = meshes.scene_of(obj)
    return timeline.frame_rate(scene) / timeline.stretch(scene)


def _checked_peak(transport: Transport, paints: dict[str, Floats], moved: Iterable[str]) -> float:
    """Return the highest weight of the paints that move, or 1 if none do. Bad paint raises."""
    for name, weights in paints.items():
        if not np.isfinite(weights).all():
            raise TransportError(f'"{name}" holds values that are not finite. Correct them.')
    peak = 0.0
    for name in moved:
        weights = paints[name]
        if weights.min() < 0:
            raise TransportError(f'"{name}" holds negative values. Clamp them to 0.')
        if weights.max() == 0:
            objects = members.present(transport)
            owner = next((each for each in objects if lookup.exists(each, name)), objects[0])
            raise TransportError(caveats.why_empty(owner, name))
        peak = max(peak, float(weights.max()))
    return peak or 1.0
