"""Reads a user's shader however its nodes are arranged, and builds nodes that follow it.

A shader cannot be asked for its alpha or colour, so the nodes that decide those are made again in a
group. So are all the nodes of the material that a Swap turns into, since one material cannot use
another. Blender can copy nodes only in an open editor, so that is done one by one.
"""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import bpy
from bpy.types import (
    ID,
    ColorRamp,
    CurveMapping,
    Material,
    Node,
    NodeLink,
    NodeSocket,
    NodeTree,
    ShaderNodeGroup,
)

from ..data import ramps, rna
from ..data.nodes import Builder, copy_animation, drive, set_constant, socket, tree_of
from . import usage

Scope: TypeAlias = tuple[ShaderNodeGroup, ...]  # the Group nodes that lead to a tree, from outside
Value: TypeAlias = NodeSocket | float

_NOT_COPIED = ("rna_type", "bl_", "parent", "select")
_SOCKET_TYPES = {"RGBA": "NodeSocketColor", "VECTOR": "NodeSocketVector"}


class Upstream(NamedTuple):
    """An output that a shader reads, and the way to the tree that it is in."""

    outlet: NodeSocket
    scope: Scope


class Base(NamedTuple):
    """The surface as it is seen through a clear liquid.

    Attributes:
        color: its base colour, or a grey as a number.
        matte: the share of it that is diffuse, as against metal, glass or light.
    """

    color: Value
    matte: Value


class _CannotCopyError(Exception):
    """A node is part of a zone or a bundle, which cannot be made again by itself."""


def live_link(inlet: NodeSocket) -> NodeLink | None:
    """Return the link that feeds an input, unless there is none or it is muted or in a loop."""
    links = inlet.links if inlet.is_linked else ()
    return next((each for each in links if each.is_valid and not each.is_muted), None)


def source(inlet: NodeSocket, scope: Scope = ()) -> Upstream | None:
    """Return what feeds an input, past reroutes, muted nodes, mixers and the borders of groups.

    The result is None if nothing does.
    """
    link = live_link(inlet)
    if link is None:
        return None
    node, outlet = link.from_node, link.from_socket
    assert node and outlet  # only the stubs let a link lack an end
    group = node.node_tree if isinstance(node, ShaderNodeGroup) else None
    before: Iterable[NodeSocket | None]
    if node.type == "REROUTE" or "style" in usage.tag(group):
        before = node.inputs
    elif node.mute:
        before = (each.from_socket for each in node.internal_links if each.to_socket == outlet)
    elif node.type == "GROUP_INPUT" and scope:
        before = _matching(scope[-1].inputs, outlet)
        scope = scope[:-1]
    elif isinstance(node, ShaderNodeGroup):
        output = group_output(group) if group else None
        before = _matching(output.inputs, outlet) if output else ()
        scope = (*scope, node)
    else:
        return Upstream(outlet, scope)
    earlier = next(iter(before), None)
    return None if earlier is None else source(earlier, scope)


def group_output(group: NodeTree) -> Node | None:
    """Return the Group Output node that a group uses, or None if it has none."""
    outputs = [node for node in group.nodes if node.type == "GROUP_OUTPUT"]
    return max(outputs, key=lambda node: getattr(node, "is_active_output", False), default=None)


def attributes_read(output: Node) -> set[str]:
    """Return a name for each attribute of the mesh that reaches a node, as EEVEE counts."""
    names = set()
    seen = set()
    waiting: list[tuple[NodeSocket, Scope]] = [(each, ()) for each in output.inputs]
    while waiting:
        found = source(*waiting.pop())
        if found is None or found in seen:
            continue
        seen.add(found)
        names.add(_attribute_of(found.outlet))
        waiting += [(each, found.scope) for each in found.outlet.node.inputs if each.enabled]
    return names - {""}


def is_copyable(node: Node) -> bool:
    """Return whether `copy_node` can make this node again."""
    return not any(word in node.bl_idname for word in ("Repeat", "Bundle", "Closure"))


