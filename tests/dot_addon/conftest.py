import bpy
import pytest

from surface_transport import dot_addon
from surface_transport.dot_addon.blender.baking import worker_client


@pytest.fixture(autouse=True)
def _fresh_worker(request):
    """A test that is marked `own_workers` neither finds a waiting worker nor leaves one."""
    is_marked = request.node.get_closest_marker("own_workers")
    if is_marked:
        worker_client.release()
    yield
    if is_marked:
        worker_client.release()


@pytest.fixture(autouse=True)
def _empty_file():
    dot_addon.register()
    bpy.ops.wm.read_homefile(use_empty=True)
