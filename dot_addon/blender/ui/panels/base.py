"""The base classes of the panels."""

from typing import ClassVar

from bpy.types import Context, Panel, UILayout

from ....worker.modes import MODES, AnyMode
from ...data import meshes
from ...stored.transports import Transport
from .. import shown


class Sidebar(Panel):
    """A panel in the Transport tab of the 3D Viewport's sidebar."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Transport"

    def form(self) -> UILayout:
        """Return the panel's layout, with labels on the left as in Blender's own panels."""
        layout = self.layout
        assert layout is not None
        layout.use_property_split = True
        layout.use_property_decorate = False
        return layout


class SubPanel(Sidebar):
    """A panel under the main one, which starts closed.

    Attributes:
        settings: the names of the settings that it is for. If there are any, it shows only in a
            mode that has one of them.
    """

    bl_parent_id = "DOT_PT_main"
    bl_options = {"DEFAULT_CLOSED"}
    settings: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def serves(cls, mode: AnyMode) -> bool:
        """Return whether the panel has anything to show in this mode."""
        return not cls.settings or any(name in mode.setting_names for name in cls.settings)

    @classmethod
    def poll(cls, context: Context) -> bool:
        transport = shown.find_transport(context)
        if transport is None or meshes.why_not_bakeable(transport.id_data):
            return False
        return cls.serves(MODES[transport.mode])

    def draw(self, context: Context) -> None:
        self.fill(self.form(), context, shown.transport(context))

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        """Draw the panel's contents."""
        raise NotImplementedError