def copy_node(node: Node, group: NodeTree, material: Material) -> dict[NodeSocket, NodeSocket]:
    """Add a node like this one to the group, and return the twin of each of its sockets.

    What is keyed or driven on the node is followed by drivers. `material` is the one that has the
    node, itself or in a group.
    """
    if not is_copyable(node):
        raise _CannotCopyError
    twin = group.nodes.new(node.bl_idname)
    for path, value in rna.fields(
        node, depth=2, is_ignored=lambda name: name.startswith(_NOT_COPIED)
    ):
        owner, _, name = path[1:].rpartition(".")
        target = twin.path_resolve(owner) if owner else twin
        if getattr(target, name) != value:
            setattr(target, name, value)
    if isinstance(ramp := getattr(node, "color_ramp", None), ColorRamp):
        ramps.restore(twin.path_resolve("color_ramp"), ramps.describe(ramp))
    if isinstance(mapping := getattr(node, "mapping", None), CurveMapping):
        _copy_curves(mapping, twin.path_resolve("mapping"))
    twins = dict(zip((*node.inputs, *node.outputs), (*twin.inputs, *twin.outputs), strict=True))
    for old, new in twins.items():
        if node.type != "REROUTE" and hasattr(old, "default_value"):
            set_constant(new, old.default_value)
    own_path = node.path_from_id()
    for path in rna.animated_paths(node.id_data):
        if path.startswith(f"{own_path}."):
            twin_path = twin.path_from_id() + path.removeprefix(own_path)
            drive(group, twin_path, *_address(node.id_data, path, material))
    return twins


