"""Checks a transport and turns it into a request for the worker."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes, timing
from ..blender.meshes import MeshObject
from ..blender.poses import Pose
from ..channels import storage
from ..channels.declarations import DENSITY, POSE, needs_motion
from ..channels.look import Look
from ..modes import MODES
from ..modes.mode import Mode, S
from ..paints import caveats
from ..properties import values
from ..sharp.pictures import Stop
from ..solving.requests import RestyleRequest, SolveRequest, Stopping
from ..stored import members, ownership
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from . import sizes, staleness, validation
from .reading import inputs, joining, steering, stops
from .reading.inputs import Inputs
from .runner import Steps

STOPPING: dict[str, Stopping] = {
    "DRAFT": {"tolerance": 0.04},
    "NORMAL": {"tolerance": 0.01},
    "FINAL": {"tolerance": 0.003},
}


@dataclass(frozen=True)
class Gathered:
    """A request for a bake, and what its record needs in order to notice a change later.

    Attributes:
        steering_place: where the guide curve or the goal object is, if one is used.
        pose_frame: the scene's frame when it was read.
        warnings: say where what was read is not what a render shows.
    """

    request: SolveRequest
    inputs: Inputs
    steering_place: Floats | None
    pose_frame: int
    warnings: list[str]


def gather(handle: Handle, mode: Mode[S], settings: S, look: Look) -> Steps[Gathered]:
    """Check and read all that a solve needs, pausing between the slow parts."""
    transport = handle.get()
    validation.check(transport, mode, settings)  # some of its refusals rule out leaving Edit Mode
    obj = transport.id_data
    objects = members.objects(transport)
    with ExitStack() as edit_mode:
        for each in objects:
            ownership.check(each.data)
            edit_mode.enter_context(meshes.outside_edit_mode(each.data))
        validation.check(transport, mode, settings)  # only now do the meshes' faces show
        vertex_count = sum(len(each.data.vertices) for each in objects)
        chosen_storage = sizes.checked_storage(mode, settings, look, vertex_count)
        triangles = [meshes.triangles(each.data) for each in objects]
        found = inputs.read(transport, mode, settings, look)
        paints = joining.paints(found)
        steering_place = steering.relative_place(transport, mode.steering(settings))
        peak_weight = _checked_peak(obj, paints, moved=mode.moved_paints(settings).values())
        warnings = members.left_out(transport) + joining.warnings(found)
        for each in objects:
            warnings += [text for name in paints for text in caveats.warnings(each, name)]
    fps = _fps(obj)
    pose_frame = meshes.scene_of(obj).frame_current
    yield None
    mesh = joining.mesh(found, triangles)
    request: SolveRequest = {
        "kind": "BAKE",
        "settings": settings,
        "mesh": mesh,
        "bridges_touching": settings["bridge_touching"] or found.is_collection,
        "is_posed": any(not np.array_equal(each.vertices, each.basis) for each in found.members),
        "look": look,
        "stops": joining.stops(found, mesh, triangles),
        "fps": fps,
        "storage": chosen_storage,
        "peak_weight": peak_weight,
        "paints": paints,
        "steering": found.steering.arrays,
        "stopping": STOPPING[settings["quality"]],
        "proxy": mode.size(settings, vertex_count).proxy,
        "cached_legs": [],
        "preview_at": None,
    }
    return Gathered(request, found, steering_place, pose_frame, list(dict.fromkeys(warnings)))


def for_restyle(transport: Transport, record: Record) -> RestyleRequest:
    """Return the request that gives a stored bake the transport's present Look."""
    obj = transport.id_data
    look = values.look(transport, MODES[record.mode])
    if staleness.missing_moments(obj.data, record, {DENSITY.name, POSE.name} & {*record.stacks}):
        raise TransportError(
            f'Stored frames of "{obj.name}" are gone, as happens when its modifier is applied or '
            "one of the bake's attributes is deleted or renamed. Bake again."
        )
    if needs_motion(look) and record.motion is not None and transport.motion is None:
        raise TransportError("The mesh that held this bake's motion was deleted. Bake again.")
    if needs_motion(look) and record.motion is None:
        raise TransportError(
            "This bake was too large to keep its motion, or is a Flow from an earlier release. "
            "Bake again with these settings."
        )
    moments = record.stacks[DENSITY.name].length
    storage.check(record.storage, moments, len(obj.data.vertices), look)
    with meshes.outside_edit_mode(obj.data):
        if meshes.topology(obj.data) != record.digests["topology"]:
            raise TransportError("The mesh has changed since the bake. Bake again.")
        pose = solved_pose(obj, record)
        return {
            "kind": "RESTYLE",
            "settings": record.settings,
            "mesh": {
                "vertices": pose.vertices,
                "triangles": meshes.triangles(obj.data),
                "matrix": np.array(record.matrix),
            },
            "bridges_touching": record.settings["bridge_touching"],
            "skips_hidden": record.figures.get("skips_hidden", False),
            "is_posed": POSE.name in record.stacks,
            "look": look,
            "stops": _stops_to_restyle(transport, record, pose, look),
            "fps": _fps(obj),
            "storage": record.storage,
            "peak_weight": record.peak_weight,
            "moments": moments,
            "knots": record.knots,
            "legs": record.legs,
            "triangle_side": record.triangle_side,
            "motion": record.motion if needs_motion(look) else None,
        }


def solved_pose(obj: MeshObject, record: Record) -> Pose:
    """Return the pose in which the object's bake was solved, which its kept velocities fit."""
    if POSE.name in record.stacks:
        return Pose(attributes.read(obj.data, record.names(POSE.name)[0]), record.pose_frame)
    return Pose(meshes.basis_positions(obj.data), record.pose_frame)


def _stops_to_restyle(transport: Transport, record: Record, pose: Pose, look: Look) -> list[Stop]:
    """Return the stops under a new Look, or raise if they no longer fit the stored motion."""
    found = stops.read(transport.id_data, pose, MODES[record.mode], record.settings, look)
    if any(stop["outline"] for stop in found) and staleness.has_other_paint(
        transport, record, found
    ):
        raise TransportError("The paint has changed since the bake. Bake again.")
    return found


def _fps(obj: MeshObject) -> float:
    """Return how many of a bake's frames play in a second."""
    scene = meshes.scene_of(obj)
    return timing.frame_rate(scene) / timing.stretch(scene)


def _checked_peak(obj: MeshObject, paints: dict[str, Floats], moved: Iterable[str]) -> float:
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
            raise TransportError(caveats.why_empty(obj, name))
        peak = max(peak, float(weights.max()))
    return peak or 1.0
