"""The figures of a bake, as the panel shows them and scripts receive them."""

from dataclasses import dataclass

import bpy

from ...worker.channels.declarations import DENSITY, POINTS
from ..player import modifiers, points_object
from ..stored import members
from ..stored.records import Record
from ..stored.transports import Transport


@dataclass(frozen=True)
class BakeResult:
    """Describes one bake. A figure that its mode does not measure is 0 or False.

    Attributes:
        object: the object that plays the bake.
        name: the transport's name, which is empty for the object's first.
        distance: how far the paint travelled (root mean square), in scene units.
        steps: the number of time steps that were solved.
        legs_solved: how many legs were solved, and not taken from the bake before.
        storage: COLORS or COMPACT.
        stored: how many moments are kept on the mesh.
        attributes: the name of each output on the evaluated mesh, by its role.
        points: the object whose vertices ride the flow, if there are Points.
        objects: all that play it, which are several if it is a collection's.
        solved_vertices: how many vertices were solved, on all of them and with any Detail.
    """

    object: bpy.types.Object
    name: str
    mode: str
    frame_start: int
    frame_end: int
    distance: float
    seconds: float
    converged: bool
    iterations: int
    steps: int
    used_proxy: bool
    legs_solved: int
    storage: str
    stored: int
    attributes: dict[str, str]
    points: bpy.types.Object | None
    warnings: tuple[str, ...]
    objects: tuple[bpy.types.Object, ...] = ()
    solved_vertices: int = 0


def describe(transport: Transport, record: Record) -> BakeResult:
    """Return the figures of a transport's bake."""
    frame_start, frame_end = record.frames
    baked = members.baked_with(transport)
    points = filter(None, map(points_object.find, baked)) if POINTS.name in record.stacks else ()
    return BakeResult(
        object=transport.id_data,
        name=transport.name,
        mode=record.mode,
        frame_start=frame_start,
        frame_end=frame_end,
        distance=record.figures.get("distance", 0.0),
        seconds=record.figures["seconds"],
        converged=record.figures["converged"],
        iterations=record.figures.get("iterations", 0),
        steps=record.figures.get("steps", 0),
        used_proxy=record.figures.get("used_proxy", False),
        legs_solved=record.figures.get("legs_solved", 0),
        storage=record.storage,
        stored=record.stacks[DENSITY.name].length,
        attributes=dict(record.outputs),
        points=next(iter(points), None),
        warnings=tuple(dict.fromkeys([*record.warnings, *standing_warnings(transport, record)])),
        objects=tuple(each.id_data for each in baked),
        solved_vertices=record.solved_rows[2] if record.solved_rows else record.figures["vertices"],
    )


def standing_warnings(transport: Transport, record: Record) -> list[str]:
    """Return the warnings that are not saved with a bake, but last as long as their cause."""
    found = (modifiers.why_hidden(transport), points_object.why_empty(transport, record))
    return [each for each in found if each]
