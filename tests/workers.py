"""Lets many bakes share one worker, since starting one takes longer than most test solves."""

from contextlib import contextmanager

import pytest

from surface_transport.dot_addon.worker import process


@contextmanager
def shared():
    """Within this block, a job takes the worker of the last one that ended well."""
    idle = []

    @contextmanager
    def reused():
        worker = idle.pop() if idle and idle[-1].is_alive else process.Worker()
        try:
            yield worker
        except BaseException:
            worker.close()
            raise
        idle.append(worker)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(process, "started", reused)
        try:
            yield
        finally:
            for worker in idle:
                worker.close()


def assert_gone(worker):
    assert not worker.is_alive and not worker.folder.exists() and not process.workers()
