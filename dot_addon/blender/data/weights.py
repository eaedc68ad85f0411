"""Vertex groups as arrays."""

from collections.abc import Iterable
from secrets import token_hex

import bpy
import numpy as np
from bpy.types import ID, NodesModifier, NodeTree, Object

from ....core.arrays import Floats
from . import attributes, isolation, nodes
from .meshes import is_mesh_object

_TEMPORARY = ".Surface Transport"  # the dot hides a data-block from Blender's lists
_STEPS = 4096  # a new group's weights are rounded to this many steps


def read_groups(obj: Object, names: Iterable[str]) -> dict[str, Floats]:
    """Return the weights (V,) of existing groups on the base mesh, outside Edit Mode.

    Python reaches weights only one vertex at a time. Geometry Nodes, run in a scene of its own,
    copies them a hundred times faster.
    """
    copies = {name: token_hex(8) for name in names}
    if not copies:
        return {}
    temporary: list[ID] = []
    try:
        temporary.append(tree := nodes.new_geometry_tree(_TEMPORARY))
        # A copy shares the arrays. Using the mesh itself would count as an edit of it.
        temporary.append(mesh := obj.data.copy())
        temporary.append(reader := bpy.data.objects.new(_TEMPORARY, mesh))
        # Nodes would take an attribute that has a group's name in place of the group.
        aliases = {name: token_hex(8) for name in copies}
        for name, alias in aliases.items():
            reader.vertex_groups[name].name = alias
        _copy_groups(tree, {aliases[name]: copy for name, copy in copies.items()})
        modifier = reader.modifiers.new("Read", "NODES")
        assert isinstance(modifier, NodesModifier)
        modifier.node_group = tree
        with isolation.scene_of_its_own(reader) as scene:
            result = isolation.evaluated(reader, scene)
            assert is_mesh_object(result)
            return {name: attributes.read(result.data, copy) for name, copy in copies.items()}
    finally:
        bpy.data.batch_remove(temporary)


def _copy_groups(tree: NodeTree, copies: dict[str, str]) -> None:
    """Make the tree store each group as the float attribute that `copies` names for it."""
    build = nodes.Builder(tree)
    geometry = build.value("NodeGroupInput")
    for name, copy in copies.items():
        geometry = build.store(geometry, copy, "FLOAT", build.attribute(name, "FLOAT"))
    build.add("NodeGroupOutput", {0: geometry})


def new_group(obj: Object, name: str, weights: Floats, reserved: Iterable[str] = ()) -> str:
    """Add a group with these weights (V,), and return its name.

    The name is numbered if it is reserved, or if a group or an attribute has it.
    """
    taken = {*obj.vertex_groups.keys(), *(each.name for each in obj.data.attributes), *reserved}
    group = obj.vertex_groups.new(name=attributes.free_name(name, taken))
    # Blender sets one weight a call, so the vertices of equal weight are added together.
    step = max(float(weights.max()), 1e-30) / _STEPS
    steps = np.rint(weights / step).astype(np.int16)
    order = np.argsort(steps, kind="stable")
    found, starts = np.unique(steps[order], return_index=True)
    for count, vertices in zip(found.tolist(), np.split(order, starts[1:]), strict=True):
        if count > 0:
            group.add(vertices.tolist(), count * step, "REPLACE")
    return group.name
