"""Names for the outputs that USD would not tell apart."""

import re
from typing import Any

from ..player import modifiers
from ..stored import records, transports

_LOST = re.compile("[^A-Za-z0-9_]")
_KINDS = {"color": "FLOAT_COLOR"} | dict.fromkeys(("velocity", "rest", "facing"), "FLOAT_VECTOR")


def renames(obj: Any) -> list[tuple[str, str, str]]:
    """The name, new name and type of each output that needs another name.

    Blender turns what USD does not allow into underscores, and then one attribute overwrites
    the other.
    """
    outputs = {
        name: _KINDS.get(role, "FLOAT")
        for transport in transports.in_use(obj)
        if any(each.show_render for each in modifiers.using(obj, transport.tree))
        and (record := records.readable(transport))
        for role, name in record.outputs.items()
    }
    names = {*outputs, *obj.data.attributes.keys(), *obj.vertex_groups.keys()}
    found = []
    for name, kind in outputs.items():
        rivals = {each for each in names - {name} if _blurred(each) == _blurred(name)}
        if rivals if _LOST.search(name) else any(map(_LOST.search, rivals - set(outputs))):
            new = _LOST.sub(lambda lost: f"u{ord(lost[0]):04x}", name)
            while _blurred(new) in map(_blurred, names):
                new += "2"
            names.add(new)
            found.append((name, new, kind))
    return found


def _blurred(name: str) -> str:
    """How many underscores a character becomes depends on the version."""
    return re.sub("[^A-Za-z0-9]+", "_", name)
