"""Players that the user has copied onto an object, where they spoil the bake's own.

A player drops the stored frames that it has read, so a second one writes zeros over the paint. So
does one from another mesh.
"""

from typing import Any

from ..stored import records, transports
from ..stored.records import TAG, Record
from ..stored.transports import Transport


def find(transport: Transport, record: Record) -> list[Any]:
    """Every player that writes this bake's outputs, but for the one that should."""
    players, outputs = _players(transport), set(record.outputs.values())
    own = [each for each in players if each.node_group == transport.tree]
    own.sort(key=lambda each: -(each.show_render + each.show_viewport))
    others = (each for each in players if each.node_group != transport.tree)
    return own[1:] + [each for each in others if outputs & _texts(each.node_group)]


def remove(transport: Transport, record: Record) -> list[str]:
    """Their node groups stay. Returns warnings."""
    notes = []
    for modifier in find(transport, record):
        notes.append(f'The modifier "{modifier.name}" would overwrite the paint, and was removed.')
        transport.id_data.modifiers.remove(modifier)
    return notes


def successor(transport: Transport) -> Any:
    """The copy of the transport's node group that the user has put in its place, or None."""
    record, trees = records.readable(transport), [each.node_group for each in _players(transport)]
    if record is None or transport.tree is None or transport.tree in trees:
        return None
    frames = records.stack_name(record.token, "frame", "#")
    taken = [each.tree for each in transports.others(transport)]
    return next((tree for tree in trees if tree not in taken and frames in _texts(tree)), None)


def _players(transport: Transport) -> list[Any]:
    found = (each for each in transport.id_data.modifiers if each.type == "NODES")
    return [each for each in found if each.node_group and TAG in each.node_group]


def _texts(tree: Any) -> set[str]:
    """The names of the attributes that a player reads and writes are among these."""
    sockets = (each for node in tree.nodes for each in node.inputs)
    return {each.default_value for each in sockets if each.type == "STRING"}
