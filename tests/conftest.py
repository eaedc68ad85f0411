"""Keeps the tests off the user's own Blender profile, and lets the core's run without bpy."""

import atexit
import importlib.util
import os
import shutil
import tempfile

_profile = tempfile.mkdtemp(prefix="blender-profile-")
os.environ["BLENDER_USER_RESOURCES"] = _profile
atexit.register(shutil.rmtree, _profile, ignore_errors=True)

# tests/gui needs a window, and `make test-gui` runs it.
collect_ignore = ["gui"]
if importlib.util.find_spec("bpy") is None:
    collect_ignore += ["docs", "dot_addon", "package"]
