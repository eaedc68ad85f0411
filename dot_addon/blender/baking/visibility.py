"""Whether a bake's paint gets through the object's other modifiers to a render.

Answering that evaluates a temporary copy, so it cannot be done in a redraw or in Edit Mode.
"""

from bpy.types import FluidModifier, Mesh, Modifier

from ..data import attributes, stacks
from ..data.meshes import MeshObject
from ..data.tags import is_detail, plays_a_bake
from ..player import modifiers
from ..stored.records import Record
from ..stored.transports import Transport

# The types of modifier that can make a mesh without the attributes of the one they are given. They
# were found by trying every type in Blender 4.5. A liquid's domain is not evaluated, but known.
_CAN_DROP = ("MESH_SEQUENCE_CACHE", "NODES", "OCEAN", "REMESH", "SKIN", "VOLUME_TO_MESH")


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
