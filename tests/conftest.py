"""Sets up each process of tests: its own Blender profile, its core, and what it can run."""

import atexit
import gc
import importlib.util
import os
import shutil
import sys
import tempfile

_profile = tempfile.mkdtemp(prefix="blender-profile-")
os.environ["BLENDER_USER_RESOURCES"] = _profile
_sessions = []

# Where each core runs tests already, the threads of Blender and of BLAS only wait for each other.
if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "sched_setaffinity"):
    _cores = sorted(os.sched_getaffinity(0))
    if len(_cores) == int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
        os.sched_setaffinity(0, [_cores[int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))]])

# These need a window or a browser. `make test-gui` and `make test-web` run them.
collect_ignore = ["gui", "web"]
if importlib.util.find_spec("bpy") is None:
    collect_ignore += ["docs", "dot_addon", "package", "released"]


def pytest_collection_finish():
    gc.freeze()  # The collector need not go through all that was imported again and again.


def pytest_sessionfinish(session):
    _sessions.append(session)


@atexit.register
def _leave():
    """The bpy module hangs if Python ends without freeing it, which a whole run can prevent.

    tests/package checks that a script which uses the add-on does end by itself.
    """
    shutil.rmtree(_profile, ignore_errors=True)
    if _sessions and "bpy" in sys.modules:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_sessions[-1].exitstatus)
