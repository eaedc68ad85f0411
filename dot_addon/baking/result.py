"""The figures of a bake, as the panel shows them and scripts receive them."""

from dataclasses import dataclass

import bpy

from ..player import graph, points_object
from ..stored.records import Record
from ..stored.transports import Transport


@dataclass(frozen=True)
class BakeResult:
    object: bpy.types.Object  # the one that plays the bake
    name: str  # of the transport; empty for the object's first
    mode: str
    frame_start: int
    frame_end: int
    distance: float  # how far the paint travelled (root mean square), in scene units
    seconds: float
    converged: bool
    iterations: int
    steps: int
    used_proxy: bool
    legs_solved: int
    storage: str  # COLORS or COMPACT
    stored: int  # how many moments are kept on the mesh
    attributes: dict[str, str]  # role -> name on the evaluated mesh
    points: bpy.types.Object | None  # whose vertices ride the flow
    warnings: tuple[str, ...]


def describe(transport: Transport, record: Record) -> BakeResult:
    kind, stored = record.stacks["frame"]
    return BakeResult(
        object=transport.id_data,
        name=transport.name,
        mode=record.mode,
        frame_start=record.frames[0],
        frame_end=record.frames[1],
        distance=record.figures.get("distance", 0.0),
        seconds=record.figures["seconds"],
        converged=record.figures["converged"],
        iterations=record.figures.get("iterations", 0),
        steps=record.figures.get("steps", 0),
        used_proxy=record.figures.get("used_proxy", False),
        legs_solved=record.figures.get("legs_solved", 0),
        storage="COLORS" if kind == "FLOAT_COLOR" else "COMPACT",
        stored=stored,
        attributes=dict(record.outputs),
        points=points_object.find(transport) if "points" in record.stacks else None,
        warnings=tuple(dict.fromkeys([*record.warnings, *standing_warnings(transport, record)])),
    )


def standing_warnings(transport: Transport, record: Record) -> list[str]:
    """Those that last for as long as the scene gives cause."""
    found = (graph.why_hidden(transport), points_object.why_empty(transport, record))
    return [each for each in found if each]
