"""Gives a material a Material Output among its own nodes, before which a mixer can stand.

Cycles also renders a material whose output is inside a group, is muted or is missing, and one with
Use Nodes off. Each gets nodes that show just what it did. `restore` undoes that, but for the last
kind, of which only a copy is ever changed.
"""

from typing import Any

from bpy.types import Material, Node, NodeSocket, NodeTree, ShaderNodeGroup

from ..data import fingerprints, rna, versions
from ..data.nodes import Builder, drive, nodes_within, socket, tree_of
from ..data.tags import has
from ..stored.records import TAG
from . import shaders, usage

# Custom properties of nodes.
_ADDED = f"{TAG}_output"  # on an added output: the name of the one that was active, or ""
_OWN_GROUP = f"{TAG}_group"  # on a Group node: the user's group, for which it has a copy

_SOCKET_TYPES: dict[str, Any] = {
    "Surface": "NodeSocketShader",
    "Volume": "NodeSocketShader",
    "Displacement": "NodeSocketVector",
}
# For each of the two engines, its shader with Use Nodes off, and the setting behind each input.
_WITHOUT_NODES = {
    "CYCLES": ("ShaderNodeBsdfDiffuse", {"Color": "diffuse_color"}),
    "EEVEE": (
        "ShaderNodeBsdfPrincipled",
        {
            "Base Color": "diffuse_color",
            "Metallic": "metallic",
            "Roughness": "roughness",
            "Specular IOR Level": "specular_intensity",
        },
    ),
}


def in_use(material: Material) -> list[Node]:
    """Return the material's own Material Output nodes that Cycles and EEVEE use, in that order."""
    tree = tree_of(material)
    found = (tree.get_output_node("CYCLES"), tree.get_output_node("EEVEE"))
    return list(dict.fromkeys(output for output in found if output is not None))


def turn_nodes_on(copy: Material, original: Material) -> None:
    """Give the copy of a material with Use Nodes off the nodes that look as the original does."""
    versions.set_uses_nodes(copy, True)
    tree = tree_of(copy)
    tree.animation_data_clear()
    tree.nodes.clear()
    build = Builder(tree)
    animated = rna.animated_paths(original)
    for engine, (kind, settings) in _WITHOUT_NODES.items():
        shader = build.add(kind, {key: getattr(original, name) for key, name in settings.items()})
        build.add("ShaderNodeOutputMaterial", {0: shader.outputs[0]}, target=engine)
        for key, name in settings.items():
            if name in animated:
                drive(socket(shader.inputs, key), "default_value", original, name)


def ensure(material: Material) -> None:
    """Add an output with all that Cycles renders, unless one of the material's own has that."""
    tree = tree_of(material)
    own = _output(tree)
    if own is not None and not (versions.groups_override_outputs() and _groups_with_outputs(tree)):
        return
    feeds = _hand_out(tree)
    target = "CYCLES" if tree.get_output_node("EEVEE") else "ALL"
    active = (node.name for node in tree.nodes if getattr(node, "is_active_output", False))
    was_active = next(active, "")
    x = max((node.location.x for node in tree.nodes), default=0) + 300
    added = Builder(tree).add("ShaderNodeOutputMaterial", dict(feeds.items()), target=target)
    added.location = (x, 0)
    added[_ADDED] = was_active
    added.is_active_output = True  # type: ignore[attr-defined]


def restore(material: Material) -> None:
    """Undo `ensure`."""
    tree = tree_of(material)
    for node in [node for node in tree.nodes if has(node, _ADDED)]:
        was_active = tree.nodes.get(node[_ADDED])
        tree.nodes.remove(node)
        if was_active is not None:
            was_active.is_active_output = True
    for node in tree.nodes:
        if isinstance(node, ShaderNodeGroup) and has(node, _OWN_GROUP):
            node.node_tree = node[_OWN_GROUP]
            del node[_OWN_GROUP]


def _output(tree: NodeTree) -> Node | None:
    """Return the output among a tree's own nodes that Cycles reads, or None."""
    output: Node | None = tree.get_output_node("CYCLES")  # type: ignore[attr-defined]
    return None if output and output.mute and versions.groups_override_outputs() else output


def _groups_with_outputs(tree: NodeTree) -> list[ShaderNodeGroup]:
    """Return the tree's Group nodes that are not muted and hold an output, at any depth."""
    return [
        node
        for node in tree.nodes
        if isinstance(node, ShaderNodeGroup) and not node.mute
        if any(each.type == "OUTPUT_MATERIAL" for each in nodes_within(node.node_tree))
    ]


def _hand_out(tree: NodeTree) -> dict[str, NodeSocket]:
    """Return what feeds each input of the output that Cycles uses, as outputs of the tree's nodes.

    For that, each group that holds a Material Output gives way to a copy with sockets in its place.
    """
    inner: dict[str, NodeSocket] = {}
    for node in _groups_with_outputs(tree):
        assert node.node_tree is not None
        group = node.node_tree.copy()
        node[_OWN_GROUP] = node.node_tree
        node.node_tree = group
        feeds = _hand_out(group)
        result = shaders.group_output(group) or group.nodes.new("NodeGroupOutput")
        for name, outlet in feeds.items():
            added = group.interface.new_socket(
                name, in_out="OUTPUT", socket_type=_SOCKET_TYPES[name]
            )
            group.links.new(outlet, socket(result.inputs, added.identifier))
            inner.setdefault(name, socket(node.outputs or (), added.identifier))
        for each in [each for each in group.nodes if each.type == "OUTPUT_MATERIAL"]:
            group.nodes.remove(each)
        usage.mark(group, fingerprint=fingerprints.fingerprint(group))
    output = _output(tree)
    if output is None:
        return inner
    links = {name: shaders.live_link(socket(output.inputs, name)) for name in _SOCKET_TYPES}
    own = {name: link.from_socket for name, link in links.items() if link and link.from_socket}
    return own | inner if versions.groups_override_outputs() else own
