"""The material that the add-on makes for an empty slot."""

from typing import Any

import bpy

from ..blender import meshes, versions
from ..blender.nodes import Builder, socket
from ..stored.records import TAG
from . import edits, mixers

_NAME = "Surface Transport"


def fill_empty_slots(obj: Any, color: str | None) -> None:
    """With a material that shows this colour attribute, or a plain one."""
    empty = [slot for slot in obj.material_slots if slot.material is None]
    material = _new(color) if empty else None
    for slot in empty:
        put(obj, slot, material)


def put(obj: Any, slot: Any, material: Any) -> None:
    if slot.link == "DATA" and obj.data.users - obj.data.use_fake_user > 1:
        slot.link = "OBJECT"  # the other objects of this mesh do not play the bake
        edits.mark(material, relinked=True)
    slot.material = material


def take(slot: Any) -> None:
    relinked, slot.material = edits.tag(slot.material).get("relinked"), None
    if relinked:
        slot.link = "DATA"


def color_of(material: Any) -> str | None:
    """None for a plain one, and for any other material."""
    return edits.tag(material).get("color")


def repoint(material: Any, color: str) -> None:
    edits.repoint(material.node_tree, {edits.tag(material)["color"]: color})
    edits.mark(material, color=color)


def is_untouched(material: Any) -> bool:
    """Whether it is a stand-in and, mixers apart, as it was made."""
    if not edits.tag(material) or not meshes.is_local(material):
        return False
    if edits.is_claimed(material, _NAME) or edits.is_animated(material.node_tree):
        return False
    bare, fresh = material.copy(), _new(color_of(material))
    mixers.unsplice(bare)
    same = _describe(bare) == _describe(fresh)
    for each in (bare, fresh):
        bpy.data.materials.remove(each)
    return same


def sweep() -> None:
    for material in [each for each in bpy.data.materials if each.users == 0]:
        if is_untouched(material):
            bpy.data.materials.remove(material)


def _new(color: str | None) -> Any:
    material: Any = bpy.data.materials.new(_NAME)
    versions.set_uses_nodes(material, True)
    material.node_tree.nodes.clear()
    build = Builder(material.node_tree)
    shader = build.add("ShaderNodeBsdfPrincipled")
    if color is not None:
        attribute = build.add("ShaderNodeAttribute", attribute_name=color)
        build.feed(shader, {"Base Color": socket(attribute.outputs, "Color")})
    build.add("ShaderNodeOutputMaterial", {"Surface": shader.outputs[0]})
    edits.mark(material, color=color)
    return material


def _describe(material: Any) -> tuple[Any, ...]:
    custom = set(material.keys()) - {TAG, *material.bl_rna.properties.keys()}
    nodes = versions.uses_nodes(material) and edits.describe(material.node_tree)
    return edits.settings(material), custom, nodes
