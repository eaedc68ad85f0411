"""The node group that lays paint over a shader, and its place in a material."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import bpy

from ..blender import meshes, versions
from ..blender.nodes import Builder, set_constant, socket
from ..stored.records import TAG
from . import edits

Names: TypeAlias = tuple[str, str]  # the colour and the mask that a mixer reads

_GLOW_STRENGTH = 5.0
_WITHOUT_NODES = f"{TAG}_flat"  # on a mixer whose material had Use Nodes off
_OWNER = f"{TAG}_for"  # on a mixer: the name of the object that it was last mixed for
_SEE_THROUGH = f"{TAG}_clear"  # on the surface that a material with only a volume is given


def new_group(names: Names, style: str) -> Any:
    group: Any = bpy.data.node_groups.new(_title(style), "ShaderNodeTree")
    edits.mark(group, color=names[0], mask=names[1], style=style)
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Shader", in_out=side, socket_type="NodeSocketShader")
    build = Builder(group)
    under = build.add("NodeGroupInput").outputs[0]
    color = build.add("ShaderNodeAttribute", attribute_name=names[0]).outputs[0]
    mask = build.add("ShaderNodeAttribute", attribute_name=names[1]).outputs[2]
    if style == "GLOW":
        over = build.add("ShaderNodeEmission", {"Color": color, "Strength": _GLOW_STRENGTH})
    else:
        over = build.add("ShaderNodeBsdfPrincipled", {"Base Color": color})
    mixed = build.add("ShaderNodeMixShader", {0: mask, 1: under, 2: over.outputs[0]})
    build.add("NodeGroupOutput", {0: mixed.outputs[0]})
    return group


def repointed(group: Any, names: Names) -> Any:
    """A copy, with the user's edits, that reads other attributes."""
    copy = group.copy()
    edits.repoint(copy, dict(zip(_names(group), names, strict=True)))
    edits.mark(copy, color=names[0], mask=names[1])
    return copy


def style_of(mixer: Any) -> str:
    return str(edits.tag(mixer.node_tree)["style"])


def owner_of(mixer: Any) -> str:
    return str(mixer.get(_OWNER, ""))


def find(material: Any, names: Names | None = None) -> list[Any]:
    """The mixers that read these names, or all of them."""
    found = material.node_tree.nodes if material.node_tree else ()
    groups = (node for node in found if node.bl_idname == "ShaderNodeGroup")
    ours = (node for node in groups if edits.tag(node.node_tree))
    return [node for node in ours if names in (None, _names(node.node_tree))]


def why_not(material: Any) -> str | None:
    """Why a mixer would not show in this material, or would change its bare surface."""
    if not meshes.is_local(material):
        return "is linked. Make it local and mix again."
    if not versions.uses_nodes(material):
        if edits.is_animated(material) or (material.node_tree and not _looks_flat(material)):
            return (
                "has Use Nodes off, and would look different with it on. "
                "Turn it on, check the look and mix again."
            )
        return None
    if any(node.type == "OUTPUT_MATERIAL" for node in _grouped(material.node_tree)):
        return "has a Material Output inside a node group. Move it out and mix again."
    if not _outputs(material):
        return "has no Material Output. Add one and mix again."
    for output in _outputs(material):
        if _has_volume(output) and any(link.is_muted for link in _surface(output).links):
            return "has a volume and a muted Surface link. Unmute or cut the link and mix again."
    return None


def splice(material: Any, group: Any, owner: str) -> None:
    """A mixer that is already there keeps its place, and in the same style its group."""
    was_flat = not versions.uses_nodes(material)
    if material.node_tree is None:
        _copy_flat_look(material, material)
    versions.set_uses_nodes(material, True)
    tree, names = material.node_tree, _names(group)
    for output in _outputs(material):
        if set(find(material, names)).isdisjoint(_upstream(_surface(output))):
            _insert(tree, group, output)[_WITHOUT_NODES] = was_flat
    for mixer in find(material, names):
        mixer.mute, mixer[_OWNER] = False, owner
        if style_of(mixer) != edits.tag(group)["style"]:
            mixer.node_tree = group


def unsplice(material: Any, names: Names | None = None) -> None:
    found, tree = find(material, names), material.node_tree
    was_flat = any(mixer.get(_WITHOUT_NODES) for mixer in found)
    for mixer in found:
        for under in _shader_links(mixer.inputs)[:1]:
            for out in _shader_links(mixer.outputs):
                _link(tree, under.from_socket, out.to_socket, under.is_muted or out.is_muted)
        tree.nodes.remove(mixer)
    for node in [node for node in tree.nodes if node.get(_SEE_THROUGH)]:
        if all(link.to_node.type == "OUTPUT_MATERIAL" for link in node.outputs[0].links):
            tree.nodes.remove(node)
    if was_flat:
        for mixer in find(material):
            mixer[_WITHOUT_NODES] = True
        if _looks_flat(material):
            versions.set_uses_nodes(material, False)


