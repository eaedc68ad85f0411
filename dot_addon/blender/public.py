"""The add-on's public names, which scripts import from `dot_addon`."""

from ...core.errors import Cancelled, ConvergenceWarning, TransportError, TransportWarning
from .baking.result import BakeResult
from .paints.sources import add_paint
from .registration import register, unregister
from .scripting.baked import bakes, clear, is_stale, mix_material, remove_transport, set_controls
from .scripting.exports import (
    export_alembic,
    export_arrays,
    export_arrival,
    export_gltf,
    export_images,
    export_usd,
)
from .scripting.placed_paint import add_decal, add_spot, add_text
from .scripting.solves import bake, barycenter_group, blend, flow, restyle, reveal
from .working_copy.making import make_working_copy

__all__ = [
    "BakeResult",
    "Cancelled",
    "ConvergenceWarning",
    "TransportError",
    "TransportWarning",
    "add_decal",
    "add_paint",
    "add_spot",
    "add_text",
    "bake",
    "bakes",
    "barycenter_group",
    "blend",
    "clear",
    "export_alembic",
    "export_arrays",
    "export_arrival",
    "export_gltf",
    "export_images",
    "export_usd",
    "flow",
    "is_stale",
    "make_working_copy",
    "mix_material",
    "register",
    "remove_transport",
    "restyle",
    "reveal",
    "set_controls",
    "unregister",
]
