"""What can change with no new solve: Progress, the blend weights, the mask and the ramp.

They are custom properties of the transport's node group, joined to its nodes by drivers that
need no Python. So they play without the add-on, and the object's own action is never touched.
"""

import json
from typing import Any, NamedTuple

import bpy

from ..blender import nodes, ramps, versions
from ..stored import transports
from ..stored.records import FORMAT, TAG
from ..stored.transports import Transport
from . import duplicates


class Control(NamedTuple):
    label: str
    default: float
    description: str

    @property
    def path(self) -> str:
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
}
RAMP = "Colors"
_MASK = ("mask_threshold", "mask_softness")
_OWN_KEYS = f"{TAG}_keys"


def title(transport: Transport) -> str:
    return f"Surface Transport {transport.name}".strip()


def is_shared(transport: Transport) -> bool:
    """A copied object starts with the node group of its original."""
    tree = transport.tree
    return tree is not None and any(each.tree == tree for each in transports.others(transport))


def ensure(transport: Transport) -> Any:
    """The transport's own node group, made or copied if need be."""
    follow_modifier(transport)
    if transport.tree is None:
        transport.tree = _new_tree(transport)
        restore_look(transport, transport.kept_look)
    elif is_shared(transport) or transport.tree.library:
        shared, transport.tree = transport.tree, _copy(transport.tree)
        for modifier in modifiers(transport.id_data, shared):
            modifier.node_group = transport.tree
        _redirect_riders(transport, shared)
    return transport.tree


def follow_modifier(transport: Transport) -> None:
    """If the user gave the modifier a copy of the node group, that is now the transport's."""
    old, tree = transport.tree, duplicates.successor(transport)
    if tree is None or tree.library:
        return
    transport.tree = tree
    _unshare_action(tree, old)
    _redirect_riders(transport, old)
    if old.users == 0:
        old.user_remap(tree)
        _delete(old)


def modifiers(obj: Any, tree: Any) -> list[Any]:
    found = (each for each in obj.modifiers if each.type == "NODES")
    return [each for each in found if tree is not None and each.node_group == tree]


def discard(transport: Transport) -> None:
    """Remove the node group and its modifier, and remember the colours for the next bake."""
    obj, tree = transport.id_data, transport.tree
    if tree is None:
        return
    for modifier in modifiers(obj, tree):
        obj.modifiers.remove(modifier)
    transport.kept_look = describe_look(transport)
    transport.tree = None
    if tree.users == 0:
        _delete(tree)


def succeed(transport: Transport, earlier: Transport) -> None:
    """Take the name of another's node group, and its place in the user's drivers."""
    old = earlier.tree
    if old is not None and transport.tree is not None and not is_shared(earlier):
        name = old.name
        old.user_remap(transport.tree)
        _delete(old)
        transport.tree.name = name


def describe_look(transport: Transport) -> str:
    """The ramp and the mask as JSON."""
    ramp = find_ramp(transport)
    if ramp is None:
        return str(transport.kept_look)
    mask = {name: get_value(transport.tree, name) for name in _MASK}
    return json.dumps({"ramp": ramps.describe(ramp), "mask": mask})


def restore_look(transport: Transport, look: str) -> None:
    transport.kept_look = look
    if look and transport.tree is not None:
        kept = json.loads(look)
        ramps.restore(ramp_node(transport.tree).color_ramp, kept["ramp"])
        for name, value in kept["mask"].items():
            set_value(transport.tree, name, value)


def find_ramp(transport: Transport) -> Any:
    node = transport.tree.nodes.get(RAMP) if transport.tree else None
    return node and node.color_ramp


def ramp_node(tree: Any) -> Any:
    if RAMP not in tree.nodes:
        node = tree.nodes.new("ShaderNodeValToRGB")
        node.name = node.label = RAMP
        ramps.set_stops(node.color_ramp, ramps.DEFAULT)
    return tree.nodes[RAMP]


def value_node(tree: Any, name: str, owner: Any = None) -> Any:
    """A node in `tree` that follows a control of `owner`, which is the same tree by default."""
    control = CONTROLS[name]
    if control.label not in tree.nodes:
        node = tree.nodes.new("ShaderNodeValue")
        node.name = node.label = control.label
        node.location = (-300, -100 * list(CONTROLS).index(name))
        driver = node.outputs[0].driver_add("default_value").driver
        driver.type = "AVERAGE"
        target = (driver.variables[0] if driver.variables else driver.variables.new()).targets[0]
        target.id_type, target.id, target.data_path = "NODETREE", owner or tree, control.path
    return tree.nodes[control.label]


