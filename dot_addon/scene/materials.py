"""The material that a bare object gets, and the node that lays paint over an existing one."""

import json
from typing import Any

import bpy

from ..settings import transports
from ..settings.transports import Transport
from . import record, versions
from .nodes import Builder, socket
from .record import FORMAT, TAG

STYLES = ("PAINT", "GLOW")
_GLOW_STRENGTH = 5.0
_SLOT = f"{TAG}_slot"  # on a mesh whose only slot the add-on added
_WITHOUT_NODES = f"{TAG}_flat"  # on a mixing node whose material had no nodes before


def give_if_bare(obj: Any, color: str) -> None:
    """An object with no material gets one that shows the colour attribute."""
    if any(slot.material for slot in obj.material_slots):
        return
    if not obj.material_slots:
        obj.data.materials.append(None)
        obj.data[_SLOT] = FORMAT
    _fill_empty_slots(obj, color)


def shows_paint(obj: Any, outputs: dict[str, str]) -> bool:
    """Whether every slot already shows these outputs by the add-on's means."""
    return all(
        slot.material
        and (
            _tag(slot.material).get("color") == outputs["color"] or _mixers(slot.material, outputs)
        )
        for slot in obj.material_slots
    )


def mix_over(obj: Any, outputs: dict[str, str], style: str) -> list[str]:
    """Lay the paint over what each slot shows. Returns warnings."""
    give_if_bare(obj, outputs["color"])
    _fill_empty_slots(obj, None)
    group, notes = _mixing_group(outputs, style), []
    for material in dict.fromkeys(slot.material for slot in obj.material_slots):
        if material.library or material.override_library:
            notes.append(f'The material "{material.name}" is linked. Make it local and mix again.')
        else:
            _unsplice(material, outputs)
            _splice(material, group)
    _remove_unused_groups()
    return notes


def retarget(transport: Transport, old: dict[str, str], new: dict[str, str]) -> None:
    """Follow outputs that had to change their names."""
    if all(old[role] == new[role] for role in ("color", "mask")):
        return
    obj = transport.id_data
    mixers = [
        n for slot in obj.material_slots if slot.material for n in _mixers(slot.material, old)
    ]
    style = _tag(mixers[0].node_tree)["style"] if mixers else None
    release(transport, old)
    if style:
        mix_over(obj, new, style)


def release(transport: Transport, outputs: dict[str, str]) -> None:
    """Undo what was done for these outputs, as far as no other bake relies on it."""
    obj = transport.id_data
    baked = [
        (t.id_data, made) for t in transports.others(transport) if (made := record.readable(t))
    ]
    alike = [other for other, made in baked if made.outputs["color"] == outputs["color"]]
    for material in {slot.material for slot in obj.material_slots} - {None}:
        if not any(slot.material == material for o in alike for slot in o.material_slots):
            _unsplice(material, outputs)
    _remove_unused_groups()
    for slot in obj.material_slots:
        needed = slot.link == "DATA" and any(other.data == obj.data for other in alike)
        if slot.material and not needed and _is_disposable(slot.material, outputs["color"]):
            material, slot.material = slot.material, None
            if material.users == 0:
                bpy.data.materials.remove(material)
    if _SLOT in obj.data and not any(other.data == obj.data for other, _ in baked):
        if len(obj.material_slots) == 1 and obj.material_slots[0].material is None:
            obj.data.materials.clear()
        del obj.data[_SLOT]


def _tag(data: Any) -> dict[str, Any]:
    return dict(json.loads(data.get(TAG, "{}")))


def _describe(material: Any) -> list[Any]:
    """Enough of a material to tell whether the user has worked on it."""
    values = [
        list(each.default_value) if each.type == "RGBA" else each.default_value
        for node in material.node_tree.nodes
        if node.bl_idname == "ShaderNodeBsdfPrincipled"
        for each in (socket(node.inputs, name) for name in ("Base Color", "Metallic", "Roughness"))
    ]
    return [len(material.node_tree.nodes), len(material.node_tree.links), values]


def _is_disposable(material: Any, color: str) -> bool:
    tag = _tag(material)
    return bool(tag) and tag["color"] in (color, None) and tag["made"] == _describe(material)


