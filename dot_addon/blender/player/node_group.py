"""Makes, copies and removes a transport's node group, so that each transport has its own."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import bpy
from bpy.types import NodeTree

from ...worker.channels.shading import ON_VERTICES
from ..data import nodes, ramps, versions
from ..stored import members, records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import controls, modifiers, outputs


def is_shared(transport: Transport) -> bool:
    """Return whether another transport has the same node group, as that of a copied object does."""
    tree = transport.tree
    # Counting the users is quicker than searching the file.
    own_users = 1 + len(modifiers.using(transport.id_data, tree)) + bool(transport.fine)
    if tree is None or tree.users <= own_users:
        return False
    return any(each.tree == tree for each in transports.others(transport))


def ensure(transport: Transport) -> NodeTree:
    """Return the transport's own node group, which is made or copied if need be."""
    follow_modifier(transport)
    if transport.tree is None:
        transport.tree = _new_tree(transport)
        controls.restore_look(transport, transport.kept_look)
    elif is_shared(transport) or transport.tree.library:
        separate(members.baked_with(transport))
    return transport.tree


def separate(baked: Sequence[Transport]) -> bool:
    """Give these transports node groups and controls that no other has or follows.

    Those that followed one node group still do so together. Return whether anything was shared.
    """
    for each in baked:
        follow_modifier(each)
    own = set(baked)
    taken = {each.tree for each in transports.others(baked[0]) if each.tree and each not in own}
    outside = taken | set(map(controls.leader_of, taken))
    copies: dict[NodeTree, NodeTree] = {}
    trees = []
    for each in baked:
        if (tree := each.tree) is None:
            continue
        if tree in outside or tree in taken or tree.library:
            _give(each, copy := nodes.copy_with_keys(tree))
            copies.setdefault(tree, copy)
            tree = copy
        taken.add(tree)
        trees.append(tree)
    for tree in trees:
        leader = controls.leader_of(tree)
        if leader in outside or leader.library:
            if leader not in copies:
                copies[leader] = nodes.copy_with_keys(leader)
            controls.follow(tree, copies[leader])
    return bool(copies)


def play(played: Sequence[tuple[Transport, Record]]) -> None:
    """Make the node groups play a new bake, with the first one's ramp and one set of controls.

    Few of a collection's node groups are built. The other members get copies with their own token.
    """
    baked = [each for each, _ in played]
    leader = _choose_leader(baked)
    ramp = ramps.describe(controls.ramp_of(ensure(baked[0])))
    followed = {controls.leader_of(each.tree) for each in baked if each.tree}
    models: dict[object, tuple[NodeTree, str]] = {}
    successors: dict[NodeTree, NodeTree] = {}
    for transport, record in played:
        old = transport.tree
        is_follower = old != leader and not (old and versions.fcurves(old))
        kind = (*record.stacks, *record.outputs.values(), record.detail is None)
        prefix = records.prefix(record.token)
        if is_follower and kind in models:
            model, models_prefix = models[kind]
            copy = nodes.copy_replacing(model, text=(models_prefix, prefix))
            _give(transport, copy)
            successors |= {old: copy} if old else {}
            continue
        tree = ensure(transport)
        controls.follow(tree, leader)
        if transport != baked[0]:
            ramps.restore(controls.ramp_of(tree), ramp)
        outputs.build(tree, record)
        if is_follower:
            models[kind] = tree, prefix
    used_by = bpy.data.user_map(subset=list(successors)) if successors else {}
    for replaced, successor in successors.items():
        if not used_by[replaced] <= successors.keys():  # A driver of the user's may read it.
            replaced.user_remap(successor)
    _delete_unused({*followed, *successors})


def ensure_shading(transport: Transport) -> Record:
    """Make a player that writes nothing for the shader do so. Return the record that it had."""
    record = records.load(transport)
    assert record is not None
    if record.shading == ON_VERTICES:
        updated = replace(record, shading=outputs.choose_shading(record))
        outputs.build(ensure(transport), updated)
        records.save(transport, updated)
    return record


def follow_modifier(transport: Transport) -> None:
    """If the user has given the modifier a copy of the node group, make that the transport's."""
    old = transport.tree
    copy = modifiers.copy_in_its_place(transport)
    if old is None or copy is None or copy.library:
        return
    nodes.unshare_action(copy, old)
    _give(transport, copy)
    if old.users == 0:
        old.user_remap(copy)
        _delete_unused([old])


def discard(baked: Sequence[Transport]) -> None:
    """Remove the node groups and their modifiers, and keep their colours for the next bake."""
    trees = set()
    for transport in baked:
        if (tree := transport.tree) is None:
            continue
        obj = transport.id_data
        for modifier in modifiers.using(obj, tree):
            obj.modifiers.remove(modifier)
        transport.kept_look = controls.describe_look(transport)
        transport.tree = None
        trees.add(tree)
    _delete_unused(trees)


def take_over(transport: Transport, earlier: Transport) -> None:
    """Give the transport's node group the name of another's, and its place in the user's drivers.

    The other node group is removed. Nothing happens if a third transport shares it.
    """
    old = earlier.tree
    if old is not None and transport.tree is not None and not is_shared(earlier):
        name = old.name
        old.user_remap(transport.tree)
        _delete_unused([old])
        transport.tree.name = name


def _new_tree(transport: Transport) -> NodeTree:
    tree = modifiers.new_tree(modifiers.title(transport))
    controls.add_to(tree)
    controls.ramp_node(tree)
    return tree


def _choose_leader(baked: Sequence[Transport]) -> NodeTree:
    """Return the node group that is to hold a new bake's controls, which no other bake follows.

    A collection keeps the one that it had, with the user's keys, even if the object that led has
    been deleted.
    """
    first = baked[0]
    earlier = members.baked_in(first.collection, first.name) if first.collection else []
    separate(baked)
    own = set(baked)
    keeper = next((each for each in earlier if each in own), first)
    return controls.leader_of(ensure(keeper)) if first.collection else ensure(first)


def _give(transport: Transport, tree: NodeTree) -> None:
    """Make a transport, its modifiers and its Points use this node group in place of their own."""
    old = transport.tree
    transport.tree = tree
    if old is not None:
        for modifier in modifiers.using(transport.id_data, old):
            modifier.node_group = tree
        modifiers.redirect_detail(transport.id_data, old, tree)
        _redirect_points(transport, old)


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


def _delete_unused(trees: Iterable[NodeTree]) -> None:
    """Remove those of the node groups that have no users, and then any that only they followed."""
    unused = {tree for tree in trees if tree.users == 0}
    if not unused:
        return
    followed = set(map(controls.leader_of, unused)) - unused
    nodes.remove_with_keys(unused)
    _delete_unused(followed)