def get_value(tree: Any, name: str) -> float:
    return float(tree.get(CONTROLS[name].label, CONTROLS[name].default))


def progress_now(transport: Transport) -> float:
    """Progress or, before there is a bake, what it will be at this frame."""
    if transport.record and transport.tree is not None:
        return get_value(transport.tree, "progress")
    length = max(transport.frame_end - transport.frame_start, 1)
    return float(min(max((bpy.context.scene.frame_current - transport.frame_start) / length, 0), 1))


def set_value(tree: Any, name: str, value: float, frame: float | None = None) -> None:
    tree[CONTROLS[name].label] = value
    if frame is not None:
        tree.keyframe_insert(CONTROLS[name].path, frame=frame)
    tree.update_tag()


def curve(tree: Any, name: str) -> Any:
    path = CONTROLS[name].path
    return next((each for each in versions.fcurves(tree) if each.data_path == path), None)


def key_progress(tree: Any, frames: tuple[int, int], loop: bool) -> None:
    """Key Progress linearly over the frames, unless the user has taken it over."""
    if _OWN_KEYS in tree and tree[_OWN_KEYS] != _describe_keys(tree):
        return
    if _OWN_KEYS not in tree and curve(tree, "progress"):
        return
    if curve(tree, "progress") is None:
        for value in (0.0, 1.0):
            set_value(tree, "progress", value, frame=value)
    # The curve is changed in place, so that all else that the user has set on it stays.
    keyed = curve(tree, "progress")
    for key, frame in zip(keyed.keyframe_points, frames, strict=True):
        key.co.x, key.interpolation = frame, "LINEAR"
    if loop and not keyed.modifiers:
        keyed.modifiers.new("CYCLES").mode_before = "NONE"
    elif keyed.modifiers and not loop:
        keyed.modifiers.remove(keyed.modifiers[0])
    keyed.update()
    keyed.id_data.update_tag()
    tree[_OWN_KEYS] = _describe_keys(tree)
    if not keyed.mute:
        set_value(tree, "progress", keyed.evaluate(bpy.context.scene.frame_current_final))


def _describe_keys(tree: Any) -> str:
    keyed = curve(tree, "progress")
    if keyed is None:
        return ""
    keys = [(*key.co, key.interpolation) for key in keyed.keyframe_points]
    return json.dumps([keys, keyed.extrapolation, [each.type for each in keyed.modifiers]])


def _new_tree(transport: Transport) -> Any:
    tree = nodes.new_geometry_tree(title(transport))
    tree[TAG] = FORMAT
    for control in CONTROLS.values():
        tree[control.label] = control.default
        tree.id_properties_ui(control.label).update(
            min=0.0, max=1.0, soft_min=0.0, soft_max=1.0, subtype="FACTOR",
            default=control.default, description=control.description,
        )  # fmt: skip
    ramp_node(tree)
    return tree


def _redirect_riders(transport: Transport, old: Any) -> None:
    points = transport.riders
    if points is None or points.parent != transport.id_data:
        return
    for modifier in (each for each in points.modifiers if each.type == "NODES"):
        tree = modifier.node_group
        if tree is not None and TAG in tree and tree.animation_data:
            tree = modifier.node_group = tree.copy() if tree.users > 1 else tree
            for driven in tree.animation_data.drivers:
                target = driven.driver.variables[0].targets[0]
                target.id = transport.tree if target.id == old else target.id


def _copy(tree: Any) -> Any:
    copy = tree.copy()
    _unshare_action(copy, tree)
    return copy


def _unshare_action(copy: Any, tree: Any) -> None:
    action = copy.animation_data and copy.animation_data.action
    if action and tree.animation_data and action == tree.animation_data.action:
        copy.animation_data.action = action.copy()


def _delete(tree: Any) -> None:
    action = tree.animation_data and tree.animation_data.action
    bpy.data.node_groups.remove(tree)
    if action and action.users == 0:
        bpy.data.actions.remove(action)
