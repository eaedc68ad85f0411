"""Brings what earlier releases stored to the present format. No other module knows the old ones.

A record or a tag is brought up to date as its JSON is parsed, which changes nothing in the file and
so works on linked data too. `update_object` writes the rest, once a file is loaded or appended. No
shader is changed, so an old shot renders as it did until it is baked or styled again.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import ID, Material, Node, NodeTree, Object, ShaderNodeAttribute

from ....core.errors import Kind, Message
from ...worker import messages
from ...worker.channels.shading import RAMP
from ...worker.channels.timing import even_legs
from ...worker.messages import Fix
from ..data import meshes, versions
from ..data.fingerprints import fingerprint
from ..data.nodes import set_constant, socket, tree_of
from ..data.tags import TAG, has
from . import transports

# Up to format 2 a warning was only text. These patterns find its cause, and any amount after that.
_OLD_WARNINGS = (
    (r"(.* so it will blur as it moves\.)", Kind.BLUR, ("paint a wider area", Fix.FINER_MESH)),
    (r"(.* steps are too few .*\.) Set Time Steps to about (\d+)", Kind.BLUR, (Fix.MORE_STEPS,)),
    (
        r"(The paint jumps .* gaps\.)",
        Kind.DRAWING,
        ("lengthen the frame range", Fix.COMPACT_STORAGE),
    ),
    (r"(.* cannot be laid flat .*)", Kind.DRAWING, ()),
)
# Up to format 2 a mixer did not store its fingerprint. These are those of the unedited ones.
_FORMAT_1_MIXERS = {
    "GLOW": "eacaa21a224003054824bd7e4c820da58a8b213a",
    "PAINT": "f08a1a98926bfc62921aadc90671ad26dc97513c",
}
_FORMAT_2_MIXERS = {
    "DISSOLVE": "680820fc28d038e17826fa170deeee89c6e6369b",
    "GLOW": "e196768ddc3fdf0a3514139ec47e906b463812fd",
    "INK": "7196cb6981467b277c9ae92d9fd8ed8bd51da5ae",
    "LIQUID": "e5f17b90a6d475e603ee5e03590b0cbd7c19f722",
    "PAINT": "b493112467ca43705fc29d4964ebf491587f0095",
    "SWAP": "5ef90f7d87318d23fa386d241d325341945b3a9d",
}
_GLOW_WITHOUT_CONTROLS = "66e7670426f2b2a1fd3a051ee372996d705d880f"  # format 1's, as 2 updated it
# A custom property of a mixer for which format 2 turned Use Nodes on in the user's own material.
_NODES_WERE_OFF = f"{TAG}_flat"


def update_record(fields: dict[str, Any], stored_format: int) -> None:
    """Change the JSON fields of a record to the present format.

    For whatever else an older record lacks, the defaults of `Record` are right.
    """
    if stored_format < 2:  # which had no holds
        fields["legs"] = even_legs(fields["knots"])
        fields["settings"]["bridge_touching"] = False
    if stored_format < 3:
        unconverged = fields.pop("alarms")
        fields["warnings"] = [
            messages.pack(_typed(text, is_unconverged=text in unconverged))
            for text in fields["warnings"]
        ]


def update_tag(entries: dict[str, Any], owner: ID) -> None:
    """Give the JSON tag of a material or a shader group the entries that older ones lack."""
    if "style" in entries and "fingerprint" not in entries:
        made = _FORMAT_2_MIXERS if "shading" in entries else _FORMAT_1_MIXERS
        if "shading" in entries and "has_controls" not in entries:
            made = made | {"GLOW": _GLOW_WITHOUT_CONTROLS}
        entries["fingerprint"] = made[entries["style"]]
    if isinstance(owner, NodeTree) and entries.get("color") and not entries.get("mask"):
        nodes = (node for node in owner.nodes if isinstance(node, ShaderNodeAttribute))
        read = (node.attribute_name for node in nodes)
        entries["mask"] = next((name for name in read if name != entries["color"]), "")
    if entries.get("color"):
        entries.setdefault("mask", "")
        entries.setdefault("shading", RAMP)


def update_object(obj: Object) -> None:
    """Give the object's older bakes the settings that they were made with, and mend them.

    A file does not hold a setting that was left at its default, and Bridge Touching Parts was off
    by default up to format 2. This writes to the object, so a panel cannot call it as it draws.
    """
    if meshes.why_not_editable(obj):
        return
    for transport in transports.in_use(obj):
        is_older = transport.record and transport.format < 3
        if is_older and not transport.is_property_set("bridge_touching"):
            transport.bridge_touching = False
        if is_older and transport.tree is not None:
            _read_leader_directly(transport.tree)
        if is_older:
            _rename_control(obj)


@contextmanager
def restoring_use_nodes(material: Material, mixers: Sequence[Node]) -> Iterator[None]:
    """Turn Use Nodes off if one of a material's mixers turned it on, and the block removes all."""
    were_off = any(mixer.get(_NODES_WERE_OFF) for mixer in mixers)
    names = [mixer.name for mixer in mixers]
    yield
    if not were_off:
        return
    left = [node for node in tree_of(material).nodes if node.name in names]
    for mixer in left:  # Whichever goes last does it.
        mixer[_NODES_WERE_OFF] = True
    if not left and _has_given_nodes(material):
        versions.set_uses_nodes(material, False)


def _has_given_nodes(material: Material) -> bool:
    """Return whether a material has just the nodes that format 2 gave one with Use Nodes off."""
    given = bpy.data.materials.new("Flat")
    versions.set_uses_nodes(given, True)
    shader = next(node for node in tree_of(given).nodes if node.type == "BSDF_PRINCIPLED")
    set_constant(socket(shader.inputs, "Base Color"), material.diffuse_color[:])
    set_constant(socket(shader.inputs, "Metallic"), material.metallic)
    set_constant(socket(shader.inputs, "Roughness"), material.roughness)
    is_same = fingerprint(tree_of(material)) == fingerprint(tree_of(given))
    bpy.data.materials.remove(given)
    return is_same


def _rename_control(obj: Object) -> None:
    """Give the control Paint Color its present name, which some mixers of format 2 lack."""
    trees = (slot.material.node_tree for slot in obj.material_slots if slot.material)
    groups = (getattr(node, "node_tree", None) for tree in trees if tree for node in tree.nodes)
    for group in (each for each in groups if each and has(each, TAG)):
        if node := group.nodes.get("Use Paint Color"):
            node.name = "Paint Color"


def _read_leader_directly(tree: NodeTree) -> None:
    """Make a collection's player read the leading controls, and not its own that follow those.

    Up to format 2 it read them through two drivers, and so now and then played the frame before.
    """
    leader = tree.get(f"{TAG}_follows")
    if leader is None or tree.animation_data is None:
        return
    drivers = (curve.driver for curve in tree.animation_data.drivers)
    for target in (each.targets[0] for driver in drivers for each in driver.variables):
        if target.id == tree:
            target.id = leader


def _typed(text: str, *, is_unconverged: bool) -> Message:
    """Return the message that a stored warning's text was."""
    for pattern, kind, remedies in _OLD_WARNINGS:
        if match := re.match(pattern, text):
            cause, *amount = match.groups()
            return Message(cause, *remedies, amount=int(amount[0]) if amount else 0, kind=kind)
    return Message(text, kind=Kind.NOT_CONVERGED if is_unconverged else Kind.OTHER)
