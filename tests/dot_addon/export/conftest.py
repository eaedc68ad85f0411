import bpy
import pytest


@pytest.fixture
def sheet(baked_file):
    """The grid in a fresh load of the test module's own `baked_file`."""
    bpy.ops.wm.open_mainfile(filepath=baked_file)
    return bpy.data.objects["Grid"]
