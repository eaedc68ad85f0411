"""Keeps the tests off the user's own Blender profile, and lets the core's run without bpy."""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile

_profile = tempfile.mkdtemp(prefix="blender-profile-")
os.environ["BLENDER_USER_RESOURCES"] = _profile
_sessions = []

# These need a window or a browser. `make test-gui` and `make test-web` run them.
collect_ignore = ["gui", "web"]
if importlib.util.find_spec("bpy") is None:
    collect_ignore += ["docs", "dot_addon", "package", "released"]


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
