"""The shader group that lays paint over another shader. `mixers` puts it in materials."""

import bpy
from bpy.types import NodeSocket, NodeTree, ShaderNodeGroup, ShaderNodeTree

from ..data import fingerprints
from ..data.nodes import Builder
from ..stored.records import FORMAT, TAG
from . import paint_group, styles, usage
from .styles import STYLES, ControlValue
from .usage import Names

# The names of the inputs that a mixer can have after its shader. See `styles.Sockets`.
ALPHA = "Alpha"
BASE = ("Base Color", "Matte")
# A custom property of the group that a Swap turns into: the name of the material that it copies.
COPY_OF = f"{TAG}_copy_of"


def new(
    names: Names, style: str, values: dict[str, ControlValue], other: NodeTree | None = None
) -> ShaderNodeTree:
    """Return a new group that lays the paint over its input in this style.

    `values` are those of its controls, and `other` is the shader that Swap turns into.
    """
    group = bpy.data.node_groups.new(_title(style), "ShaderNodeTree")
    assert isinstance(group, ShaderNodeTree)
    names.note_on(group)
    usage.mark(group, style=style, fingerprint="")
    group.interface.new_socket("Shader", in_out="INPUT", socket_type="NodeSocketShader")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    if other is not None:
        Builder(group).add("ShaderNodeGroup", name=styles.OTHER_MATERIAL, node_tree=other)
    _build(group)
    for name, value in values.items():
        STYLES[style].controls[name].set(group, value)
    return group


def update(group: NodeTree) -> None:
    """Build an earlier format's group again, with its controls, unless the user has edited it."""
    made = usage.tag(group)
    if made["format"] < FORMAT and _fingerprint(group) == made["fingerprint"]:
        _build(group)


def show(group: NodeTree, names: Names) -> None:
    """Make a group show the bakes with other names, and keep the user's edits."""
    paint_group.redirect(group, names_of(group), names)
    names.note_on(group)


def other_shader(group: NodeTree) -> ShaderNodeGroup | None:
    """Return the node that holds what a Swap turns into, or None if the group has none."""
    node = group.nodes.get(styles.OTHER_MATERIAL)
    return node if isinstance(node, ShaderNodeGroup) else None


def other_material(group: NodeTree) -> str:
    """Return the name of the material that a Swap turns into, or "" if the group has none."""
    shader = getattr(other_shader(group), "node_tree", None)
    return str(shader.get(COPY_OF, "")) if shader else ""


def input_of(mixer: ShaderNodeGroup, name: str) -> NodeSocket | None:
    """Return one of a mixer's inputs, or None if it has no such one."""
    return next((each for each in mixer.inputs or () if each.name == name), None)


def vanish_control(group: NodeTree) -> NodeSocket | None:
    """Return the control that is 1 if the paint hides the surface, and 0 if it reveals it."""
    return styles.VANISH.socket_in(group)


def is_mixer(group: NodeTree | None) -> bool:
    """Return whether this is a group that `new` made, edited or not."""
    return "style" in usage.tag(group)


def names_of(group: NodeTree) -> Names:
    """Return the names of the bakes that a group was made to show."""
    names = Names.in_tag(group)
    assert names is not None
    return names


def style_of(group: NodeTree) -> str:
    """Return the identifier of a mixer's style."""
    return usage.tag(group)["style"]


def hides_surface(group: NodeTree) -> bool:
    """Return whether a mixer's style makes a part of the surface transparent."""
    style = STYLES.get(style_of(group))
    return style is not None and style.hides_surface


def height_control(group: NodeTree) -> NodeSocket | None:
    """Return the control for how thick a liquid is, or None if the style is no liquid."""
    style = STYLES.get(style_of(group))
    return styles.HEIGHT.socket_in(group) if style and style.is_liquid else None


def is_edited(group: NodeTree) -> bool:
    """Return whether the user has changed a group's nodes or its name, or driven its controls."""
    differs = _fingerprint(group) != usage.tag(group)["fingerprint"]
    is_driven = bool(group.animation_data and group.animation_data.drivers)
    return differs or is_driven or usage.is_kept_by_user(group, _title(style_of(group)))


def _build(group: NodeTree) -> None:
    """Give a group the nodes of its style. Those of its controls stay, with their keys."""
    style = STYLES[style_of(group)]
    kept = {styles.OTHER_MATERIAL, *_control_labels(group)}
    for node in [node for node in group.nodes if node.name not in kept]:
        group.nodes.remove(node)
    alpha = group.interface.new_socket(ALPHA, in_out="INPUT", socket_type="NodeSocketFloat")
    alpha.default_value = 1.0
    if style.is_liquid:
        group.interface.new_socket(BASE[0], in_out="INPUT", socket_type="NodeSocketColor")
        group.interface.new_socket(BASE[1], in_out="INPUT", socket_type="NodeSocketFloat")
    build = Builder(group)
    under, opacity, *base, _ = build.add("NodeGroupInput").outputs
    controls = {
        name: control.socket_in(group) or control.add(build)
        for name, control in style.controls.items()
    }
    paint = paint_group.add_node(build, names_of(group))
    shader = style.shader(styles.Sockets(build, under, opacity, base, paint, controls))
    build.add("NodeGroupOutput", {0: shader})
    usage.mark(group, fingerprint=_fingerprint(group))


def _fingerprint(group: NodeTree) -> str:
    names = names_of(group)
    roles = {names.color: "color", names.mask: "mask"}
    return fingerprints.fingerprint(group, _control_labels(group), roles)


def _control_labels(group: NodeTree) -> set[str]:
    style = STYLES.get(style_of(group))  # a later release may have added it
    return {control.label for control in style.controls.values()} if style else set()


def _title(style: str) -> str:
    return f"Surface Transport {style.title()}"
