"""The operators that change how a bake is coloured and shaded, and the style of a first bake."""

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, Event, Material, Menu, Object, SpaceView3D

from ...materials import material_copies, slots, usage
from ...materials.styles import STYLES
from ...player import node_group
from ...scripting import presets
from ...scripting.baked import mix_material
from ...stored import members
from ...stored.transports import Transport
from .. import shown
from ..overlay import viewports
from .action import Action, Status, enter_object_mode


class DOT_OT_own_controls(Action):
    bl_idname = "dot.own_controls"
    bl_label = "Edit Colors"
    bl_description = "Give this object a color ramp, a Progress and a style of its own"

    def act(self, context: Context, transport: Transport) -> None:
        slots.separate(members.baked_with(transport))
        node_group.ensure(transport)


class DOT_OT_mix_material(Action):
    bl_idname = "dot.mix_material"
    bl_label = "Mix Over Materials"
    bl_description = "Lay the paint over what each material slot shows. Clear takes it off again"

    style: EnumProperty(
        name="Style",
        description="How the paint is shaded",
        items=[(name, style.label, style.description) for name, style in STYLES.items()],
    )
    material: StringProperty(
        name="Material",
        description="What the object's material turns into under the paint",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: Context, properties: "DOT_OT_mix_material") -> str:  # type: ignore[override]
        return STYLES[properties.style].description

    def invoke(self, context: Context, event: Event) -> Status:
        if STYLES[self.style].needs_material and not self.material:
            others = _other_materials(shown.mesh_object(context))
            if len(others) != 1:
                bpy.ops.wm.call_menu(name="DOT_MT_swap_materials")
                return {"INTERFACE"}
            self.material = others[0].name
        status = self.execute(context)
        if status == {"FINISHED"}:
            if context.mode == "PAINT_WEIGHT":  # its colours would cover the style
                enter_object_mode(context)
            preview_materials()
        return status

    def act(self, context: Context, transport: Transport) -> None:
        material = bpy.data.materials.get(self.material)
        mix_material(transport.id_data, self.style, name=transport.name, material=material)


class DOT_MT_swap_materials(Menu):
    bl_label = "Turn Into"
    bl_description = "What the object's material turns into under the paint"
    bl_options = {"SEARCH_ON_KEY_PRESS"}

    def draw(self, context: Context) -> None:
        layout = self.layout
        assert layout is not None
        layout.operator_context = "INVOKE_DEFAULT"
        others = _other_materials(shown.mesh_object(context))
        for material in others:
            drawn = layout.operator("dot.mix_material", text=material.name, translate=False)
            drawn.style = "SWAP"
            drawn.material = material.name
        if not others:
            layout.label(text="Add a second material to this file first", icon="INFO")


def _other_materials(obj: Object) -> list[Material]:
    """Return the user's materials that the object could turn into."""
    own = set(map(material_copies.original, usage.materials(obj)))
    return [
        each
        for each in bpy.data.materials
        if each not in own and not each.is_grease_pencil and not usage.tag(each)
    ]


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
