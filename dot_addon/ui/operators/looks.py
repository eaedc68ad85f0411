"""The operators that change how a bake is coloured and shaded."""

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, Event

from ... import scripting
from ...materials.styles import STYLES
from ...player import node_group
from ...stored.transports import Transport
from .base import Action, Status


class DOT_OT_own_controls(Action):
    bl_idname = "dot.own_controls"
    bl_label = "Edit Colors"
    bl_description = "Give this object a color ramp and a Progress of its own"

    def act(self, context: Context, transport: Transport) -> None:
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
        search=lambda _, context, text: [each.name for each in bpy.data.materials],
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: Context, event: Event) -> Status:
        if self.style == "SWAP" and not self.material:
            return context.window_manager.invoke_props_dialog(self)
        return self.execute(context)

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "material")

    def act(self, context: Context, transport: Transport) -> None:
        material = bpy.data.materials.get(self.material)
        scripting.mix_material(
            transport.id_data, self.style, name=transport.name, material=material
        )


CLASSES = (DOT_OT_own_controls, DOT_OT_mix_material)
