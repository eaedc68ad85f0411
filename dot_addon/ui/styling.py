"""The look that a first click on Bake gives, and showing a style in the viewport."""

from itertools import chain
from typing import cast

import bpy
from bpy.types import SpaceView3D

from .. import scripting
from ..blender import ramps
from ..materials import default_material, slots, usage
from ..materials.styles import STYLES
from ..player import colors, node_group
from ..stored import members, records
from ..stored.transports import Transport
from .overlay import viewports

_FIRST_STYLE = "LIQUID"
_BARE = (0.8, 0.8, 0.8, 1.0)  # the colour of a surface with no material
# The ramp turns from that to the style's colour just under the default Mask Threshold.
_EDGE = (0.08, 0.2)


def give_first_style(transport: Transport) -> None:
    """Lay a first bake over the object's materials, and show the result.

    Paint whose colours the user has chosen keeps them, as plain Paint. Any other becomes a Liquid,
    and gets a ramp of the same colour for Solid view and for exported images. Solid view needs no
    wait for a shader, so it stays unless the object has a material of the user's to show.
    """
    obj = transport.id_data
    record = records.load(transport)
    assert record is not None
    if slots.mixer_groups_of(obj, record):  # the user has set these materials up for another bake
        return
    materials = (usage.materials(each.id_data) for each in members.baked_with(transport))
    has_own_material = not all(map(default_material.is_untouched, set(chain(*materials))))
    ramp = colors.ramp_of(node_group.ensure(transport))
    if not record.has_colors and ramps.is_default(ramp):
        color = cast(tuple[float, ...], STYLES[_FIRST_STYLE].controls["color"].default)
        stops = list(zip(_EDGE, (_BARE, color), strict=True))
        scripting.set_controls(obj, name=transport.name, colors=stops)
        scripting.mix_material(obj, _FIRST_STYLE, name=transport.name)
    elif has_own_material:
        scripting.mix_material(obj, name=transport.name)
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
