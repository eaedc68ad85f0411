"""A check that a worker has left nothing behind."""

from surface_transport.dot_addon.blender.baking import worker_client


def assert_gone(worker):
    assert not worker.is_alive and not worker.folder.exists() and not worker_client.workers()
