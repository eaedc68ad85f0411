import bpy
import pytest

from surface_transport import dot_addon
from surface_transport.dot_addon.worker import process


@pytest.fixture(scope="module", autouse=True)
def _one_worker():
    """Starting a worker takes longer than most of these solves."""
    with process.kept_alive():
        yield


@pytest.fixture(autouse=True)
def _empty_file():
    dot_addon.register()
    bpy.ops.wm.read_homefile(use_empty=True)
