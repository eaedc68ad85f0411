"""The player's colour ramp, and keeping it and the mask while a transport has no node group."""

import json

from bpy.types import ColorRamp, Node, NodeTree, ShaderNodeValToRGB

from ..data import ramps
from ..stored.transports import Transport
from . import controls

RAMP = "Colors"  # the name of the ramp's node
_KEPT_CONTROLS = ("mask_threshold", "mask_softness", "color_start", "color_end")


def ramp_node(tree: NodeTree) -> Node:
    """Return the node group's ramp node, adding one with the default colours if it has none."""
    if RAMP not in tree.nodes:
        node = tree.nodes.new("ShaderNodeValToRGB")
        node.name = node.label = RAMP
        ramps.set_stops(ramp_of(tree), ramps.DEFAULT)
    return tree.nodes[RAMP]


def ramp_of(tree: NodeTree) -> ColorRamp:
    """Return the ramp of the node group's `ramp_node`."""
    node = ramp_node(tree)
    assert isinstance(node, ShaderNodeValToRGB) and node.color_ramp is not None
    return node.color_ramp


def find_ramp(transport: Transport) -> ColorRamp | None:
    """Return the transport's ramp, or None if it has none yet. Nothing is added."""
    if transport.tree is None or RAMP not in transport.tree.nodes:
        return None
    return ramp_of(transport.tree)


def describe(transport: Transport) -> str:
    """Return the ramp and the look's controls as JSON. With no ramp, return what was kept."""
    ramp = find_ramp(transport)
    if ramp is None or transport.tree is None:
        return transport.kept_look
    mask = {name: controls.get_value(transport.tree, name) for name in _KEPT_CONTROLS}
    return json.dumps({"ramp": ramps.describe(ramp), "mask": mask})


def restore(transport: Transport, description: str) -> None:
    """Keep what `describe` returned, and apply it if the transport has a node group."""
    transport.kept_look = description
    if description and transport.tree is not None:
        kept = json.loads(description)
        ramps.restore(ramp_of(transport.tree), kept["ramp"])
        for name, value in kept["mask"].items():
            controls.set_value(transport.tree, name, value)
