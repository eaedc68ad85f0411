"""The worker process, when it or its surroundings fail."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from scenes import refused, run_until, sheet
from workers import assert_gone

from surface_transport.dot_addon import TransportError, bake
from surface_transport.dot_addon.blender.baking import plans, worker_client
from surface_transport.dot_addon.blender.baking.runner import Job

pytestmark = pytest.mark.own_workers


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's memory")
def test_a_worker_that_runs_out_of_memory_says_what_to_lower():
    import resource

    large = sheet(101)
    large.surface_transport.source, large.surface_transport.target = "A", "B"
    large.surface_transport.steps = 1000
    job = Job(large.surface_transport, plans.bake)
    run_until(job, lambda: job.fraction > 0)
    (worker,) = worker_client.workers()
    pages = int(Path(f"/proc/{worker.process.pid}/statm").read_text().split()[0])
    resource.prlimit(worker.process.pid, resource.RLIMIT_AS, (pages * resource.getpagesize(),) * 2)
    with pytest.raises(TransportError, match="ran out of memory"):
        job.finish()
    assert_gone(worker)


def test_a_worker_outlives_no_crash_and_takes_any_temporary_folder(tmp_path):
    folder = tmp_path / "a b 一時"
    folder.mkdir()
    script = """
import os
from surface_transport.dot_addon.blender.baking.worker_client import Worker
worker = Worker()
assert worker.folder.parent.name.startswith("a b") and worker.is_alive
os._exit(0)
"""
    environment = os.environ | {"TMPDIR": str(folder)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=60)
    deadline = time.monotonic() + 60
    while any(folder.glob("surface_transport*")) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not any(folder.glob("surface_transport*"))


def test_an_unusable_temporary_folder_is_named(tmp_path, monkeypatch):
    obj = sheet()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    refused(obj, "temporary folder", source="A", target="B")
    with pytest.raises(TransportError, match="temporary folder"):  # as Live Preview starts one
        worker_client.Worker()


def test_a_blender_with_no_python_program_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "executable", None)
    refused(sheet(), "could not start", source="A", target="B")
    assert not any(tmp_path.iterdir())


def test_a_file_that_is_locked_for_a_moment_does_not_end_the_bake(monkeypatch):
    locks, replace = [PermissionError()] * 3, Path.replace

    def scanned(path, target):
        if locks:
            raise locks.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", scanned)
    assert bake(sheet(), "A", "B", 1, 3).converged and not locks
