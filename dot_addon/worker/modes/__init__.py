"""The ways in which paint can move, one object each. Nothing here imports `bpy`."""

from typing import Any

from .blend import BARYCENTER, BLEND
from .flow import FLOW
from .mode import Mode
from .reveal import REVEAL
from .transport import TRANSPORT

AnyMode = Mode[Any]

# Files store a mode's position in the Mode menu, so a new mode goes after the others in it.
_IN_ORDER: tuple[AnyMode, ...] = (TRANSPORT, FLOW, BLEND, REVEAL, BARYCENTER)
MODES = {mode.identifier: mode for mode in _IN_ORDER}

__all__ = ["BARYCENTER", "BLEND", "FLOW", "MODES", "REVEAL", "TRANSPORT", "AnyMode"]
