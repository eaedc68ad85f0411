"""What the sidebar shows in each mode."""

from surface_transport.dot_addon.modes import BLEND, FLOW, MODES, TRANSPORT
from surface_transport.dot_addon.ui import panels
from surface_transport.dot_addon.ui.panels import mode_settings
from surface_transport.dot_addon.ui.panels.base import SubPanel


def sub_panels(mode):
    return {
        each.bl_label for each in panels.CLASSES if issubclass(each, SubPanel) and each.serves(mode)
    }


def test_each_mode_in_the_menu_has_a_panel_function():
    listed = {type(mode) for mode in MODES.values() if mode.menu_entry}
    assert listed <= set(mode_settings.draw.registry)


def test_a_sub_panel_shows_only_in_the_modes_that_have_its_settings():
    assert sub_panels(TRANSPORT) - sub_panels(FLOW) == {"Keys"}
    assert sub_panels(BLEND) - sub_panels(TRANSPORT) == {"Barycenter"}
    assert "Steering" in sub_panels(BLEND)
