"""The look that a first click on Bake gives, and showing a style in the viewport."""

import bpy
from bpy.types import SpaceView3D

from ..scripting import presets
from ..stored.transports import Transport
from .overlay import viewports


def give_first_style(transport: Transport) -> None:
    """Lay a bake over the object's materials, and show the result.

    Solid view needs no wait for a shader, so it stays unless the object has a material of the
    user's to show.
    """
    has_own_material = presets.has_own_material(transport)
    presets.give_style(transport)
    if has_own_material:
        preview_materials()


def could_show_materials(viewport: SpaceView3D) -> bool:
    """Return whether a viewport is Solid and has a Material Preview, which Workbench has not."""
    return viewport.shading.type == "SOLID" and bpy.context.engine != "BLENDER_WORKBENCH"


def preview_materials() -> None:
    """Turn each Solid viewport to Material Preview, since Solid shows no shader."""
    for area in viewports():
        viewport = area.spaces.active
        if isinstance(viewport, SpaceView3D) and could_show_materials(viewport):
            viewport.shading.type = "MATERIAL"
