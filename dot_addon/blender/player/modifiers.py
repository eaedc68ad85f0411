"""The modifier that plays a bake: its place in the stack, and the user's copies of it.

A player drops the stored moments that it has read, so a second one writes zeros over the paint. So
does one that came from another mesh.
"""

from bpy.types import GeometryNodeGroup, NodesModifier, NodeSocketString, NodeTree, Object

from ....core.errors import Message
from ...worker.channels.declarations import DENSITY
from ...worker.messages import Fix
from ..data import nodes
from ..data.tags import CUT_FACES, DETAIL, PAUSED, THICKNESS, has, modifiers_with
from ..stored import records, transports
from ..stored.records import TAG, Record
from ..stored.transports import Transport
from .moments import name_pattern

_NEED_ORIGINAL_DATA = {"MULTIRES", "SOFT_BODY"}  # Blender allows no nodes before these


def title(transport: Transport) -> str:
    """Return the name that a transport's modifier and node group are given."""
    return f"Surface Transport {transport.name}".strip()


def using(obj: Object, tree: NodeTree | None) -> list[NodesModifier]:
    """Return the object's modifiers that have this node group. There are none for None."""
    found = (each for each in obj.modifiers if isinstance(each, NodesModifier))
    return [each for each in found if tree and each.node_group == tree]


def generated(obj: Object) -> list[NodesModifier]:
    """Return the object's modifiers that are a player, for whichever transport."""
    found = modifiers_with(obj, TAG)
    others = (DETAIL, THICKNESS, CUT_FACES)
    return [each for each in found if not any(has(each.node_group, key) for key in others)]


def details(obj: Object) -> list[NodesModifier]:
    """Return the object's Detail modifier, and any copies of it that the user has made."""
    return modifiers_with(obj, DETAIL)


def showing(transport: Transport) -> list[NodesModifier]:
    """Return the modifiers through which a bake shows: Detail's if it has a fine mesh."""
    obj = transport.id_data
    return (details(obj) if transport.fine else []) or using(obj, transport.tree)


def redirect_detail(obj: Object, old: NodeTree, new: NodeTree) -> None:
    """Make the object's Detail play its fine mesh with another node group."""
    for modifier in details(obj):
        if modifier.node_group.users > 1 or modifier.node_group.library:
            modifier.node_group = modifier.node_group.copy()
        for node in modifier.node_group.nodes:
            if isinstance(node, GeometryNodeGroup) and node.node_tree == old:
                node.node_tree = new  # type: ignore[assignment]


def attach(transport: Transport) -> None:
    """Add the modifier ahead of those that deform or multiply the mesh, unless it is there."""
    obj = transport.id_data
    if using(obj, transport.tree):
        return
    players = [modifier for each in transports.every(obj) for modifier in using(obj, each.tree)]
    stay_ahead = [
        index
        for index, each in enumerate(obj.modifiers)
        if each.type in _NEED_ORIGINAL_DATA or each in players
    ]
    add(obj, title(transport), max(stay_ahead, default=-1) + 1).node_group = transport.tree


def new_tree(name: str, role: str = TAG) -> NodeTree:
    """Return an empty node group for one of the add-on's modifiers, with the tag of its role."""
    tree = nodes.new_geometry_tree(name)
    tree[role] = True
    tree[TAG] = records.FORMAT
    return tree


def add(obj: Object, name: str, place: int | None = None) -> NodesModifier:
    """Add a Geometry Nodes modifier at a place in the stack, or else pinned to its end."""
    active = obj.modifiers.active
    modifier = obj.modifiers.new(name, "NODES")
    assert isinstance(modifier, NodesModifier)
    if place is None:
        keep_last(modifier)
    else:
        obj.modifiers.move(obj.modifiers.find(modifier.name), place)
    if active is not None:
        obj.modifiers.active = active
    return modifier


def keep_last(modifier: NodesModifier) -> None:
    """Pin a modifier to the end of the stack, behind any other that is pinned."""
    obj = modifier.id_data
    assert isinstance(obj, Object)
    modifier.use_pin_to_last = True
    obj.modifiers.move(obj.modifiers.find(modifier.name), len(obj.modifiers) - 1)


def why_hidden(transport: Transport) -> str | None:
    """Return a warning if the modifier is turned off, which a bake leaves as the user set it."""
    own = showing(transport)
    is_shown = {
        "the viewport": any(each.show_viewport for each in own) or has(transport.id_data, PAUSED),
        "renders": any(each.show_render for each in own),
    }
    hidden_in = [place for place, shown in is_shown.items() if not shown]
    if not own or not hidden_in:
        return None
    return Message(
        f'The modifier "{own[0].name}" is turned off, so the paint does not show in '
        f"{' or '.join(hidden_in)}.",
        Fix.SHOW_MODIFIER,
    )


def find_duplicates(transport: Transport, record: Record) -> list[NodesModifier]:
    """Return every player that writes this bake's outputs, but for the one that should."""
    own = using(transport.id_data, transport.tree)
    own.sort(key=lambda each: each.show_render + each.show_viewport, reverse=True)
    outputs = set(record.outputs.values())
    foreign = [
        each
        for each in generated(transport.id_data)
        if each not in own and outputs & _attribute_names(each.node_group)
    ]
    return own[1:] + foreign


def remove_duplicates(transport: Transport, record: Record) -> list[str]:
    """Remove the duplicates, but not their node groups. Return a warning for each."""
    messages = []
    for modifier in find_duplicates(transport, record):
        messages.append(
            f'The modifier "{modifier.name}" would overwrite the paint, and was removed.'
        )
        transport.id_data.modifiers.remove(modifier)
    return messages


def copy_in_its_place(transport: Transport) -> NodeTree | None:
    """Return the copy of the transport's node group that the user has put in its place, if any."""
    record = records.readable(transport)
    trees = [each.node_group for each in generated(transport.id_data)]
    if record is None or transport.tree is None or transport.tree in trees:
        return None
    densities = name_pattern(record, DENSITY)
    taken = [each.tree for each in transports.others(transport)]
    copies = (tree for tree in trees if tree not in taken and densities in _attribute_names(tree))
    return next(copies, None)


def _attribute_names(tree: NodeTree | None) -> set[str]:
    """Return all the text in a player's nodes, which includes the names it reads and writes."""
    sockets = (each for node in tree.nodes for each in node.inputs)
    return {each.default_value for each in sockets if isinstance(each, NodeSocketString)}