class SurfaceReader:
    """Works out what a style needs to know of a material's surface, such as its alpha.

    The nodes for that go in a group, which is made only if they are needed.

    Attributes:
        inputs: the material's own outputs that the group reads, in the order of its inputs.
    """

    def __init__(self, material: Material) -> None:
        self.inputs: list[NodeSocket] = []
        self._material = material
        self._tree = tree_of(material)
        self._opacity_of = cache(self._opacity_of)  # type: ignore[method-assign]
        self._base_of = cache(self._base_of)  # type: ignore[method-assign]
        self._unlinked = cache(self._unlinked)  # type: ignore[method-assign]
        self._copy_of = cache(self._copy_of)  # type: ignore[method-assign]

    @cached_property
    def build(self) -> Builder:
        """The builder of the group."""
        group = bpy.data.node_groups.new("Surface Transport Inputs", "ShaderNodeTree")
        usage.mark(group)
        return Builder(group)

    def alpha(self, inlet: NodeSocket) -> Value:
        """Return the alpha of the shader that feeds an input of the material.

        It is a number, or an output in the material or in the group. A surface that is see-through
        everywhere and always, such as a pane of glass, is not cut out, and paint on it is opaque.
        """
        try:
            found = self._opacity(inlet, ())
        except _CannotCopyError:
            return 1.0
        return float(found > 0) if isinstance(found, float) else found

    def base(self, inlet: NodeSocket) -> Base:
        """Return the base of the shader that feeds an input, in values like that of `alpha`."""
        try:
            return self._base(inlet, ()) or Base(0.0, 0.0)
        except _CannotCopyError:
            return Base(0.0, 0.0)

    def inside(self, value: Value) -> Value:
        """Return a value as the group's nodes can read it."""
        if isinstance(value, float) or value.id_data != self._tree:
            return value
        return self.add_input(value, _SOCKET_TYPES.get(value.type, "NodeSocketFloat"))

    def add_input(self, outlet: NodeSocket, socket_type: Any) -> NodeSocket:
        """Give the group an input for one of the material's outputs, and return it from inside."""
        self.inputs.append(outlet)
        self.build.tree.interface.new_socket(outlet.name, in_out="INPUT", socket_type=socket_type)
        return self.build.add("NodeGroupInput").outputs[len(self.inputs) - 1]

    def _opacity(self, inlet: NodeSocket, scope: Scope) -> Value:
        found = source(inlet, scope)
        return 1.0 if found is None else self._opacity_of(found)

    def _opacity_of(self, found: Upstream) -> Value:
        node, scope = found.outlet.node, found.scope
        assert node is not None
        if node.type == "BSDF_PRINCIPLED":
            return self._value(socket(node.inputs, "Alpha"), scope)
        if node.type == "BSDF_TRANSPARENT":  # Only white lets all the light through.
            color = node.inputs[0]
            if not self._varies(color):
                return 1 - float(min(_constant(color)[:3]))
            channels = self.build.separate(self.inside(self._value(color, scope)))
            least = reduce(lambda a, b: self.build.math("MINIMUM", a, b), channels)
            return self.build.math("SUBTRACT", 1.0, least)
        if node.type not in ("MIX_SHADER", "ADD_SHADER"):
            return 1.0
        first, second = (self._opacity(each, scope) for each in tuple(node.inputs)[-2:])
        if node.type == "MIX_SHADER":
            return self._mixed(node.inputs[0], scope, first, second)
        if isinstance(first, float) and isinstance(second, float):
            return max(first, second)
        both = self.build.math("ADD", self.inside(first), self.inside(second))
        return self.build.math("SUBTRACT", both, 1.0)

    def _mixed(self, inlet: NodeSocket, scope: Scope, first: Value, second: Value) -> Value:
        """Return the opacity of a Mix Shader, whose factor is `inlet`."""
        if first == second:
            return first
        if isinstance(first, float) and isinstance(second, float) and _is_fresnel(inlet, scope):
            return max(first, second)
        factor = self._value(inlet, scope)
        if not isinstance(factor, float):
            return self.build.mix("Float", *map(self.inside, (factor, first, second)))
        if not 0 < factor < 1:
            return first if factor <= 0 else second
        if isinstance(first, float) and isinstance(second, float):
            return first + factor * (second - first)
        return self.build.mix("Float", factor, self.inside(first), self.inside(second))

    def _base(self, inlet: NodeSocket, scope: Scope) -> Base | None:
        """Return the base of the shader that feeds an input, or None if that has no colour."""
        found = source(inlet, scope)
        return None if found is None else self._base_of(found)

    def _base_of(self, found: Upstream) -> Base | None:
        node, scope = found.outlet.node, found.scope
        assert node is not None
        if node.type in ("MIX_SHADER", "ADD_SHADER"):
            first, second = (self._base(each, scope) for each in tuple(node.inputs)[-2:])
            if first is None or second is None:
                return first or second
            if node.type == "ADD_SHADER":
                return second if first.matte == 0.0 else first
            factor = self.inside(self._value(node.inputs[0], scope))
            colors = [self._as_output(each.color) for each in (first, second)]
            mattes = [self.inside(each.matte) for each in (first, second)]
            mix = self.build.mix
            return Base(mix("Color", factor, *colors), mix("Float", factor, *mattes))
        color = next((each for each in node.inputs if each.type == "RGBA"), None)
        if color is None or node.type == "BSDF_TRANSPARENT" or found.outlet.type != "SHADER":
            return None
        matte: Value = float(node.type in ("BSDF_DIFFUSE", "SUBSURFACE_SCATTERING"))
        if node.type == "BSDF_PRINCIPLED":
            metal, glass = (
                self.inside(self._value(socket(node.inputs, name), scope))
                for name in ("Metallic", "Transmission Weight")
            )
            matte = self.build.mix("Float", metal, self.build.mix("Float", glass, 1.0, 0.0), 0.0)
        return Base(self._value(color, scope), matte)

    def _as_output(self, value: Value) -> NodeSocket:
        """Return an output in the group that has this value."""
        if not isinstance(value, float):
            found = self.inside(value)
            assert not isinstance(found, float)
            return found
        number = self.build.value("ShaderNodeValue")
        set_constant(number, value)
        return number

    def _value(self, inlet: NodeSocket, scope: Scope) -> Value:
        """Return what an input holds, as a number if it is one that never changes."""
        link = live_link(inlet)
        if link is None:
            return self._unlinked(inlet)
        outlet = link.from_socket
        assert outlet is not None
        if not scope:
            found: Value = outlet
        elif outlet.node.type == "GROUP_INPUT":
            found = self._value(socket(scope[-1].inputs, outlet.identifier), scope[:-1])
        else:
            assert outlet.node is not None
            found = self._copy_of(outlet.node, scope)[outlet]
        if isinstance(found, float) or inlet.type != "VALUE" or found.type == "VALUE":
            return found
        return self.build.math("ADD", self.inside(found), 0.0)  # which turns it into a number

    def _unlinked(self, inlet: NodeSocket) -> Value:
        """Return the value of a free input, and follow it if it is animated."""
        constant = _constant(inlet)
        if not hasattr(constant, "__len__"):
            if not self._varies(inlet):
                return float(constant)
            holder = self.build.value("ShaderNodeValue")
        elif inlet.type == "RGBA":
            holder = self.build.value("ShaderNodeRGB")
        else:
            holder = self.build.add("ShaderNodeVectorMath", {1: (0.0, 0.0, 0.0)}).inputs[0]
        set_constant(holder, constant)
        if self._varies(inlet):
            path = inlet.path_from_id("default_value")
            # A driver that read the material from a group inside it would be a dependency cycle.
            own_path = holder.path_from_id("default_value")
            if inlet.id_data != self._tree or not copy_animation(
                self._tree, path, self.build.tree, own_path
            ):
                drive(holder, "default_value", *_address(inlet.id_data, path, self._material))
        return holder.node.outputs[0]

    def _copy_of(self, node: Node, scope: Scope) -> dict[NodeSocket, NodeSocket]:
        """Copy a node from within a group, with all that feeds it. Return its sockets' twins."""
        twins = copy_node(node, self.build.tree, self._material)
        for inlet in filter(live_link, node.inputs):
            self.build.tree.links.new(self._as_output(self._value(inlet, scope)), twins[inlet])
        return twins

    def _varies(self, inlet: NodeSocket) -> bool:
        is_animated = inlet.path_from_id("default_value") in rna.animated_paths(inlet.id_data)
        return is_animated or live_link(inlet) is not None


