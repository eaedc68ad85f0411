"""Finds which parts of an original and of its working copy have changed since the copy was made.

The copy stores a description of each object as it was then. A part counts as changed on an object
if it differs from that description, and also from the same part of the other object.
"""

import json
from dataclasses import dataclass, field

from ..blender.meshes import MeshObject
from . import layers, parts
from .drafts import Draft, scratch_copy
from .link import link_of
from .parts import ASSIGNABLE, INSEPARABLE, SOURCE, Parts


@dataclass(frozen=True)
class Changes:
    """The names of the parts that have changed on each of the two objects."""

    on_original: set[str] = field(default_factory=set)
    on_copy: set[str] = field(default_factory=set)

    def only_on_copy(self) -> set[str]:
        """Return the parts that a new copy should take from the earlier one."""
        return self.on_copy - self.on_original

    def need_new_copy(self) -> bool:
        """Return whether the original changed in more than paint sources, which can be assigned."""
        return any(not part.startswith(SOURCE) for part in self.on_original)

    def need_original_object(self) -> bool:
        """Return whether a new copy must start from the original, not from the earlier copy."""
        return bool(self.on_original & INSEPARABLE)

    def lost(self) -> set[str]:
        """Return the parts that were changed on the earlier copy and that a new one cannot have."""
        overruled = self.on_original & {*ASSIGNABLE, "materials"}
        if self.need_original_object():
            overruled |= INSEPARABLE
        return self.on_copy & {"mesh", *overruled}


def since_made(copy: MeshObject, draft: Draft) -> Changes:
    """Return what has changed since the copy was made. `draft` is its original as it is now."""
    with scratch_copy(copy) as scratch:
        copy_now = parts.describe(scratch, layers.read(scratch))
    differing = parts.differing(draft.parts, copy_now)
    state = link_of(copy)
    if not state.parts:
        return _without_descriptions(differing, original_changed=state.digest != draft.digest)
    original_then, copy_then = json.loads(state.parts)
    return Changes(
        on_original=differing & parts.differing(draft.parts, original_then),
        on_copy=differing & parts.differing(copy_now, copy_then),
    )


def remember(copy: MeshObject, original_parts: Parts, copy_parts: Parts) -> None:
    """Store on the copy the two descriptions that `since_made` compares with."""
    link_of(copy).parts = json.dumps([original_parts, copy_parts])


def remember_sources(copy: MeshObject, original_parts: Parts, sources: set[str]) -> None:
    """Update the stored descriptions after the copy was given these parts, all paint sources."""
    stored = link_of(copy).parts
    if not stored:
        return
    _, copy_parts = json.loads(stored)
    for part in sources.intersection(original_parts):
        copy_parts[part] = original_parts[part]
    remember(copy, original_parts, copy_parts)


def _without_descriptions(differing: set[str], *, original_changed: bool) -> Changes:
    """Return the safe assumption for a copy that stores no descriptions, as format 1 allows.

    Any of its mesh and paint may be the user's work, so it is never deleted when it is replaced.
    """
    on_original = {part for part in differing if part.startswith(SOURCE)}
    if original_changed:
        on_original |= INSEPARABLE
    return Changes(on_original=on_original, on_copy={"mesh"})
