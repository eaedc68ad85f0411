"""Players that the user has copied onto an object, where they spoil the bake's own.

A player drops the stored moments that it has read, so a second one writes zeros over the paint. So
does one that came from another mesh.
"""

from bpy.types import NodesModifier, NodeSocketString, NodeTree

from ...worker.channels.declarations import DENSITY
from ..stored import records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import modifiers
from .moments import name_pattern


def find(transport: Transport, record: Record) -> list[NodesModifier]:
    """Return every player that writes this bake's outputs, but for the one that should."""
    own = modifiers.using(transport.id_data, transport.tree)
    own.sort(key=lambda each: each.show_render + each.show_viewport, reverse=True)
    outputs = set(record.outputs.values())
    foreign = [
        each
        for each in modifiers.generated(transport.id_data)
        if each not in own and outputs & _attribute_names(each.node_group)
    ]
    return own[1:] + foreign


def remove(transport: Transport, record: Record) -> list[str]:
    """Remove the duplicates, but not their node groups. Return a warning for each."""
    messages = []
    for modifier in find(transport, record):
        messages.append(
            f'The modifier "{modifier.name}" would overwrite the paint, and was removed.'
        )
        transport.id_data.modifiers.remove(modifier)
    return messages


def copy_in_its_place(transport: Transport) -> NodeTree | None:
    """Return the copy of the transport's node group that the user has put in its place, if any."""
    record = records.readable(transport)
    trees = [each.node_group for each in modifiers.generated(transport.id_data)]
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
