"""Builds node trees. Sockets are found by identifier, since their names may be translated."""

from collections import Counter
from typing import Any, TypeAlias

import bpy

from . import versions

Socket: TypeAlias = Any  # an output socket, or a constant to put in its place
Inputs: TypeAlias = dict[str | int, Socket]  # by identifier or by position


def new_geometry_tree(name: str) -> Any:
    tree: Any = bpy.data.node_groups.new(name, "GeometryNodeTree")
    tree.is_modifier = True
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    return tree


def socket(sockets: Any, identifier: str) -> Any:
    return next(each for each in sockets if each.identifier == identifier)


class Builder:
    """Adds nodes to a tree, each in a column to the right of those that feed it."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree
        self._columns: dict[str, int] = {}
        self._heights: Counter[int] = Counter()

    def add(self, kind: str, inputs: Inputs | None = None, **settings: Any) -> Any:
        node = self.tree.nodes.new(kind)
        for name, value in settings.items():
            setattr(node, name, value)
        self.feed(node, inputs or {})
        return node

    def feed(self, node: Any, inputs: Inputs) -> None:
        column = 0
        for key, value in inputs.items():
            inlet = node.inputs[key] if isinstance(key, int) else socket(node.inputs, key)
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, inlet)
                column = max(column, self._columns.get(value.node.name, 0) + 1)
            else:
                inlet.default_value = value
        self._columns[node.name] = column
        node.location = (300 * column, -240 * self._heights[column])
        self._heights[column] += 1

    def math(self, operation: str, *values: Socket) -> Socket:
        return self.add("ShaderNodeMath", dict(enumerate(values)), operation=operation).outputs[0]

    def remap(
        self, value: Socket, old: tuple[Socket, Socket], new: tuple[Socket, Socket], curve: str
    ) -> Socket:
        """Clamped to the new range."""
        inputs: Inputs = dict(enumerate((value, *old, *new)))
        return self.add("ShaderNodeMapRange", inputs, interpolation_type=curve).outputs[0]

    def mix(self, kind: str, factor: Socket, a: Socket, b: Socket) -> Socket:
        """`kind` is Float, Vector or Color."""
        inputs: Inputs = {"Factor_Float": factor, f"A_{kind}": a, f"B_{kind}": b}
        node = self.add("ShaderNodeMix", inputs, data_type=kind.upper().replace("COLOR", "RGBA"))
        return socket(node.outputs, f"Result_{kind}")

    def attribute(self, name: Socket, kind: str) -> Socket:
        node = self.add("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)
        return socket(node.outputs, "Attribute")

    def store(self, geometry: Socket, name: str, kind: str, value: Socket) -> Socket:
        inputs: Inputs = {"Geometry": geometry, "Name": name, "Value": value}
        return self.add("GeometryNodeStoreNamedAttribute", inputs, data_type=kind).outputs[0]

    def remove_starting_with(self, geometry: Socket, prefix: str) -> Socket:
        node = self.add("GeometryNodeRemoveAttribute", {"Geometry": geometry, "Name": f"{prefix}*"})
        versions.match_by_wildcard(node)
        return node.outputs[0]
