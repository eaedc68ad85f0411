import bpy
import props
import pytest
import scenes

from surface_transport.dot_addon import bake


@pytest.fixture(scope="session")
def _baked_files():
    return []


@pytest.fixture
def baked_file(_baked_files, tmp_path_factory):
    """A 17 × 17 grid on which a spot crosses along x, in frames 1 to 9. Modules may override it."""
    if not _baked_files:
        sheet = props.grid(16)
        scenes.paint(sheet, "A", (-0.5, 0, 0), 0.45)
        scenes.paint(sheet, "B", (0.5, 0, 0), 0.45)
        bake(sheet, "A", "B", 1, 9, quality="DRAFT", spread=0)
        _baked_files.append(str(tmp_path_factory.mktemp("baked") / "sheet.blend"))
        bpy.ops.wm.save_as_mainfile(filepath=_baked_files[0])
    return _baked_files[0]


@pytest.fixture
def sheet(baked_file):
    """The grid in a fresh load of `baked_file`."""
    bpy.ops.wm.open_mainfile(filepath=baked_file)
    return bpy.data.objects["Grid"]
