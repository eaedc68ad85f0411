"""The live controls, which change what plays with no new solve: Progress, the mask and the ramp.

The numbers are custom properties of the transport's node group, joined to its nodes by drivers that
need no Python. So they play without the add-on, and the object's own action is never touched. In a
collection one member's node group leads, and drivers make each number of the others follow it.
"""

import json
from typing import NamedTuple

import bpy
from bpy.types import ColorRamp, FCurve, Node, NodeSocket, NodeTree, ShaderNodeValToRGB

from ..data import ramps, rna, versions
from ..data.nodes import drive
from ..stored.records import TAG
from ..stored.transports import Transport

RAMP = "Colors"  # the name of the ramp's node
_KEPT_CONTROLS = ("mask_threshold", "mask_softness", "color_start", "color_end")


class Control(NamedTuple):
    """A number from 0 to 1. Its label is also the name of its custom property and of its node."""

    label: str
    default: float
    description: str

    @property
    def path(self) -> str:
        """Its data path on the node group."""
        return f'["{self.label}"]'


CONTROLS = {
    "progress": Control(
        "Progress", 0.0, "How far along its way the paint is. Key it to ease, hold or reverse"
    ),
    "weight_a": Control("Weight A", 1.0, "Share of group A in the blend"),
    "weight_b": Control("Weight B", 1.0, "Share of group B in the blend"),
    "weight_c": Control("Weight C", 1.0, "Share of group C in the blend"),
    "mask_threshold": Control(
        "Mask Threshold", 0.2, "Share of the highest painted weight at which the mask is half on"
    ),
    "mask_softness": Control("Mask Softness", 0.3, "Width of the mask's edge. 0 makes it hard"),
    "color_start": Control(
        "Color Start",
        0.0,
        "Share of the way at which the paint begins to take on its next colors, "
        "and a decal its next shape",
    ),
    "color_end": Control(
        "Color End",
        1.0,
        "Share of the way at which the paint has wholly taken on its next colors, "
        "and a decal its next shape",
    ),
}
SHORTEST_WINDOW = 1e-5  # from Color Start to Color End, since that length is a divisor
# The custom property that describes the keys of Progress as the last bake left them.
_KEYS_AS_BAKED = f"{TAG}_keys"
_ACTION = f"{TAG}_action"  # the custom property with the name of the action that has those keys
# The custom property that holds the node group whose controls drive this one's, if there is one.
FOLLOWS = f"{TAG}_follows"


def leader_of(tree: NodeTree) -> NodeTree:
    """Return the node group on which this one's controls are set. It is usually the same one."""
    followed: NodeTree | None = tree.get(FOLLOWS)
    return followed or tree


def add_to(tree: NodeTree) -> None:
    """Give a node group the controls that it lacks, at their defaults."""
    for control in [each for each in CONTROLS.values() if tree.get(each.label) is None]:
        tree[control.label] = control.default
        tree.id_properties_ui(control.label).update(  # type: ignore[attr-defined]
            min=0.0,
            max=1.0,
            soft_min=0.0,
            soft_max=1.0,
            subtype="FACTOR",
            default=control.default,
            description=control.description,
        )


def driven_socket(tree: NodeTree, name: str, owner: NodeTree | None = None) -> NodeSocket:
    """Return a socket in `tree` that follows a control of `owner`, by default its leader."""
    control = CONTROLS[name]
    if control.label not in tree.nodes:
        node = tree.nodes.new("ShaderNodeValue")
        node.name = node.label = control.label
        node.location = (-300, -100 * list(CONTROLS).index(name))
        drive(node.outputs[0], "default_value", owner or leader_of(tree), control.path)
    return tree.nodes[control.label].outputs[0]


def get_value(tree: NodeTree, name: str) -> float:
    """Return the present value of a control."""
    return float(leader_of(tree).get(CONTROLS[name].label, CONTROLS[name].default))


def set_value(tree: NodeTree, name: str, value: float, frame: float | None = None) -> None:
    """Set a control, and key it at `frame` if that is given."""
    tree = leader_of(tree)
    add_to(tree)
    tree[CONTROLS[name].label] = value
    if frame is not None:
        tree.keyframe_insert(CONTROLS[name].path, frame=frame)
    tree.update_tag()


def progress_now(transport: Transport) -> float:
    """Return Progress or, before there is a bake, what it will be at the present frame."""
    if transport.record and transport.tree is not None:
        return get_value(transport.tree, "progress")
    elapsed = bpy.context.scene.frame_current_final - transport.frame_start
    length = max(transport.frame_end - transport.frame_start, 1)
    return min(max(elapsed / length, 0.0), 1.0)


