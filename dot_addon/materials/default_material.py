"""The default material, which the add-on makes for an empty slot."""

import bpy
from bpy.types import Material, MaterialSlot, NodeSocket, Object

from ..blender import meshes, versions
from ..blender.nodes import Builder, socket, tree_of
from ..channels.shading import RAMP
from ..stored.records import TAG
from . import edits, mixers, paint_group
from .names import Names

_NAME = "Surface Transport"


def fill_empty_slots(obj: Object, names: Names | None) -> None:
    """Give the empty slots a material that shows these bakes, or a plain one for None."""
    empty = [slot for slot in obj.material_slots if slot.material is None]
    if not empty:
        return
    material = _new(names)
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


def names_of(material: Material) -> Names | None:
    """Return the names that a default material was made for. In format 1 they lack the mask.

    The result is None for a plain one, and for a material that the add-on did not make.
    """
    tag = edits.tag(material)
    color = tag.get("color")
    return Names(color, tag.get("mask", ""), tag.get("shading", RAMP)) if color else None


def shows(material: Material, names: Names) -> bool:
    """Return whether this is a default material that shows the bakes with these names."""
    shown = names_of(material)
    if shown is not None and shown.shading == names.shading == RAMP:
        return shown.color == names.color  # it reads nothing else
    return shown == names


def show(material: Material, names: Names) -> None:
    """Make a default material that shows some bakes show these instead, with the user's edits."""
    before = names_of(material)
    assert before is not None
    tree = tree_of(material)
    edits.rename_attributes(tree, {before.color: names.color})
    if before.shading == RAMP and names.shading != RAMP:
        paint_group.replace_attributes(tree, names, {names.color: paint_group.SURFACE_COLOR})
    for node in paint_group.nodes_in(tree, before):
        node.node_tree = paint_group.ensure(names)  # type: ignore[assignment]
        surface_color = node.outputs[-1]
        if names.shading == RAMP and surface_color.links:
            color = _add_color(Builder(tree), names)
            color.node.location = node.location
            paint_group.move_links(tree, surface_color, color)
            paint_group.remove_if_unlinked(tree, node)
    _mark(material, names)


def is_untouched(material: Material | None) -> bool:
    """Return whether this is a default material and, apart from mixers, as it was made."""
    if material is None or not edits.tag(material) or not meshes.is_local(material):
        return False
    if edits.is_kept_by_user(material, _NAME) or edits.is_animated(material.node_tree):
        return False
    unmixed = material.copy()
    fresh = _new(names_of(material))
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


def _new(names: Names | None) -> Material:
    material = bpy.data.materials.new(_NAME)
    versions.set_uses_nodes(material, True)
    tree = tree_of(material)
    tree.nodes.clear()
    build = Builder(tree)
    shader = build.add("ShaderNodeBsdfPrincipled")
    if names is not None:
        build.feed(shader, {"Base Color": _add_color(build, names)})
    build.add("ShaderNodeOutputMaterial", {"Surface": shader.outputs[0]})
    _mark(material, names)
    return material


def _add_color(build: Builder, names: Names) -> NodeSocket:
    """Return the colour of the whole surface. The ramp's has no mask in it, and so no edge."""
    if names.shading == RAMP:
        return socket(build.add("ShaderNodeAttribute", attribute_name=names.color).outputs, "Color")
    return paint_group.add_node(build, names)[paint_group.SURFACE_COLOR]


def _mark(material: Material, names: Names | None) -> None:
    if names is None:
        edits.mark(material, color=None)
    else:
        edits.mark(material, color=names.color, mask=names.mask, shading=names.shading)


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
