"""Chooses the names of a bake's outputs, so that they hide nothing of the user's."""

from ...worker.channels.declarations import CHANNELS
from ..data import attributes
from ..stored import ownership, records, transports
from ..stored.records import Record
from ..stored.transports import Transport


def choose(transport: Transport, record: Record) -> list[str]:
    """Fill in `record.outputs`, and return a warning for each output whose name was in use."""
    earlier = records.load(transport)
    earlier_names = earlier.outputs if earlier else {}
    taken = _taken_names(transport)
    messages = []
    for output in (output for name in record.stacks for output in CHANNELS[name].outputs):
        usual = f"dot_{output.role}_{transport.name}" if transport.name else f"dot_{output.role}"
        # The earlier bake's name comes first, since materials refer to it.
        wanted = earlier_names.get(output.role, usual)
        name = attributes.free_name(wanted, taken)
        in_use = [each for each in (wanted, usual) if attributes.free_name(each, set()) in taken]
        if in_use:
            messages.append(
                f'The name "{in_use[0]}" was in use, so this output is called "{name}".'
            )
        record.outputs[output.role] = name
        taken.add(name)
    return messages


def _taken_names(transport: Transport) -> set[str]:
    """Return the names of the object's groups and attributes, and of its other bakes' outputs."""
    obj = transport.id_data
    names = {*obj.vertex_groups.keys(), *obj.data.attributes.keys()}
    placeholders = {
        name
        for name in names
        if name.startswith("dot_") and ownership.is_placeholder(obj.data, name)
    }
    taken = names - placeholders
    for other in transports.every(obj):
        if other != transport and (record := records.readable(other)):
            taken.update(record.outputs.values())
    return taken
