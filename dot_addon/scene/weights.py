"""Vertex groups as arrays."""

from collections.abc import Iterable
from secrets import token_hex
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from . import attributes, nodes


def read_groups(obj: Any, names: Iterable[str]) -> dict[str, Floats]:
    """The weights of existing groups on the base mesh, outside Edit Mode.

    Python reaches weights only one vertex at a time. Geometry Nodes, run in a scene of its own,
    copies them a hundred times faster.
    """
    copies = {name: token_hex(8) for name in names}
    if not copies:
        return {}
    made: list[Any] = []
    try:
        made.append(tree := nodes.new_geometry_tree(".Surface Transport"))
        made.append(reader := bpy.data.objects.new(".Surface Transport", obj.data))
        made.append(scene := bpy.data.scenes.new(".Surface Transport"))
        _copy_groups(tree, copies)
        modifier: Any = reader.modifiers.new("Read", "NODES")
        modifier.node_group = tree
        scene.collection.objects.link(reader)
        scene.view_layers[0].update()
        mesh = reader.evaluated_get(scene.view_layers[0].depsgraph).data
        return {name: attributes.read(mesh, copy) for name, copy in copies.items()}
    finally:
        bpy.data.batch_remove(made)


def _copy_groups(tree: Any, copies: dict[str, str]) -> None:
    build = nodes.Builder(tree)
    geometry = build.add("NodeGroupInput").outputs[0]
    for name, copy in copies.items():
        geometry = build.store(geometry, copy, "FLOAT", build.attribute(name, "FLOAT"))
    build.add("NodeGroupOutput", {0: geometry})


def new_group(obj: Any, name: str, weights: Floats) -> str:
    """Add a group under a name that no group or attribute has, and return that name."""
    taken = {each.name for each in (*obj.vertex_groups, *obj.data.attributes)}
    group = obj.vertex_groups.new(name=attributes.free_name(name, taken))
    for vertex in np.flatnonzero(weights > 0).tolist():
        group.add((vertex,), float(weights[vertex]), "REPLACE")
    return str(group.name)
