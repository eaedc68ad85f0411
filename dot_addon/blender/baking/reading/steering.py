"""Reads what steers the paint from outside the mesh: a curve, spots, objects or gravity."""

from typing import NamedTuple

import numpy as np
from bpy.types import Object

from .....core.arrays import Floats
from .....core.errors import TransportError
from ....worker.digests import digest
from ....worker.geometry import transformed
from ....worker.modes.mode import Steering
from ....worker.tasks.requests import SteeringArrays
from ...data import attributes, meshes, poses, stacks
from ...paints import spots
from ...stored import members
from ...stored.transports import Transport


class Reading(NamedTuple):
    """What the worker is given, and a digest that changes when the user edits any of it."""

    arrays: SteeringArrays
    digest: str


def read(transport: Transport, steering: Steering) -> Reading:
    """Return what a mode's `Steering` asks for, beside its paints."""
    origin = meshes.world_matrix(transport.id_data)[:3, 3]
    sources = spots.of(members.present(transport))
    arrays: SteeringArrays = {
        "curve": None,
        "goal": None,
        "gravity": None,
        "emitter": None,
        "spots": {
            name: {
                "point": meshes.world_matrix(each.projector)[:3, 3] - origin,
                "radius": spots.radius_of(each.projector),
                "invert": each.invert,
            }
            for name, each in sources.items()
            if each.projector is not None
        },
    }
    # The digest is of local values, which animating a parent does not change.
    edited: list[Floats] = []
    if steering.curve:
        curve: Object = getattr(transport, steering.curve)
        segments = _segments(curve)
        matrix = meshes.world_matrix(curve)
        arrays["curve"] = transformed(segments, matrix) - origin
        edited += [segments, np.array(curve.matrix_basis)]
    if steering.goal:
        goal: Object = getattr(transport, steering.goal)
        arrays["goal"] = meshes.world_matrix(goal)[:3, 3] - origin
        edited.append(np.array(goal.location))
    if steering.gravity:
        arrays["gravity"] = down = gravity_direction(transport.id_data)
        if down[2] != -1:  # stored digests leave out the usual direction
            edited.append(down.astype(np.float32))
    emitter = getattr(transport, steering.emitter) if steering.emitter else None
    if isinstance(emitter, str):  # Of all paints, only a spot can move.
        spot = sources.get(emitter)
        emitter = spot.projector if spot and not spot.invert else None
    if emitter is not None:
        obj = transport.id_data
        path = poses.relative_path(emitter, obj, steering.emitter_frames)
        arrays["emitter"] = path @ meshes.world_matrix(obj)[:3, :3].T
        # Moving both objects together changes the path by rounding, which must not count.
        size = np.ptp(meshes.basis_positions(obj.data), axis=0).max() or 1
        edited.append(np.round(path / size, 3) + 0.0)
    return Reading(arrays, digest(*edited))


def steering_object(transport: Transport, steering: Steering) -> Object | None:
    """Return the guide curve or the goal object, or None if neither is used."""
    setting = steering.curve or steering.goal
    return getattr(transport, setting) if setting else None


def relative_place(transport: Transport, steering: Steering) -> Floats | None:
    """Return the guide's matrix, the goal's origin or both, in the painted object's space."""
    to_object = np.linalg.pinv(meshes.world_matrix(transport.id_data))
    places = []
    if steering.curve:
        places.append(to_object @ meshes.world_matrix(getattr(transport, steering.curve)))
    if steering.goal:
        places.append(to_object @ meshes.world_matrix(getattr(transport, steering.goal))[:, 3])
    if len(places) > 1:
        return np.vstack(places)
    return places[0] if places else None


def gravity_direction(obj: Object) -> Floats:
    """Return the unit vector of gravity in the object's scene, which is down if that is zero."""
    gravity = np.array(meshes.scene_of(obj).gravity)
    return gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, -1.0])


def _segments(curve: Object) -> Floats:
    """Return a curve as (S, 2, 3) straight segments in its own space."""
    if curve.type != "CURVE":
        raise TransportError(f'The guide "{curve.name}" is not a curve.')
    with stacks.curve_as_mesh(curve) as mesh:
        if mesh is None or not mesh.edges:
            raise TransportError(f'The guide "{curve.name}" is empty. Draw a curve in it.')
        return meshes.positions(mesh)[attributes.indices(mesh.edges, "vertices", 2)]
