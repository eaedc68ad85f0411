"""The Blender add-on. Its public names are those of `blender/public.py`.

The worker process imports this package too and must never load `bpy`, so those names are imported
on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .blender.public import *  # noqa: F403


def __getattr__(name: str) -> object:
    """Return a public name. The first one that is asked for loads `bpy`."""
    # Python also asks for a subpackage before it imports it, and tools probe for special names.
    if name in ("blender", "worker") or (name.startswith("_") and name != "__all__"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".blender.public", __name__), name)
