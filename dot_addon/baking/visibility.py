"""Whether a bake's paint gets through the object's other modifiers to a render.

Answering that evaluates a temporary copy, so it cannot be done in a redraw or in Edit Mode.
"""

from collections.abc import Collection, Iterator

import numpy as np
from bpy.types import FluidModifier, Material, Mesh, Modifier, ShaderNodeTree

from ..blender import attributes, elements, stacks
from ..blender.meshes import MeshObject
from ..blender.tags import plays_a_bake
from ..blender.writers import nodes_within
from ..player import modifiers
from ..stored.records import Record
from ..stored.transports import Transport

# The types of modifier that can make a mesh without the attributes of the one they are given. They
# were found by trying every type in Blender 4.5. A liquid's domain is not evaluated, but known.
_CAN_DROP = ("MESH_SEQUENCE_CACHE", "NODES", "OCEAN", "REMESH", "SKIN", "VOLUME_TO_MESH")


def warnings(transport: Transport, record: Record) -> list[str]:
    """Return a warning for each reason why the object would render without its paint."""
    if reason := why_dropped(transport, record):
        return [reason]
    return unmixed_materials(transport, record)


def why_dropped(transport: Transport, record: Record) -> str | None:
    """Return a message that names the modifier which drops the paint, or None if none does."""
    obj = transport.id_data
    players = [each for each in modifiers.using(obj, transport.tree) if each.show_render]
    if not players:
        return None
    stack = stacks.rendered(obj, *_CAN_DROP)
    place = stack.index(players[0])
    moments = record.names()[:1]
    if culprit := _first_to_drop(obj, stack[:place], moments):
        return (
            f'The modifier "{culprit.name}" drops the stored frames, so the paint does not show. '
            "Turn it off, or apply it and bake again."
        )
    shown = [record.outputs[role] for role in ("density", "mask", "color")]
    if culprit := _first_to_drop(obj, stack, shown, start=place + 1) or _liquid_domain(obj):
        return (
            f'The modifier "{culprit.name}" drops the bake\'s attributes, so the paint does not '
            "show. Turn it off, or apply it and then paint and bake again."
        )
    return None


def unmixed_materials(transport: Transport, record: Record) -> list[str]:
    """Return a warning for each material that nodes put on the surface, and that hides the paint.

    Mixing reaches only the materials in the object's slots.
    """
    obj = transport.id_data
    stack = stacks.rendered(obj, "NODES")
    if all(map(plays_a_bake, stack)):
        return []
    with stacks.outcome(obj, stack) as result:
        used = list(_materials_on_own_faces(result.mesh))
    in_slots = [*obj.data.materials, *(slot.material for slot in obj.material_slots)]
    return [
        f'Geometry Nodes give "{obj.name}" the material "{material.name}", which does not show '
        "the paint. Add it to a material slot of the object, and mix the paint over it."
        for material in used
        if material not in in_slots and not _reads_any(material.node_tree, record.outputs.values())
    ]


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


def _materials_on_own_faces(mesh: Mesh) -> Iterator[Material]:
    """Yield the materials of those faces of an evaluated mesh that come from the object's own."""
    if stacks.FACE_NUMBER not in mesh.attributes:
        return
    is_own = attributes.read(mesh, stacks.FACE_NUMBER) > 0
    for slot in np.unique(elements.indices(mesh.polygons, "material_index")[is_own]).tolist():
        if slot < len(mesh.materials) and (material := mesh.materials[slot]) is not None:
            yield material.original


def _reads_any(tree: ShaderNodeTree | None, names: Collection[str]) -> bool:
    """Return whether a shader has an Attribute or Color Attribute node with one of these names."""
    return any(
        getattr(node, setting, None) in names
        for node in nodes_within(tree)
        for setting in ("attribute_name", "layer_name")
    )
