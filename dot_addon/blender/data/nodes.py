"""Builds node trees. Sockets are found by identifier, since their names may be translated."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import bpy
import numpy as np
from bpy.types import (
    ID,
    GeometryNodeTree,
    Image,
    Material,
    Node,
    NodeSocket,
    NodeTree,
    ShaderNodeTree,
    bpy_struct,
)

from . import versions

Constant: TypeAlias = float | str | Sequence[float] | ID | None
Input: TypeAlias = NodeSocket | Constant  # an output socket, or a constant to put in its place
Inputs: TypeAlias = dict[str | int, Input]  # by identifier or by position

_REFERRING = ("STRING", "OBJECT", "MATERIAL")  # the types of socket that `copy_replacing` changes
_COLUMN_WIDTH = 300
_ROW_HEIGHT = 240


def new_geometry_tree(name: str) -> GeometryNodeTree:
    """Return a new, empty group for a modifier, with a geometry input and output."""
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    assert isinstance(tree, GeometryNodeTree)
    tree.is_modifier = True
    tree.interface.new_socket("Geometry", in_out="INPUT", socket_type="NodeSocketGeometry")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    return tree


def copy_with_keys(tree: NodeTree) -> NodeTree:
    """Return a local copy of a node group, whose keys are its own."""
    copy = tree.copy()
    unshare_action(copy, tree)
    return copy


def copy_replacing(
    tree: NodeTree, *, text: tuple[str, str] = ("", ""), blocks: Mapping[Any, Any] | None = None
) -> NodeTree:
    """Return a copy of a node group, with one text for another and with other data-blocks in it.

    Each change to a node tree costs Blender a pass over the whole file. So where many objects need
    nearly the same nodes, building them for each would take as long as the square of their number.
    """
    copy = tree.copy()
    inlets = (each for node in copy.nodes for each in node.inputs if each.type in _REFERRING)
    places: list[tuple[bpy_struct, str]] = [(each, "default_value") for each in inlets]
    places += [(node, "node_tree") for node in copy.nodes if node.type == "GROUP"]
    for owner, name in places:
        old = getattr(owner, name)
        new = old.replace(*text) if isinstance(old, str) else (blocks or {}).get(old, old)
        if new != old:
            setattr(owner, name, new)
    return copy


def unshare_action(copy: NodeTree, original: NodeTree) -> None:
    """Give a copied node group keys of its own."""
    action = copy.animation_data.action if copy.animation_data else None
    if action and original.animation_data and action == original.animation_data.action:
        copy.animation_data.action = action.copy()


def copy_animation(source: NodeTree, path: str, target: NodeTree, new_path: str) -> bool:
    """Give a path of one tree the keys and drivers of a path of another. Return whether it had any.

    The target must have no action but what this function gave it, from the same source.
    """
    old, new = source.animation_data, target.animation_data_create()
    assert old is not None and new is not None
    drivers = [curve for curve in old.drivers if curve.data_path == path]
    for curve in drivers:
        new.drivers.from_existing(src_driver=curve).data_path = new_path
    keyed = [each for each in versions.fcurves(source) if each.data_path == path and not each.mute]
    if keyed and new.action is None:
        versions.assign_copy_of_action(old, new)
        for curve in versions.fcurves(target):
            curve.mute = True
    for curve in (each for each in versions.fcurves(target) if keyed and each.data_path == path):
        curve.data_path = new_path
        curve.mute = False
    return bool(drivers or keyed)


def remove_with_keys(trees: Collection[NodeTree]) -> None:
    """Remove node groups, and the actions that only they had."""
    actions = {tree.animation_data.action for tree in trees if tree.animation_data}
    bpy.data.batch_remove(list(trees))
    bpy.data.batch_remove([each for each in actions if each and each.users == 0])


def nodes_within(tree: NodeTree | None) -> Iterator[Node]:
    """Yield a tree's nodes that are not muted, and those of the groups in it at any depth."""
    seen = {tree}
    waiting = [tree] if tree else []
    while waiting:
        for node in waiting.pop().nodes:
            if not node.mute:
                yield node
                if (inner := getattr(node, "node_tree", None)) and inner not in seen:
                    seen.add(inner)
                    waiting.append(inner)


