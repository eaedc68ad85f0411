"""The default material, which the add-on makes for an empty slot."""

import bpy
from bpy.types import Material, MaterialSlot, Object

from ..blender import meshes, versions
from ..blender.nodes import Builder, socket, tree_of
from ..stored.records import TAG
from . import edits, mixers

_NAME = "Surface Transport"


def fill_empty_slots(obj: Object, color: str | None) -> None:
    """Give the empty slots a material that shows this colour attribute, or a plain one for None."""
    empty = [slot for slot in obj.material_slots if slot.material is None]
    if not empty:
        return
    material = _new(color)
    for slot in empty:
        assign(obj, slot, material)


def assign(obj: Object, slot: MaterialSlot, material: Material) -> None:
    """Put a default material in a slot, for this object alone."""
    is_shared = obj.data.users - obj.data.use_fake_user > 1
    if slot.link == "DATA" and is_shared:
        slot.link = "OBJECT"  # the other objects of this mesh do not play the bake
        edits.mark(material, relinked=True)
    slot.material = material


def unassign(slot: MaterialSlot) -> None:
    """Undo `assign`."""
    relinked = edits.tag(slot.material).get("relinked")
    slot.material = None
    if relinked:
        slot.link = "DATA"


def color_of(material: Material) -> str | None:
    """Return the colour attribute that a default material shows.

    The result is None for a plain one, and for a material that the add-on did not make.
    """
    return edits.tag(material).get("color")


def show_color(material: Material, color: str) -> None:
    """Make a default material that shows one colour attribute show this one in its place."""
    if old := color_of(material):
        edits.rename_attributes(tree_of(material), {old: color})
    edits.mark(material, color=color)


def is_untouched(material: Material | None) -> bool:
    """Return whether this is a default material and, apart from mixers, as it was made."""
    if material is None or not edits.tag(material) or not meshes.is_local(material):
        return False
    if edits.is_kept_by_user(material, _NAME) or edits.is_animated(material.node_tree):
        return False
    unmixed = material.copy()
    fresh = _new(color_of(material))
    mixers.remove(unmixed)
    same = _is_same(unmixed, fresh)
    bpy.data.materials.remove(unmixed)
    bpy.data.materials.remove(fresh)
    return same


def remove_unused() -> None:
    """Remove the untouched default materials that nothing uses."""
    for material in [each for each in bpy.data.materials if each.users == 0]:
        if is_untouched(material):
            bpy.data.materials.remove(material)


def _new(color: str | None) -> Material:
    material = bpy.data.materials.new(_NAME)
    versions.set_uses_nodes(material, True)
    tree = tree_of(material)
    tree.nodes.clear()
    build = Builder(tree)
    shader = build.add("ShaderNodeBsdfPrincipled")
    if color is not None:
        attribute = build.add("ShaderNodeAttribute", attribute_name=color)
        build.feed(shader, {"Base Color": socket(attribute.outputs, "Color")})
    build.add("ShaderNodeOutputMaterial", {"Surface": shader.outputs[0]})
    edits.mark(material, color=color)
    return material


def _is_same(material: Material, fresh: Material) -> bool:
    """Return whether a material has the settings, custom properties and nodes of a fresh one."""
    return (
        edits.settings(material) == edits.settings(fresh)
        and _custom_properties(material) == _custom_properties(fresh)
        and versions.uses_nodes(material)
        and edits.describe(tree_of(material)) == edits.describe(tree_of(fresh))
    )


def _custom_properties(material: Material) -> set[str]:
    return set(material.keys()) - {TAG, *material.bl_rna.properties.keys()}
