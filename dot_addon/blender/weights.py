"""Vertex groups as arrays."""

from collections.abc import Iterable
from secrets import token_hex
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from . import attributes, nodes

_LEVELS = 4096


def read_groups(obj: Any, names: Iterable[str]) -> dict[str, Floats]:
    """The weights of existing groups on the base mesh, outside Edit Mode.

    Python reaches weights only one vertex at a time. Geometry Nodes, run in a scene of its own,
    copies them a hundred times faster.
    """
    copies = {name: token_hex(8) for name in names}
    if not copies:
        return {}
    temporary: list[Any] = []
    try:
        temporary.append(tree := nodes.new_geometry_tree(".Surface Transport"))
        # A copy shares the arrays. Using the mesh itself would count as an edit of it.
        temporary.append(copy := obj.data.copy())
        temporary.append(reader := bpy.data.objects.new(".Surface Transport", copy))
        scene: Any = bpy.data.scenes.new(".Surface Transport")
        temporary.append(scene)
        _copy_groups(tree, copies)
        modifier: Any = reader.modifiers.new("Read", "NODES")
        modifier.node_group = tree
        scene.collection.objects.link(reader)
        scene.view_layers[0].update()
        mesh = reader.evaluated_get(scene.view_layers[0].depsgraph).data
        return {name: attributes.read(mesh, stored) for name, stored in copies.items()}
    finally:
        bpy.data.batch_remove(temporary)


def _copy_groups(tree: Any, copies: dict[str, str]) -> None:
    build = nodes.Builder(tree)
    geometry = build.add("NodeGroupInput").outputs[0]
    for name, copy in copies.items():
        geometry = build.store(geometry, copy, "FLOAT", build.attribute(name, "FLOAT"))
    build.add("NodeGroupOutput", {0: geometry})


def new_group(obj: Any, name: str, weights: Floats, reserved: Iterable[str] = ()) -> str:
    """Add a group under a name that is not reserved, a group's or an attribute's. Returns it."""
    taken = {each.name for each in (*obj.vertex_groups, *obj.data.attributes)}.union(reserved)
    group = obj.vertex_groups.new(name=attributes.free_name(name, taken))
    # Blender sets one weight a call, so equal weights go together.
    step = max(float(weights.max()), 1e-30) / _LEVELS
    levels = np.rint(weights / step).astype(np.int16)
    order = np.argsort(levels, kind="stable")
    found, starts = np.unique(levels[order], return_index=True)
    for level, vertices in zip(found.tolist(), np.split(order, starts[1:]), strict=True):
        if level > 0:
            group.add(vertices.tolist(), level * step, "REPLACE")
    return str(group.name)