def drive(driven: bpy_struct, path: str, owner: ID, owners_path: str) -> None:
    """Make a number, vector or colour follow one of `owner`, by a driver that needs no Python."""
    added: Any = driven.driver_add(path)
    is_array = isinstance(added, list)
    for index, curve in enumerate(added if is_array else [added]):
        variables = curve.driver.variables
        curve.driver.type = "AVERAGE"
        target = (variables[0] if variables else variables.new()).targets[0]
        target.id_type = owner.id_type
        target.id = owner
        target.data_path = f"{owners_path}[{index}]" if is_array else owners_path


def tree_of(material: Material) -> ShaderNodeTree:
    """Return the nodes of a material that has had Use Nodes on."""
    assert material.node_tree is not None
    return material.node_tree


def socket(sockets: Iterable[NodeSocket], identifier: str) -> NodeSocket:
    """Return the socket with this identifier among a node's inputs or outputs."""
    return next(each for each in sockets if each.identifier == identifier)


def set_constant(inlet: NodeSocket, value: Constant) -> None:
    """Set the value that an input has while nothing is linked to it."""
    inlet.default_value = value  # type: ignore[attr-defined]


class Builder:
    """Adds nodes to a tree, each in a column to the right of those that feed it.

    Blender goes through the whole tree at each edit, so the builder makes as few as it can.
    """

    def __init__(self, tree: NodeTree) -> None:
        self.tree = tree
        self._columns: dict[str, int] = {}  # by the node's name
        self._heights: Counter[int] = Counter()  # the number of nodes in each column

    def add(self, kind: str, inputs: Inputs | None = None, **settings: Constant) -> Node:
        """Add a node whose `bl_idname` is `kind`, set its properties and feed its inputs."""
        node = self.tree.nodes.new(kind)
        for name, value in settings.items():
            if getattr(node, name) != value:
                setattr(node, name, value)
        self.feed(node, inputs or {})
        return node

    def value(self, kind: str, inputs: Inputs | None = None, **settings: Constant) -> NodeSocket:
        """Add a node as `add` does, and return its first output."""
        return self.add(kind, inputs, **settings).outputs[0]

    def feed(self, node: Node, inputs: Inputs) -> None:
        """Link or set a node's inputs, and move it to its place in the layout."""
        column = 0
        for key, value in inputs.items():
            inlet = node.inputs[key] if isinstance(key, int) else socket(node.inputs, key)
            if isinstance(value, NodeSocket):
                self.tree.links.new(value, inlet)
                column = max(column, self._columns.get(value.node.name, 0) + 1)
            elif getattr(inlet, "default_value", None) != value:
                set_constant(inlet, value)
        self._columns[node.name] = column
        self._move(node, _COLUMN_WIDTH * column, -_ROW_HEIGHT * self._heights[column])
        self._heights[column] += 1

    def _move(self, node: Node, x: float, y: float) -> None:
        """Set a node's location by `foreach_set`, which does not count as an edit."""
        places = np.empty((len(self.tree.nodes), 2), np.float32)
        self.tree.nodes.foreach_get("location", places.ravel())
        places[self.tree.nodes.find(node.name)] = x, y
        self.tree.nodes.foreach_set("location", places.ravel())

    def math(self, operation: str, *values: Input) -> NodeSocket:
        """Return the result of a Math node."""
        return self.value("ShaderNodeMath", dict(enumerate(values)), operation=operation)

    def vector_math(self, operation: str, *values: Input) -> NodeSocket:
        """Return the result of a Vector Math node."""
        inputs: Inputs = dict(enumerate(values))
        return self.value("ShaderNodeVectorMath", inputs, operation=operation)

    def dot(self, first: Input, second: Input) -> NodeSocket:
        """Return the dot product of two vectors."""
        node = self.add("ShaderNodeVectorMath", {0: first, 1: second}, operation="DOT_PRODUCT")
        return socket(node.outputs, "Value")

    def remap(
        self, value: Input, old: tuple[Input, Input], new: tuple[Input, Input], curve: str
    ) -> NodeSocket:
        """Return `value` mapped from the old range to the new one, and clamped to it."""
        inputs: Inputs = dict(enumerate((value, *old, *new)))
        return self.value("ShaderNodeMapRange", inputs, interpolation_type=curve)

    def smooth_step(self, value: Input) -> NodeSocket:
        """Return a step that rises smoothly from 0 to 1 as the value does."""
        return self.remap(value, (0.0, 1.0), (0.0, 1.0), "SMOOTHSTEP")

    def combine(self, *parts: Input) -> NodeSocket:
        """Return the vector with these parts. Any that are left out are 0."""
        return self.value("ShaderNodeCombineXYZ", dict(enumerate(parts)))

    def separate(self, vector: Input) -> list[NodeSocket]:
        """Return the three parts of a vector."""
        return list(self.add("ShaderNodeSeparateXYZ", {0: vector}).outputs)

    def mix(self, kind: str, factor: Input, a: Input, b: Input) -> NodeSocket:
        """Return `a` at factor 0 and `b` at factor 1. `kind` is Float, Vector or Color."""
        inputs: Inputs = {"Factor_Float": factor, f"A_{kind}": a, f"B_{kind}": b}
        data_type = "RGBA" if kind == "Color" else kind.upper()
        node = self.add("ShaderNodeMix", inputs, data_type=data_type)
        return socket(node.outputs, f"Result_{kind}")

    def mix_with_alpha(self, factor: Input, a: Input, b: Input) -> NodeSocket:
        """Return two colours mixed, in a geometry tree. A Mix node keeps the first's alpha."""

        def channels(color: Input) -> list[NodeSocket]:
            return list(self.add("FunctionNodeSeparateColor", {0: color}).outputs)

        *rgb, _ = channels(self.mix("Color", factor, a, b))
        alpha = self.mix("Float", factor, channels(a)[-1], channels(b)[-1])
        return self.value("FunctionNodeCombineColor", dict(enumerate((*rgb, alpha))))

    def attribute(self, name: Input, kind: str) -> NodeSocket:
        """Return the field of a named attribute whose data type is `kind`."""
        node = self.add("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)
        return socket(node.outputs, "Attribute")

    def switch(self, kind: str, is_on: Input, if_off: Input, if_on: Input) -> NodeSocket:
        """Return one of two values, by whether `is_on` is above 0. The other is not evaluated."""
        return self.value("GeometryNodeSwitch", {0: is_on, 1: if_off, 2: if_on}, input_type=kind)

    def sample(
        self, geometry: Input, field: Input, index: Input, kind: str, domain: str = "POINT"
    ) -> NodeSocket:
        """Return a field as it is on the element of another geometry that has this index."""
        inputs: Inputs = {"Geometry": geometry, "Value": field, "Index": index}
        return self.value("GeometryNodeSampleIndex", inputs, data_type=kind, domain=domain)

    def on_domain(self, field: Input, kind: str, domain: str) -> NodeSocket:
        """Return a field that is evaluated on a domain, and interpolated from there."""
        return self.value("GeometryNodeFieldOnDomain", {0: field}, data_type=kind, domain=domain)

    def total(self, geometry: Input, field: Input, domain: str = "POINT") -> NodeSocket:
        """Return the sum of a field over a domain."""
        inputs: Inputs = {"Geometry": geometry, "Attribute": field}
        node = self.add("GeometryNodeAttributeStatistic", inputs, domain=domain)
        return socket(node.outputs, "Sum")

    def image(self, image: Image | None, coordinates: Input) -> NodeSocket:
        """Return an image's colour. Its border extends.

        A shader interpolates. A geometry tree takes the nearest pixel, which is twice as quick.
        """
        if isinstance(self.tree, ShaderNodeTree):
            node = self.add("ShaderNodeTexImage", {0: coordinates}, image=image, extension="EXTEND")
        else:
            inputs: Inputs = {"Image": image, "Vector": coordinates}
            node = self.add(
                "GeometryNodeImageTexture", inputs, extension="EXTEND", interpolation="Closest"
            )
        return socket(node.outputs, "Color")

    def store(
        self, geometry: Input, name: str, kind: str, value: Input, where: Input = True
    ) -> NodeSocket:
        """Return the geometry with `value` stored as a named attribute, on the points `where`."""
        inputs: Inputs = {"Geometry": geometry, "Selection": where, "Name": name, "Value": value}
        return self.value("GeometryNodeStoreNamedAttribute", inputs, data_type=kind)

    def remove_starting_with(self, geometry: Input, prefix: str) -> NodeSocket:
        """Return the geometry without the attributes whose names start with `prefix`."""
        node = self.add("GeometryNodeRemoveAttribute", {"Geometry": geometry, "Name": f"{prefix}*"})
        versions.match_by_wildcard(node)
        return node.outputs[0]
