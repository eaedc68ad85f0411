"""Makes, copies and removes a transport's node group, so that each transport has its own."""

import bpy
from bpy.types import NodeTree

from ..blender import nodes
from ..stored import transports
from ..stored.records import FORMAT, TAG
from ..stored.transports import Transport
from . import colors, controls, duplicates, modifiers


def is_shared(transport: Transport) -> bool:
    """Return whether another transport has the same node group, as that of a copied object does."""
    tree = transport.tree
    return tree is not None and any(each.tree == tree for each in transports.others(transport))


def ensure(transport: Transport) -> NodeTree:
    """Return the transport's own node group, which is made or copied if need be."""
    follow_modifier(transport)
    if transport.tree is None:
        transport.tree = _new_tree(transport)
        colors.restore(transport, transport.kept_look)
    elif is_shared(transport) or transport.tree.library:
        shared = transport.tree
        transport.tree = shared.copy()
        _unshare_action(transport.tree, shared)
        for modifier in modifiers.using(transport.id_data, shared):
            modifier.node_group = transport.tree
        _redirect_points(transport, shared)
    return transport.tree


def follow_modifier(transport: Transport) -> None:
    """If the user has given the modifier a copy of the node group, make that the transport's."""
    old = transport.tree
    copy = duplicates.copy_in_its_place(transport)
    if old is None or copy is None or copy.library:
        return
    transport.tree = copy
    _unshare_action(copy, old)
    _redirect_points(transport, old)
    if old.users == 0:
        old.user_remap(copy)
        _delete(old)


def discard(transport: Transport) -> None:
    """Remove the node group and its modifier, and keep its colours for the next bake."""
    obj = transport.id_data
    tree = transport.tree
    if tree is None:
        return
    for modifier in modifiers.using(obj, tree):
        obj.modifiers.remove(modifier)
    transport.kept_look = colors.describe(transport)
    transport.tree = None
    if tree.users == 0:
        _delete(tree)


def take_over(transport: Transport, earlier: Transport) -> None:
    """Give the transport's node group the name of another's, and its place in the user's drivers.

    The other node group is removed. Nothing happens if a third transport shares it.
    """
    old = earlier.tree
    if old is not None and transport.tree is not None and not is_shared(earlier):
        name = old.name
        old.user_remap(transport.tree)
        _delete(old)
        transport.tree.name = name


def _new_tree(transport: Transport) -> NodeTree:
    tree = nodes.new_geometry_tree(modifiers.title(transport))
    tree[TAG] = FORMAT
    controls.add_to(tree)
    colors.ramp_node(tree)
    return tree


def _redirect_points(transport: Transport, old: NodeTree) -> None:
    """Make the Points follow the controls of the transport's node group instead of the old one."""
    points = transport.riders
    if points is None or points.parent != transport.id_data:
        return
    for modifier in modifiers.generated(points):
        if not modifier.node_group.animation_data:
            continue
        if modifier.node_group.users > 1:
            modifier.node_group = modifier.node_group.copy()
        for curve in modifier.node_group.animation_data.drivers:
            target = curve.driver.variables[0].targets[0]
            if target.id == old:
                target.id = transport.tree


def _unshare_action(copy: NodeTree, original: NodeTree) -> None:
    """Give a copied node group keys of its own."""
    action = copy.animation_data.action if copy.animation_data else None
    if action and original.animation_data and action == original.animation_data.action:
        copy.animation_data.action = action.copy()


def _delete(tree: NodeTree) -> None:
    action = tree.animation_data.action if tree.animation_data else None
    followed = tree.get(controls.FOLLOWS)
    bpy.data.node_groups.remove(tree)
    if action and action.users == 0:
        bpy.data.actions.remove(action)
    if followed is not None and followed.users == 0:
        _delete(followed)
