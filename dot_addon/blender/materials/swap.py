"""The material that a Swap turns into, as a shader group, since one material cannot use another."""

import bpy
from bpy.types import Material, NodeSocket, NodeTree

from ....core.errors import TransportError
from ..data import meshes, versions
from ..data.nodes import Builder, socket, tree_of
from ..stored.records import TAG
from . import material_outputs, mixers, shaders

_COPY_OF = f"{TAG}_copy_of"  # a custom property of such a group: the material's name
_LEFT_OUT = ("OUTPUT_MATERIAL", "OUTPUT_AOV", "FRAME")


def check(material: Material | None, *, is_wanted: bool, is_needed: bool) -> None:
    """Raise unless the material to swap to is there just when it should be, and can be copied."""
    if material is None:
        if is_wanted and is_needed:
            raise TransportError("A Swap must have a material to turn into. Pick one.")
    elif not is_wanted:
        raise TransportError("The style must be SWAP if a material is given.")
    elif material.node_tree and not all(map(shaders.is_copyable, material.node_tree.nodes)):
        raise TransportError(
            f'A Swap must copy the material "{material.name}", which has a zone or a bundle. '
            "Put that in a node group and mix again."
        )


def new_group(material: Material) -> NodeTree:
    """Return a new group whose one output is the material's surface, without any mixers.

    Drivers make it follow the material's keys.
    """
    group = bpy.data.node_groups.new(f"Surface Transport: {material.name}", "ShaderNodeTree")
    group[_COPY_OF] = material.name
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    scratch = meshes.local_copy(material)
    mixers.remove(scratch)
    if not versions.uses_nodes(scratch):
        material_outputs.turn_nodes_on(scratch, material)
    material_outputs.ensure(scratch)
    tree = tree_of(scratch)
    # A frame's nodes have their places relative to it.
    for node in tree.nodes:
        node.parent = None
    twins: dict[NodeSocket | None, NodeSocket] = {}
    for node in tree.nodes:
        if node.type not in _LEFT_OUT:
            twins.update(shaders.copy_node(node, group, material).items())
    used = material_outputs.in_use(scratch)[0]
    output = Builder(group).add("NodeGroupOutput")
    output.location = used.location
    twins[socket(used.inputs, "Surface")] = output.inputs[0]
    for link in tree.links:
        if link.to_socket in twins:
            group.links.new(twins[link.from_socket], twins[link.to_socket]).is_muted = link.is_muted
    bpy.data.materials.remove(scratch)
    return group


def original_name(group: NodeTree | None) -> str:
    """Return the name of the material that `new_group` copied, or "" for any other group."""
    return str(group.get(_COPY_OF, "")) if group else ""
