"""The Blender add-on and its scripting functions.

The worker process imports this package too and must never load `bpy`, so each name is imported
on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ..core.errors import Cancelled, ConvergenceWarning, TransportError, TransportWarning

if TYPE_CHECKING:
    from .blender.baking.result import BakeResult as BakeResult
    from .blender.export.arrays import export_arrays as export_arrays
    from .blender.export.caches.alembic import export_alembic as export_alembic
    from .blender.export.caches.usd import export_usd as export_usd
    from .blender.export.gltf.file import export_gltf as export_gltf
    from .blender.export.images import export_arrival as export_arrival
    from .blender.export.images import export_images as export_images
    from .blender.paints.sources import add_paint as add_paint
    from .blender.registration import register as register
    from .blender.registration import unregister as unregister
    from .blender.scripting import *  # noqa: F403
    from .blender.working_copy.copies import make_working_copy as make_working_copy

# The module that defines each public name.
_HOMES = {
    "register": "registration",
    "unregister": "registration",
    "BakeResult": "baking.result",
    "add_decal": "scripting",
    "add_spot": "scripting",
    "add_text": "scripting",
    "bake": "scripting",
    "bakes": "scripting",
    "barycenter_group": "scripting",
    "blend": "scripting",
    "flow": "scripting",
    "restyle": "scripting",
    "reveal": "scripting",
    "clear": "scripting",
    "is_stale": "scripting",
    "mix_material": "scripting",
    "remove_transport": "scripting",
    "set_controls": "scripting",
    "add_paint": "paints.sources",
    "make_working_copy": "working_copy.copies",
    "export_gltf": "export.gltf.file",
    "export_usd": "export.caches.usd",
    "export_alembic": "export.caches.alembic",
    "export_images": "export.images",
    "export_arrival": "export.images",
    "export_arrays": "export.arrays",
}

__all__ = ["Cancelled", "ConvergenceWarning", "TransportError", "TransportWarning"]
__all__ += _HOMES


def __getattr__(name: str) -> object:
    """Import a public name from its module, which is the first thing to load `bpy`."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Importing this module forbids threads, and arranges for Python to exit cleanly.
    import_module(".blender.registration", __name__)
    return getattr(import_module(f".blender.{_HOMES[name]}", __name__), name)
