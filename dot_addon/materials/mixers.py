"""Puts mixers in a material, and takes them out again.

A mixer is a Group node just before a Material Output. Its group, from `mixer_groups`, lays the
paint over whatever the material showed.
"""

from collections.abc import Iterable, Iterator

import bpy
from bpy.types import (
    Material,
    Node,
    NodeLink,
    NodeSocket,
    NodeTree,
    ShaderNodeGroup,
    ShaderNodeTree,
)

from ..blender import meshes, versions
from ..blender.nodes import set_constant, socket, tree_of
from ..stored.records import TAG
from . import edits, mixer_groups
from .names import Names

# Custom properties of nodes.
_NODES_WERE_OFF = f"{TAG}_flat"  # on a mixer whose material had Use Nodes off
_OWNER = f"{TAG}_for"  # on a mixer: the name of the object that it was last mixed for
_ADDED_SURFACE = f"{TAG}_clear"  # on the transparent shader given to a material with only a volume


def group_of(mixer: ShaderNodeGroup) -> ShaderNodeTree:
    """Return the group of a mixer that `find` gave."""
    assert mixer.node_tree is not None
    return mixer.node_tree


def owner_of(mixer: ShaderNodeGroup) -> str:
    """Return the name that the object had for which this mixer was last mixed."""
    return str(mixer.get(_OWNER, ""))


def find(material: Material, names: Names | None = None) -> list[ShaderNodeGroup]:
    """Return the material's mixers that read these names, or all of them for None."""
    nodes = material.node_tree.nodes if material.node_tree else ()
    group_nodes = (node for node in nodes if isinstance(node, ShaderNodeGroup))
    found = [node for node in group_nodes if mixer_groups.is_mixer(node.node_tree)]
    if names is None:
        return found
    return [mixer for mixer in found if mixer_groups.names_of(group_of(mixer)) == names]


def why_not_mixable(material: Material) -> str | None:
    """Return why a mixer would not show in this material, or would change its bare surface.

    The reason completes a sentence that starts with the material's name. None means no reason.
    """
    if not meshes.is_local(material):
        return "is linked. Make it local and mix again."
    return why_nodes_do_not_serve(material)


def why_nodes_do_not_serve(material: Material) -> str | None:
    """Return `why_not_mixable` for a material that is local, or of which a local copy will do."""
    if not versions.uses_nodes(material):
        if edits.is_animated(material) or (material.node_tree and _nodes_matter(material)):
            return (
                "has Use Nodes off, and would look different with it on. "
                "Turn it on, check the look and mix again."
            )
        return None
    if any(node.type == "OUTPUT_MATERIAL" for node in _nodes_in_groups(tree_of(material))):
        return "has a Material Output inside a node group. Move it out and mix again."
    if not _outputs(material):
        return "has no Material Output. Add one and mix again."
    for output in _outputs(material):
        if _has_volume(output) and any(link.is_muted for link in _surface(output).links):
            return "has a volume and a muted Surface link. Unmute or cut the link and mix again."
    return None


def add(material: Material, group: ShaderNodeTree, owner: str) -> None:
    """Put a mixer with this group before each output, for the object named `owner`.

    A mixer that already reads the same names keeps its place, and its group if the style is equal.
    """
    nodes_were_off = not versions.uses_nodes(material)
    turn_nodes_on(material)
    names = mixer_groups.names_of(group)
    for output in _outputs(material):
        if set(find(material, names)).isdisjoint(_upstream(_surface(output))):
            mixer = _insert(tree_of(material), group, output)
            mixer[_NODES_WERE_OFF] = nodes_were_off
    for mixer in find(material, names):
        mixer.mute = False
        mixer[_OWNER] = owner
        if mixer_groups.style_of(group_of(mixer)) != mixer_groups.style_of(group):
            mixer.node_tree = group


def turn_nodes_on(material: Material) -> None:
    """Turn Use Nodes on. A material that has no nodes gets those that look as it did."""
    if material.node_tree is None:
        _imitate_with_nodes(material, material)
    versions.set_uses_nodes(material, True)


def remove(material: Material, names: Names | None = None) -> None:
    """Undo `add` for the mixers that read these names, or for all of them."""
    tree = tree_of(material)
    found = find(material, names)
    nodes_were_off = any(mixer.get(_NODES_WERE_OFF) for mixer in found)
    for mixer in found:
        _bypass(tree, mixer)
        tree.nodes.remove(mixer)
    for node in [node for node in tree.nodes if node.get(_ADDED_SURFACE)]:
        if all(link.to_node.type == "OUTPUT_MATERIAL" for link in node.outputs[0].links):
            tree.nodes.remove(node)
    if nodes_were_off:
        # Whichever mixer goes last must know to turn Use Nodes off again.
        for mixer in find(material):
            mixer[_NODES_WERE_OFF] = True
        if not _nodes_matter(material):
            versions.set_uses_nodes(material, False)


