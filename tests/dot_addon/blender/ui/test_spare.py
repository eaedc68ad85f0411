"""The worker that waits for Bake is given up when the panel has not asked for it for long."""

import bpy
import pytest

from surface_transport.dot_addon.blender.baking import worker_client
from surface_transport.dot_addon.blender.ui import session

pytestmark = pytest.mark.own_workers


def test_it_starts_from_a_timer_and_ends_once_idle(monkeypatch):
    session.spare_worker.want()
    assert bpy.app.timers.is_registered(worker_client.prepare) and not worker_client._spare
    worker_client.prepare()
    (worker,) = worker_client._spare
    assert session.spare_worker.check() > 0 and worker.is_alive
    monkeypatch.setattr(session, "_IDLE", 0)
    assert session.spare_worker.check() is None and not worker.is_alive
    session.spare_worker.stop()
    assert not bpy.app.timers.is_registered(worker_client.prepare)
