"""The operators that change how a bake is coloured and shaded."""

from bpy.props import EnumProperty
from bpy.types import Context

from ... import scripting
from ...player import node_group
from ...stored.transports import Transport
from .base import Action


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
        items=(
            ("PAINT", "Paint", "A colored surface"),
            ("GLOW", "Glow", "A surface that gives off light"),
        ),
    )

    def act(self, context: Context, transport: Transport) -> None:
        scripting.mix_material(transport.id_data, self.style, name=transport.name)


CLASSES = (DOT_OT_own_controls, DOT_OT_mix_material)
