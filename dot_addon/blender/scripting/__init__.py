"""The functions for scripts. They need no selection, no context and no `register()`.

Keywords are the panel's settings. One that is given is stored, as if typed into the panel; one
that is left out keeps the panel's value. After an error, nothing has changed. Each function
that bakes also takes a `preset`, which the other keywords override.
"""

from .baked import bakes, clear, is_stale, remove_transport, set_controls
from .decals import add_decal, add_text
from .mixing import mix_material
from .solves import bake, barycenter_group, blend, flow, restyle, reveal
from .spots import add_spot

__all__ = [
    "add_decal",
    "add_spot",
    "add_text",
    "bake",
    "bakes",
    "barycenter_group",
    "blend",
    "clear",
    "flow",
    "is_stale",
    "mix_material",
    "remove_transport",
    "restyle",
    "reveal",
    "set_controls",
]