def _imitate_with_nodes(source: Material, material: Material) -> None:
    """Give a material that has no nodes those that show what `source` does with Use Nodes off."""
    versions.set_uses_nodes(material, True)
    shader = next(node for node in tree_of(material).nodes if node.type == "BSDF_PRINCIPLED")
    set_constant(socket(shader.inputs, "Base Color"), source.diffuse_color[:])
    set_constant(socket(shader.inputs, "Metallic"), source.metallic)
    set_constant(socket(shader.inputs, "Roughness"), source.roughness)


def _nodes_matter(material: Material) -> bool:
    """Return whether the material's nodes differ from what it shows with Use Nodes off."""
    fresh = bpy.data.materials.new("Flat")
    _imitate_with_nodes(material, fresh)
    differs = edits.describe(tree_of(material)) != edits.describe(tree_of(fresh))
    bpy.data.materials.remove(fresh)
    return differs


def _outputs(material: Material) -> set[Node]:
    """Return the Material Output nodes that Cycles and EEVEE use."""
    tree = tree_of(material)
    found = (tree.get_output_node("CYCLES"), tree.get_output_node("EEVEE"))
    return {output for output in found if output is not None}


def _nodes_in_groups(tree: NodeTree) -> Iterator[Node]:
    """Yield the nodes inside the tree's groups, at any depth."""
    for group in {node.node_tree for node in tree.nodes if isinstance(node, ShaderNodeGroup)}:
        if group is not None:
            yield from group.nodes
            yield from _nodes_in_groups(group)


def _surface(output: Node) -> NodeSocket:
    return socket(output.inputs, "Surface")


def _has_volume(output: Node) -> bool:
    return any(not link.is_muted for link in socket(output.inputs, "Volume").links)


def _shader_sockets(sockets: Iterable[NodeSocket]) -> list[NodeSocket]:
    return [each for each in sockets if each.type == "SHADER"]


def _shader_links(sockets: Iterable[NodeSocket]) -> list[NodeLink]:
    return [link for each in _shader_sockets(sockets) for link in each.links]


def _upstream(inlet: NodeSocket) -> Iterator[Node | None]:
    """Yield the nodes whose shaders reach this input."""
    for link in inlet.links:
        if link.is_valid:  # a loop of links is not
            yield link.from_node
            for each in _shader_sockets(link.from_node.inputs):
                yield from _upstream(each)


def _insert(tree: NodeTree, group: ShaderNodeTree, output: Node) -> ShaderNodeGroup:
    """Return a new mixer, linked between an output and what fed its surface."""
    surface = _surface(output)
    x, y = output.location.to_tuple()
    mixer = tree.nodes.new("ShaderNodeGroup")
    assert isinstance(mixer, ShaderNodeGroup)
    mixer.node_tree = group
    mixer.location = (x, y + 140)
    inlet = _shader_sockets(mixer.inputs)[0]
    if surface.links:
        old = surface.links[0]
        _link(tree, old.from_socket, inlet, muted=old.is_muted)
    elif _has_volume(output):  # a surface with nothing in it would be black, and hide the volume
        transparent = tree.nodes.new("ShaderNodeBsdfTransparent")
        transparent.location = (x - 200, y + 140)
        transparent[_ADDED_SURFACE] = True
        _link(tree, transparent.outputs[0], inlet)
    _link(tree, _shader_sockets(mixer.outputs)[0], surface)
    return mixer


def _bypass(tree: NodeTree, mixer: ShaderNodeGroup) -> None:
    """Link the shader that feeds a mixer straight to whatever the mixer feeds."""
    incoming = _shader_links(mixer.inputs)
    if not incoming:
        return
    under = incoming[0]
    for link in _shader_links(mixer.outputs):
        _link(tree, under.from_socket, link.to_socket, muted=under.is_muted or link.is_muted)


def _link(
    tree: NodeTree, outlet: NodeSocket | None, inlet: NodeSocket | None, *, muted: bool = False
) -> None:
    assert outlet and inlet  # only the stubs let a link lack an end
    tree.links.new(outlet, inlet).is_muted = muted