def sweep() -> list[str]:
    """Remove the groups that nothing uses. Edited ones are kept, and their names returned."""
    trees = (each for each in bpy.data.node_groups if each.bl_idname == "ShaderNodeTree")
    kept = []
    for group in [each for each in trees if each.get(TAG) and is_unused(each)]:
        if _is_edited(group):
            group.use_fake_user = True
            kept.append(group.name)
        else:
            bpy.data.node_groups.remove(group)
    return kept


def is_unused(group: Any) -> bool:
    """`users` will not do: Blender 4.2 counts one too many for each copy of a material."""
    return not group.use_fake_user and not bpy.data.user_map(subset=[group])[group]


def _title(style: str) -> str:
    return f"Surface Transport {style.title()}"


def _names(group: Any) -> Names:
    tag = edits.tag(group)
    # A group whose tag names no mask has it in its other Attribute node.
    read = (node.attribute_name for node in group.nodes if node.type == "ATTRIBUTE")
    return tag["color"], tag.get("mask") or next((n for n in read if n != tag["color"]), "")


def _is_edited(group: Any) -> bool:
    style = edits.tag(group)["style"]
    fresh = new_group(_names(group), style)
    differs = edits.describe(group) != edits.describe(fresh)
    bpy.data.node_groups.remove(fresh)
    return differs or edits.is_claimed(group, _title(style))


def _copy_flat_look(source: Any, material: Any) -> None:
    """Give a new material the nodes that show what `source` does with Use Nodes off."""
    versions.set_uses_nodes(material, True)
    shader = next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    set_constant(socket(shader.inputs, "Base Color"), source.diffuse_color)
    set_constant(socket(shader.inputs, "Metallic"), source.metallic)
    set_constant(socket(shader.inputs, "Roughness"), source.roughness)


def _looks_flat(material: Any) -> bool:
    """Whether Use Nodes makes no difference to it."""
    fresh: Any = bpy.data.materials.new("Flat")
    _copy_flat_look(material, fresh)
    same = edits.describe(material.node_tree) == edits.describe(fresh.node_tree)
    bpy.data.materials.remove(fresh)
    return same


def _outputs(material: Any) -> set[Any]:
    return {material.node_tree.get_output_node(engine) for engine in ("CYCLES", "EEVEE")} - {None}


def _grouped(tree: Any) -> Iterator[Any]:
    """The nodes inside its groups, at any depth."""
    for group in {node.node_tree for node in tree.nodes if node.type == "GROUP"} - {None}:
        yield from group.nodes
        yield from _grouped(group)


def _surface(output: Any) -> Any:
    return socket(output.inputs, "Surface")


def _has_volume(output: Any) -> bool:
    return any(not link.is_muted for link in socket(output.inputs, "Volume").links)


def _shader_links(sockets: Any) -> list[Any]:
    return [link for each in sockets if each.type == "SHADER" for link in each.links]


def _upstream(inlet: Any) -> Iterator[Any]:
    for link in inlet.links:
        if link.is_valid:  # a loop of links is not
            yield link.from_node
            for each in link.from_node.inputs:
                if each.type == "SHADER":
                    yield from _upstream(each)


def _insert(tree: Any, group: Any, output: Any) -> Any:
    surface, (x, y) = _surface(output), output.location
    mixer = tree.nodes.new("ShaderNodeGroup")
    mixer.node_tree, mixer.location = group, (x, y + 140)
    inlet, outlet = (
        next(each for each in side if each.type == "SHADER")
        for side in (mixer.inputs, mixer.outputs)
    )
    if surface.links:
        _link(tree, surface.links[0].from_socket, inlet, surface.links[0].is_muted)
    elif _has_volume(output):  # a surface with nothing in it would be black, and hide the volume
        clear = tree.nodes.new("ShaderNodeBsdfTransparent")
        clear.location, clear[_SEE_THROUGH] = (x - 200, y + 140), True
        _link(tree, clear.outputs[0], inlet)
    _link(tree, outlet, surface)
    return mixer


def _link(tree: Any, outlet: Any, inlet: Any, muted: bool = False) -> None:
    tree.links.new(outlet, inlet).is_muted = muted
