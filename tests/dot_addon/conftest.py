import bpy
import pytest
import workers

from surface_transport import dot_addon


@pytest.fixture(scope="module", autouse=True)
def _shared_worker(request):
    """A module that is marked `own_workers` starts a worker for each job, as a user's Bake does."""
    if request.node.get_closest_marker("own_workers"):
        yield
    else:
        with workers.shared():
            yield


@pytest.fixture(autouse=True)
def _empty_file():
    dot_addon.register()
    bpy.ops.wm.read_homefile(use_empty=True)