def color_window(transport: Transport) -> tuple[float, float]:
    """Return Color Start and Color End as the player takes them, with the end after the start."""
    if transport.tree is None:
        return 0.0, 1.0
    start = min(get_value(transport.tree, "color_start"), 1 - SHORTEST_WINDOW)
    return start, max(get_value(transport.tree, "color_end"), start + SHORTEST_WINDOW)


def curve(tree: NodeTree, name: str) -> FCurve | None:
    """Return the F-curve of a control, or None if it has no keys."""
    path = CONTROLS[name].path
    return next((each for each in versions.fcurves(tree) if each.data_path == path), None)


def key_progress(tree: NodeTree, frames: tuple[int, int], *, loops: bool) -> None:
    """Key Progress from 0 to 1 linearly over the frames, unless the user has changed its keys."""
    tree = leader_of(tree)
    if _describe_keys(tree) != tree.get(_KEYS_AS_BAKED, "") and not _has_lost_action(tree):
        return
    if curve(tree, "progress") is None:
        for value in (0.0, 1.0):
            set_value(tree, "progress", value, frame=value)
    # The curve is changed in place, so that all else that the user has set on it stays.
    keyed = curve(tree, "progress")
    assert keyed is not None
    for key, frame in zip(keyed.keyframe_points, frames, strict=True):
        key.co.x = frame
        key.interpolation = "LINEAR"
    if loops and not keyed.modifiers:
        keyed.modifiers.new("CYCLES").mode_before = "NONE"  # type: ignore[attr-defined]
    elif keyed.modifiers and not loops:
        keyed.modifiers.remove(keyed.modifiers[0])
    keyed.update()
    keyed.id_data.update_tag()
    tree[_KEYS_AS_BAKED] = _describe_keys(tree)
    tree[_ACTION] = keyed.id_data.name
    if not keyed.mute:
        set_value(tree, "progress", keyed.evaluate(bpy.context.scene.frame_current_final))


def _has_lost_action(tree: NodeTree) -> bool:
    """Return whether Progress stands still because its action was deleted or unlinked.

    That is not so if the user has removed the keys, which leaves the action, or an empty one.
    """
    animation = tree.animation_data
    if (animation and animation.action) or CONTROLS["progress"].path in rna.animated_paths(tree):
        return False
    action = bpy.data.actions.get(tree.get(_ACTION, ""))
    return action is None or bool(versions.action_curves(action))


def _describe_keys(tree: NodeTree) -> str:
    """Return the keys of Progress as JSON, or an empty string if it has none."""
    keyed = curve(tree, "progress")
    if keyed is None:
        return ""
    keys = [(key.co.x, key.co.y, key.interpolation) for key in keyed.keyframe_points]
    return json.dumps([keys, keyed.extrapolation, [each.type for each in keyed.modifiers]])


def follow(tree: NodeTree, leader: NodeTree) -> None:
    """Make a node group's controls follow those of `leader`, which may be that group itself."""
    if leader == tree == leader_of(tree):
        return
    if tree.get(FOLLOWS) is not None:
        for control in CONTROLS.values():
            if tree.get(control.label) is not None:
                tree.driver_remove(control.path)
        del tree[FOLLOWS]
    # The nodes read the leader directly. Through a second driver, about one evaluation in a hundred
    # would take the value of the frame before.
    for control in CONTROLS.values():
        if (node := tree.nodes.get(control.label)) is not None:
            drive(node.outputs[0], "default_value", leader, control.path)
    if leader == tree:
        return
    add_to(tree)
    add_to(leader)
    tree[FOLLOWS] = leader
    for control in CONTROLS.values():
        drive(tree, control.path, leader, control.path)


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


def describe_look(transport: Transport) -> str:
    """Return the ramp and the look's controls as JSON. With no ramp, return what was kept."""
    ramp = find_ramp(transport)
    if ramp is None or transport.tree is None:
        return transport.kept_look
    mask = {name: get_value(transport.tree, name) for name in _KEPT_CONTROLS}
    return json.dumps({"ramp": ramps.describe(ramp), "mask": mask})


def restore_look(transport: Transport, description: str) -> None:
    """Keep what `describe_look` returned, and apply it if the transport has a node group."""
    transport.kept_look = description
    if description and transport.tree is not None:
        kept = json.loads(description)
        ramps.restore(ramp_of(transport.tree), kept["ramp"])
        for name, value in kept["mask"].items():
            set_value(transport.tree, name, value)
