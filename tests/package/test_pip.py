"""The same tree as a pip package, used from outside the checkout."""

import shutil
import sys
import zipfile

import pytest
from installs import MAIN_JOB, ROOT, python_without, run, source_files

PIP = (sys.executable, "-m", "pip")
WITHOUT_BLENDER = """
import sys
import numpy as np
from surface_transport.core import Surface, geodesic
square = Surface([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3)])
path = geodesic(square, [2, 1, 1, 1], [1, 1, 2, 1], steps=5)
assert path.converged and np.allclose(path.densities @ square.areas, 1, atol=1e-3)
assert "bpy" not in sys.modules
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as it is now, committed to a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "wheels")
    shutil.copytree(ROOT, folder, ignore=ignored, dirs_exist_ok=True)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*identity, "commit", "--no-gpg-sign", "-m", "All")):
        run("git", *command, cwd=folder)
    return folder


def installed(requirement, folder):
    python = python_without(folder / "python")
    run(*PIP, "--python", python, "install", "--no-deps", "--no-compile", requirement, cwd=folder)
    return python


def test_the_wheel_holds_the_source_alone_and_runs_the_main_job(repository, tmp_path):
    run(*PIP, "wheel", "--no-deps", f"--wheel-dir={tmp_path}", repository, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        files = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert files == {f"surface_transport/{name}" for name in {*source_files(), "py.typed"}}
    script = "from surface_transport import dot_addon as addon\nprint(addon.__file__)" + MAIN_JOB
    printed = run(installed(wheel, tmp_path), "-c", WITHOUT_BLENDER + script, cwd=tmp_path).stdout
    assert str(tmp_path) in printed and "baked" in printed


def test_a_git_url_installs_the_same_source(repository, tmp_path):
    installed(f"git+{repository.as_uri()}", tmp_path)
    (package,) = tmp_path.glob("python/**/site-packages/surface_transport")
    assert {
        file.relative_to(package).as_posix() for file in package.rglob("*.py")
    } == source_files()