def _matching(sockets: Iterable[NodeSocket], twin: NodeSocket) -> Iterator[NodeSocket]:
    return (each for each in sockets if each.identifier == twin.identifier)


def _constant(inlet: NodeSocket) -> Any:
    return getattr(inlet, "default_value", 0.0)


def _is_fresnel(factor: NodeSocket, scope: Scope) -> bool:
    """Return whether a Mix Shader's factor is the angle of view, as it is in thin glass."""
    found = source(factor, scope)
    return found is not None and found.outlet.node.type in ("FRESNEL", "LAYER_WEIGHT")


def _address(tree: ID | None, path: str, material: Material) -> tuple[ID, str]:
    """Return the data-block and the path by which a driver reaches a path of a node tree."""
    assert tree is not None
    return (material, f"node_tree.{path}") if tree.is_embedded_data else (tree, path)


def _attribute_of(outlet: NodeSocket) -> str:
    """Return a name for the attribute that an output's node reads, or "" if it reads none."""
    node: Any = outlet.node
    if node.type == "ATTRIBUTE":
        return str(node.attribute_name) if node.attribute_type == "GEOMETRY" else ""
    if node.type == "VERTEX_COLOR":
        return node.layer_name or "(color)"
    if node.type == "UVMAP":
        return node.uv_map or "(UV)"
    if node.type in ("NORMAL_MAP", "TANGENT"):
        return f"(tangent {node.uv_map})"
    if node.type == "TEX_COORD":
        return f"({outlet.identifier})" if outlet.identifier in ("Generated", "UV") else ""
    if node.type.startswith("TEX_") and node.inputs and not live_link(node.inputs[0]):
        return "(UV)" if node.type == "TEX_IMAGE" else "(Generated)"
    return ""


def _copy_curves(source: CurveMapping, target: CurveMapping) -> None:
    for old, new in zip(source.curves, target.curves, strict=True):
        while len(new.points) < len(old.points):
            new.points.new(0, 0)
        for old_point, new_point in zip(old.points, new.points, strict=True):
            new_point.location = old_point.location
            new_point.handle_type = old_point.handle_type
    target.update()
