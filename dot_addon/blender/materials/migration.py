"""Brings the shaders of formats 1 and 2 to the present one. No other module here knows those.

A file opens as it was stored. Its bakes and mixers are brought up to date when they next change.
"""

from collections.abc import Collection, Iterable

import bpy
from bpy.types import Material, Node, NodeTree, ShaderNodeAttribute

from ...worker.channels.shading import RAMP
from ..data import versions
from ..data.nodes import set_constant, socket, tree_of
from ..stored.records import TAG
from . import fingerprints, paint_group
from .usage import Names

# The fingerprint of each style's mixer as those formats have it, once it reads a paint group.
_AS_RELEASED = {
    "66e7670426f2b2a1fd3a051ee372996d705d880f",  # Glow in format 1
    "680820fc28d038e17826fa170deeee89c6e6369b",  # Dissolve
    "e196768ddc3fdf0a3514139ec47e906b463812fd",  # Glow
    "7196cb6981467b277c9ae92d9fd8ed8bd51da5ae",  # Ink
    "e5f17b90a6d475e603ee5e03590b0cbd7c19f722",  # Liquid
    "b493112467ca43705fc29d4964ebf491587f0095",  # Paint
    "5ef90f7d87318d23fa386d241d325341945b3a9d",  # Swap
}
# A custom property of a mixer for which Use Nodes was turned on in the user's own material.
_NODES_WERE_OFF = f"{TAG}_flat"


def mixer_tag(group: NodeTree) -> fingerprints.Tag:
    """Return a mixer's tag, with the mask and the shading that one of format 1 may lack."""
    tag = fingerprints.tag(group)
    if not tag.get("mask"):
        nodes = (node for node in group.nodes if isinstance(node, ShaderNodeAttribute))
        read = (node.attribute_name for node in nodes)
        tag["mask"] = next((name for name in read if name != tag["color"]), "")
    tag.setdefault("shading", RAMP)
    return tag


def update_mixer(group: NodeTree, names: Names, controls: Collection[str]) -> bool:
    """Make an older mixer read a paint group, and return whether its nodes are as released.

    One of format 1 read the colour and the mask of the vertices.
    """
    if "shading" not in fingerprints.tag(group):
        replaced = {names.color: paint_group.COLOR, names.mask: paint_group.MASK}
        paint_group.replace_attributes(group, names, replaced)
        fingerprints.mark(group, mask=names.mask, shading=names.shading)
    for node in (node for node in group.nodes if node.label in controls):
        node.name = node.label
    return fingerprints.fingerprint(group, controls) in _AS_RELEASED


def turned_nodes_on(mixer: Node) -> bool:
    """Return whether Use Nodes was off in a mixer's material until that was added."""
    return bool(mixer.get(_NODES_WERE_OFF))


def note_turned_nodes_on(mixers: Iterable[Node]) -> None:
    """Leave it to whichever of these mixers goes last to turn Use Nodes off again."""
    for mixer in mixers:
        mixer[_NODES_WERE_OFF] = True


def turn_nodes_off(material: Material) -> None:
    """Turn Use Nodes off again, unless the user has edited the nodes that it was given."""
    given = bpy.data.materials.new("Flat")
    versions.set_uses_nodes(given, True)
    shader = next(node for node in tree_of(given).nodes if node.type == "BSDF_PRINCIPLED")
    set_constant(socket(shader.inputs, "Base Color"), material.diffuse_color[:])
    set_constant(socket(shader.inputs, "Metallic"), material.metallic)
    set_constant(socket(shader.inputs, "Roughness"), material.roughness)
    if fingerprints.fingerprint(tree_of(material)) == fingerprints.fingerprint(tree_of(given)):
        versions.set_uses_nodes(material, False)
    bpy.data.materials.remove(given)