def _fill_empty_slots(obj: Any, color: str | None) -> None:
    empty = [slot for slot in obj.material_slots if slot.material is None]
    if not empty:
        return
    material: Any = bpy.data.materials.new("Surface Transport")
    versions.set_uses_nodes(material, True)
    material.node_tree.nodes.clear()
    build = Builder(material.node_tree)
    shader = build.add("ShaderNodeBsdfPrincipled")
    if color is not None:
        attribute = build.add("ShaderNodeAttribute", attribute_name=color)
        build.feed(shader, {"Base Color": socket(attribute.outputs, "Color")})
    build.add("ShaderNodeOutputMaterial", {"Surface": shader.outputs[0]})
    material[TAG] = json.dumps({"format": FORMAT, "color": color, "made": _describe(material)})
    for slot in empty:
        if obj.data.users - obj.data.use_fake_user > 1:
            slot.link = "OBJECT"  # the other objects of this mesh do not play the bake
        slot.material = material


def _mixing_group(outputs: dict[str, str], style: str) -> Any:
    group: Any = bpy.data.node_groups.new(f"Surface Transport {style.title()}", "ShaderNodeTree")
    group[TAG] = json.dumps({"format": FORMAT, "color": outputs["color"], "style": style})
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Shader", in_out=side, socket_type="NodeSocketShader")
    build = Builder(group)
    under = build.add("NodeGroupInput").outputs[0]
    color = build.add("ShaderNodeAttribute", attribute_name=outputs["color"]).outputs[0]
    mask = build.add("ShaderNodeAttribute", attribute_name=outputs["mask"]).outputs[2]
    if style == "GLOW":
        over = build.add("ShaderNodeEmission", {"Color": color, "Strength": _GLOW_STRENGTH})
    else:
        over = build.add("ShaderNodeBsdfPrincipled", {"Base Color": color})
    mixed = build.add("ShaderNodeMixShader", {0: mask, 1: under, 2: over.outputs[0]})
    build.add("NodeGroupOutput", {0: mixed.outputs[0]})
    return group


def _mixers(material: Any, outputs: dict[str, str]) -> list[Any]:
    found = material.node_tree.nodes if material.node_tree else ()
    groups = (node for node in found if node.bl_idname == "ShaderNodeGroup" and node.node_tree)
    return [node for node in groups if _tag(node.node_tree).get("color") == outputs["color"]]


def _splice(material: Any, group: Any) -> None:
    had_nodes, had_tree = versions.uses_nodes(material), material.node_tree is not None
    versions.set_uses_nodes(material, True)
    tree = material.node_tree
    if not had_tree:
        shader = next(node for node in tree.nodes if node.bl_idname == "ShaderNodeBsdfPrincipled")
        socket(shader.inputs, "Base Color").default_value = material.diffuse_color
        socket(shader.inputs, "Metallic").default_value = material.metallic
        socket(shader.inputs, "Roughness").default_value = material.roughness
    for output in {tree.get_output_node(engine) for engine in ("CYCLES", "EEVEE")} - {None}:
        surface = socket(output.inputs, "Surface")
        mixer = tree.nodes.new("ShaderNodeGroup")
        mixer.node_tree, mixer.location = group, (output.location.x, output.location.y + 140)
        mixer[_WITHOUT_NODES] = not had_nodes
        if surface.links:
            tree.links.new(surface.links[0].from_socket, mixer.inputs[0])
        tree.links.new(mixer.outputs[0], surface)


def _unsplice(material: Any, outputs: dict[str, str]) -> None:
    if material.library:
        return
    for mixer in _mixers(material, outputs):
        for under in [link.from_socket for link in mixer.inputs[0].links]:
            for inlet in [link.to_socket for link in mixer.outputs[0].links]:
                material.node_tree.links.new(under, inlet)
        if mixer.get(_WITHOUT_NODES):
            versions.set_uses_nodes(material, False)
        material.node_tree.nodes.remove(mixer)


def _remove_unused_groups() -> None:
    shaders = (each for each in bpy.data.node_groups if each.bl_idname == "ShaderNodeTree")
    for group in [each for each in shaders if each.get(TAG) and each.users == 0]:
        bpy.data.node_groups.remove(group)
