"""What is reported of a stored bake: its figures, and why a render would lack its paint."""

from dataclasses import dataclass

import bpy
from bpy.types import FluidModifier, Mesh, Modifier

from ...worker.channels.declarations import DENSITY, POINTS
from ..data import attributes, stacks
from ..data.meshes import MeshObject
from ..data.tags import is_detail, plays_a_bake
from ..player import modifiers, points_object
from ..stored import members
from ..stored.records import Record
from ..stored.transports import Transport

# The types of modifier that can make a mesh without the attributes of the one they are given. They
# were found by trying every type in Blender 4.5. A liquid's domain is not evaluated, but known.
_CAN_DROP = ("MESH_SEQUENCE_CACHE", "NODES", "OCEAN", "REMESH", "SKIN", "VOLUME_TO_MESH")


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


def why_dropped(transport: Transport, record: Record) -> str | None:
    """Return a message that names the modifier which drops the paint, or None if none does."""
    obj = transport.id_data
    players = [each for each in modifiers.using(obj, transport.tree) if each.show_render]
    if not players:
        return None
    if transport.fine and any(each.show_render for each in modifiers.details(obj)):
        return _why_dropped_by(_liquid_domain(obj))  # Nothing before Detail can touch its paint.
    stack = [each for each in stacks.rendered(obj, *_CAN_DROP) if not is_detail(each)]
    place = stack.index(players[0])
    moments = record.names()[:1]
    if culprit := _first_to_drop(obj, stack[:place], moments):
        return (
            f'The modifier "{culprit.name}" drops the stored frames, so the paint does not show. '
            "Turn it off, or apply it and bake again."
        )
    shown = [record.outputs[role] for role in ("density", "mask", "color")]
    return _why_dropped_by(_first_to_drop(obj, stack, shown, place + 1) or _liquid_domain(obj))


def _why_dropped_by(culprit: Modifier | None) -> str | None:
    if culprit is None:
        return None
    return (
        f'The modifier "{culprit.name}" drops the bake\'s attributes, so the paint does not '
        "show. Turn it off, or apply it and then paint and bake again."
    )


def _first_to_drop(
    obj: MeshObject, stack: list[Modifier], names: list[str], start: int = 0
) -> Modifier | None:
    """Return the first of `stack[start:]` that loses an attribute, unless a later restores it."""

    def keeps(count: int) -> bool:
        with stacks.outcome(obj, stack[:count]) as result:
            return any(_holds(mesh, names) for mesh in result.meshes())

    suspects = [index for index in range(start, len(stack)) if not plays_a_bake(stack[index])]
    if not suspects or keeps(len(stack)):
        return None
    *earlier, last = suspects
    return stack[next((index for index in earlier if not keeps(index + 1)), last)]


def _holds(mesh: Mesh, names: list[str]) -> bool:
    """Return whether an evaluated mesh has these attributes, with values from the object's own."""
    if not all(name in mesh.attributes for name in (*names, stacks.PROBE)):
        return False
    return bool((attributes.read(mesh, stacks.PROBE) == 1).any())


def _liquid_domain(obj: MeshObject) -> Modifier | None:
    """Return the modifier that replaces the object's mesh with that of a liquid, if any."""
    for modifier in stacks.rendered(obj, "FLUID"):
        assert isinstance(modifier, FluidModifier)
        if modifier.fluid_type == "DOMAIN" and modifier.domain_settings.domain_type == "LIQUID":
            return modifier
    return None
