"""The worker starts as Blender would, and a failure of it names its real cause."""

import os
import shutil
import sys
from pathlib import Path

import bpy
import pytest
import scenes
import scipy

from surface_transport.dot_addon import TransportError, bake, blend, flow
from surface_transport.dot_addon.blender.baking import plans, worker_client
from surface_transport.dot_addon.blender.baking.runner import Job

pytestmark = [pytest.mark.own_workers, pytest.mark.filterwarnings("ignore::UserWarning")]


def put_on_path(monkeypatch, folder):
    """The next worker looks in this folder before any other."""
    environment = worker_client._environment()
    environment["PYTHONPATH"] = os.pathsep.join([str(folder), environment["PYTHONPATH"]])
    monkeypatch.setattr(worker_client, "_environment", lambda: environment)


@pytest.mark.parametrize("with_folder", [False, True])
def test_an_emptied_temporary_folder_is_named(with_folder):
    obj = scenes.sheet(9)
    obj.surface_transport.source, obj.surface_transport.target = "A", "B"
    job = Job(obj.surface_transport, plans.bake)
    scenes.run_until(job, worker_client.workers)
    (worker,) = worker_client.workers()
    shutil.rmtree(worker.folder, ignore_errors=True)
    if not with_folder:
        worker.folder.mkdir(exist_ok=True)
    with pytest.raises(TransportError, match="temporary folder was emptied"):
        job.finish()
    assert not worker.is_alive


def test_an_import_error_is_quoted_with_its_file(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('no shared memory\\n\\nhere')")
    put_on_path(monkeypatch, tmp_path)
    message = r"could not load its code. ImportError: no shared memory here .*numpy\.py"
    scenes.refused(scenes.sheet(9), message, source="A", target="B")


def test_a_backport_beside_scipy_does_not_hide_the_standard_library(tmp_path, monkeypatch):
    """Blender unpacks the wheels of all extensions into one folder."""
    for entry in Path(scipy.__file__).parents[1].glob("scipy*"):
        (tmp_path / entry.name).symlink_to(entry)
    (tmp_path / "pathlib.py").write_text("from collections import Sequence")
    monkeypatch.setattr(scipy.__spec__, "origin", str(tmp_path / "scipy" / "__init__.py"))
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    assert str(tmp_path) in worker_client._environment()["PYTHONPATH"]
    assert bake(scenes.sheet(9), "A", "B", 1, 2, quality="DRAFT").converged


def test_the_folder_follows_the_temporary_files_preference(tmp_path, monkeypatch):
    monkeypatch.setattr(bpy.context.preferences.filepaths, "temporary_directory", str(tmp_path))
    with worker_client.started() as worker:
        assert tmp_path in worker.folder.parents


def test_a_job_takes_the_prepared_worker_unless_that_has_died():
    for is_killed in (False, True):
        worker_client.prepare()
        worker_client.prepare()
        (spare,) = worker_client._open_workers
        if is_killed:
            spare.process.kill()
            spare.process.wait()
        with worker_client.started() as worker:
            assert (worker is spare) != is_killed
        worker_client.release()
        assert not spare.is_alive and not spare.folder.exists()
    worker_client.prepare()
    (spare,) = worker_client._open_workers
    worker_client.close_all()
    assert not spare.is_alive and not spare.folder.exists()


def test_bakes_share_a_worker_across_files_until_one_takes_long(monkeypatch):
    seen = []
    for longest in (60, 60, 0):
        monkeypatch.setattr(worker_client, "_LONGEST_REUSED", longest)
        bpy.ops.wm.read_homefile(use_empty=True)
        bake(scenes.sheet(9), "A", "B", 1, 2, quality="DRAFT")
        seen += worker_client._spare
    first, second, third = seen
    assert first is second and not first.is_alive and third.is_alive


def test_a_worker_that_has_refused_a_request_takes_the_next():
    obj = scenes.sheet(9)
    worker_client.prepare()
    (worker,) = worker_client._spare
    scenes.set_group(obj, "Wall", scenes.group(obj, "A") > 0)
    scenes.refused(obj, "covers all", source="A", target="B", obstacle="Wall")
    assert bake(obj, "A", "B", 1, 2, quality="DRAFT").converged
    assert worker_client._spare == [worker]


WATCH_IMPORTS = """
import sys, threading
def note(event, arguments):
    if event == "import" and arguments[1] and threading.active_count() > 1:
        print("loaded late:", arguments[0], file=sys.stderr, flush=True)
sys.addaudithook(note)
"""


def test_no_native_library_is_loaded_once_the_input_is_being_read(tmp_path, monkeypatch):
    """On Windows that hangs."""
    (tmp_path / "sitecustomize.py").write_text(WATCH_IMPORTS)
    put_on_path(monkeypatch, tmp_path)
    monkeypatch.setattr(worker_client, "_LONGEST_REUSED", 1000)
    obj = scenes.sheet(9)
    scenes.paint(obj, "C", (0.5, 0.75, 0))
    look = {"trail": 0.2, "arrival": True, "velocity": True, "points": 5}
    bake(obj, "A", "B", 1, 3, quality="DRAFT", bridge=0.1, **look)
    flow(obj, "A", frame_start=1, frame_end=2, quality="DRAFT", name="Flow")
    blend(obj, ("A", "B", "C"), quality="DRAFT", name="Blend")
    (worker,) = worker_client._spare
    assert "loaded late" not in (worker.folder / "log").read_text()
