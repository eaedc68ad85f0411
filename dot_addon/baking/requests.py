"""Reads the scene into a request for the worker."""

from collections.abc import Generator
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ...core.solver.run import MAX_ITERATIONS
from ..blender import elements, meshes
from ..channels import storage
from ..channels.look import needs_motion
from ..paints import lookup
from ..solving.task import Request
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from . import sizes, validation
from .validation import Settings

_TOLERANCES = {"DRAFT": 0.04, "NORMAL": 0.01, "FINAL": 0.003}


def gather(handle: Handle, settings: Settings, look: Settings) -> Generator[None, None, Request]:
    """Check and read all that a solve needs, pausing between the slow parts."""
    transport = handle.get()
    obj = transport.id_data
    with meshes.outside_edit_mode(obj.data):
        validation.check(transport, settings)  # the plan did so too, but not outside Edit Mode
        sizes.check(len(obj.data.vertices), settings, look)
        request = {
            "task": settings["mode"],
            "settings": settings,
            "storage": storage.choose(settings, len(obj.data.vertices)),
            "stopping": {
                "tolerance": _TOLERANCES[settings["quality"]],
                "max_iterations": MAX_ITERATIONS,
            },
            "proxy": sizes.proxy(settings),
            "proxy_from": sizes.proxy_from(len(obj.data.vertices), settings),
            "triangles": meshes.triangles(obj.data),
        }
        request |= read_shape(obj) | read_look(obj, look) | read_paint(transport, settings)
        request["lead"] = lead_place(transport, settings)
    yield
    request["top"] = _checked_top(request)
    request["digests"] = digests(request)
    return request


def for_restyle(transport: Transport, record: Record) -> Request:
    """All that is needed to give stored frames a new look, but for the frames themselves."""
    obj, look = transport.id_data, validation.look_settings(transport, record.mode)
    if needs_motion(look) and (record.motion is None or transport.motion is None):
        raise TransportError(
            "This bake was too large to keep its motion. Bake again with these settings."
        )
    kind, count = record.stacks["frame"]
    form = "COLORS" if kind == "FLOAT_COLOR" else "COMPACT"
    storage.check(form, count, len(obj.data.vertices), look)
    with meshes.outside_edit_mode(obj.data):
        if meshes.topology(obj.data) != record.digests["topology"]:
            raise TransportError("The mesh has changed since the bake. Bake again.")
        request = read_look(obj, look) | {
            "vertices": meshes.positions(obj.data),
            "triangles": meshes.triangles(obj.data),
        }
    kept = {name: getattr(record, name) for name in ("settings", "knots", "side", "top", "motion")}
    fixed = {"task": "RESTYLE", "storage": form, "count": count, "matrix": np.array(record.matrix)}
    return request | kept | fixed


def read_shape(obj: Any) -> Request:
    matrix = meshes.world_matrix(obj)
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 2:
        raise TransportError(
            f'"{obj.name}" has a scale of zero. Bake at a frame where it has size.'
        )
    return {
        "vertices": meshes.positions(obj.data),
        "topology": meshes.topology(obj.data),
        "matrix": matrix,
    }


def read_paint(transport: Transport, settings: Settings) -> Request:
    """The paint, and the objects that steer it, about the object's origin."""
    obj = transport.id_data
    found: Request = {
        "paints": lookup.read(obj, (name for _, name in validation.all_paints(settings)))
    }
    origin, placed = meshes.world_matrix(obj)[:3, 3], []
    if settings.get("guide"):
        segments, matrix = _segments(transport.guide), meshes.world_matrix(transport.guide)
        found["guide"] = segments @ matrix[:3, :3].T + matrix[:3, 3] - origin
        placed += [segments, np.array(transport.guide.matrix_basis)]
    if settings.get("potential") == "OBJECT":
        found["goal_point"] = meshes.world_matrix(transport.goal_object)[:3, 3] - origin
        placed.append(np.array(transport.goal_object.location))
    if settings.get("potential") == "GRAVITY":
        found["gravity"] = down(obj)
        if found["gravity"][2] != -1:  # the usual direction is no part of the stored digest
            placed.append(found["gravity"].astype(np.float32))
    found["steering"] = meshes.digest(*placed)
    return found


def lead(transport: Transport, settings: Settings) -> Any:
    """The object that steers the paint: the guide, the goal, or None."""
    if settings.get("guide"):
        return transport.guide
    return transport.goal_object if settings.get("potential") == "OBJECT" else None


def lead_place(transport: Transport, settings: Settings) -> list[Any] | None:
    """The guide's matrix or the goal's origin, in the painted object's space."""
    if (leader := lead(transport, settings)) is None:
        return None
    place = np.linalg.pinv(meshes.world_matrix(transport.id_data)) @ meshes.world_matrix(leader)
    return list((place if settings.get("guide") else place[:, 3]).tolist())


def down(obj: Any) -> Floats:
    """The direction of gravity in the object's scene."""
    gravity = np.array(meshes.scene_of(obj).gravity)
    return gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, -1.0])


def read_look(obj: Any, look: Settings) -> Request:
    render = meshes.scene_of(obj).render
    ends = [end for end in ("source_color", "target_color") if look.get(end)]
    return {
        "look": look,
        "fps": render.fps / render.fps_base,
        "colors": {end: lookup.read_color(obj.data, look[end]) for end in ends},
    }


def digests(request: Request) -> dict[str, str]:
    """What tells later whether the bake is stale, beside the object's matrix."""
    return {
        "topology": request["topology"],
        "mesh": meshes.digest(request["vertices"]),
        "paint": meshes.digest(*request["paints"].values()),
        "steering": request["steering"],
        "colors": meshes.digest(*request["colors"].values()),
    }


def _checked_top(request: Request) -> float:
    """The highest weight of the paint that moves."""
    for name, weights in request["paints"].items():
        if not np.isfinite(weights).all():
            raise TransportError(f'"{name}" holds values that are not finite numbers.')
    moved = {
        name: request["paints"][name] for _, name in validation.moved_paints(request["settings"])
    }
    for name, weights in moved.items():
        if weights.min() < 0:
            raise TransportError(f'"{name}" holds negative values, which paint cannot have.')
        if weights.max() == 0:
            raise TransportError(f'"{name}" is empty: all its weights are zero. Paint some.')
    return max(float(weights.max()) for weights in moved.values())


def _segments(curve: Any) -> Floats:
    """(S, 2, 3): a curve as straight pieces in its own space."""
    if curve.type != "CURVE":
        raise TransportError(f'The guide "{curve.name}" is not a curve.')
    try:
        mesh = curve.to_mesh()
        if mesh is None or not mesh.edges:
            raise TransportError(f'The guide "{curve.name}" is empty. Draw a curve in it.')
        return meshes.positions(mesh)[elements.indices(mesh.edges, "vertices", 2)]
    finally:
        curve.to_mesh_clear()
