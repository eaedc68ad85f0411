"""Finds new names for the outputs that USD would not tell apart.

Blender turns the characters that USD does not allow into underscores. If two attributes then have
the same name, one overwrites the other.
"""

import re
from typing import NamedTuple

from ....worker.channels.declarations import OUTPUTS
from ..shot import Shot

_NOT_IN_USD = re.compile("[^A-Za-z0-9_]")


class Rename(NamedTuple):
    """An attribute that is to have another name in the file."""

    old: str
    new: str
    data_type: str


def renames(shot: Shot) -> list[Rename]:
    """Return a new name for each output of the object's bakes that needs one."""
    obj = shot.obj
    named = (each for record in shot.records for each in record.outputs.items())
    outputs = {name: OUTPUTS[role].attribute_type for role, name in named}
    taken = {*outputs, *obj.data.attributes.keys(), *obj.vertex_groups.keys()}
    found = []
    for name, data_type in outputs.items():
        clashing = {each for each in taken - {name} if _usd_form(each) == _usd_form(name)}
        if not _NOT_IN_USD.search(name):
            # A valid name gives way only to the user's invalid ones, which are never renamed.
            clashing = {each for each in clashing - set(outputs) if _NOT_IN_USD.search(each)}
        if clashing:
            new = _free_name(name, taken)
            taken.add(new)
            found.append(Rename(name, new, data_type))
    return found


def _free_name(name: str, taken: set[str]) -> str:
    """Return a name that USD tells from all `taken`, with invalid characters as code points."""
    new = _NOT_IN_USD.sub(lambda match: f"u{ord(match[0]):04x}", name)
    taken_forms = {_usd_form(each) for each in taken}
    while _usd_form(new) in taken_forms:
        new += "2"
    return new


def _usd_form(name: str) -> str:
    """Return a form that is equal for any two names that may be the same in USD.

    Runs of underscores count as one, since how many a character becomes depends on the version.
    """
    return re.sub("[^A-Za-z0-9]+", "_", name)
