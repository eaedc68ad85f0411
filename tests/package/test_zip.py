"""The extension's zip for this Blender: the platform's rules, and a clean installation."""

import ast
import base64
import csv
import hashlib
import io
import platform
import re
import sys
import tomllib
import zipfile

import bpy
import pytest
from installs import MAIN_JOB, ROOT, python_without, run, source_files, this_python

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="installs the Linux zip"
)

INSTALL = """
import importlib.util, sys, warnings
import bpy
assert importlib.util.find_spec("scipy") is None
assert importlib.util.find_spec("surface_transport") is None
warnings.filterwarnings("error", "A NumPy version")
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
assert "bl_ext.user_default.surface_transport" in bpy.context.preferences.addons
from bl_ext.user_default.surface_transport import dot_addon as addon
import scipy
assert scipy.__file__.startswith(bpy.utils.resource_path("USER")), scipy.__file__
"""
USE_AND_DISABLE = """
bpy.context.view_layer.objects.active = obj
assert bpy.ops.dot.bake() == {"FINISHED"}
import addon_utils
assert not addon_utils._extensions_warnings_get(), "Blender sees a policy violation"
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[2])
bpy.ops.preferences.addon_disable(module="bl_ext.user_default.surface_transport")
assert not hasattr(bpy.types, "DOT_PT_main")
"""
# What `blender --background FILE --python SCRIPT -- ...` does.
AS_BLENDER = """
import bpy, runpy, sys
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
runpy.run_path(sys.argv[2], run_name="__main__")
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    choice = ("--platform=linux-x64", f"--python={this_python()}", f"--output={folder}")
    run(sys.executable, ROOT / "tools" / "dist.py", *choice, cwd=folder)
    (path,) = folder.glob("*.zip")
    with zipfile.ZipFile(path) as archive:
        yield archive


@pytest.fixture(scope="module")
def manifest(built):
    return tomllib.loads(built.read("blender_manifest.toml").decode())


def test_the_manifest_claims_this_blender_and_the_package_version(manifest):
    def version(text):
        return tuple(map(int, text.split(".")))

    assert version(manifest["blender_version_min"]) <= bpy.app.version
    assert bpy.app.version < version(manifest.get("blender_version_max", "99"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert manifest["version"] == project["version"]
    assert manifest["license"] == [f"SPDX:{project['license']}"] == ["SPDX:GPL-3.0-or-later"]


def test_it_holds_the_source_the_licence_and_scipy_and_nothing_else(built, manifest):
    wheels = {name.removeprefix("./") for name in manifest["wheels"]}
    assert wheels and all(name.startswith("wheels/scipy-") for name in wheels)
    files = {name for name in built.namelist() if not name.endswith("/")}
    assert files == source_files() | wheels | {"LICENSE", "blender_manifest.toml"}


def test_the_wheels_are_unmodified(built, manifest):
    for name in manifest["wheels"]:
        wheel = zipfile.ZipFile(io.BytesIO(built.read(name.removeprefix("./"))))
        listing = next(each for each in wheel.namelist() if each.endswith(".dist-info/RECORD"))
        for file, expected, _ in csv.reader(wheel.read(listing).decode().splitlines()):
            digest = base64.urlsafe_b64encode(hashlib.sha256(wheel.read(file)).digest())
            assert expected in ("", f"sha256={digest.decode().rstrip('=')}"), file


def test_the_code_does_nothing_that_the_platform_forbids(built):
    modules = {"pip", "ensurepip", "socket", "urllib", "http", "requests", "surface_transport"}
    for name in source_files():
        for node in ast.walk(ast.parse(built.read(name))):
            if isinstance(node, ast.Import):
                assert not {alias.name.split(".")[0] for alias in node.names} & modules, name
            elif isinstance(node, ast.ImportFrom) and not node.level:
                assert node.module.split(".")[0] not in modules, name
            elif isinstance(node, ast.Call):
                assert not re.match(r"sys\.path\.|site\.|(eval|exec)$", ast.unparse(node.func)), (
                    name
                )
            elif isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
                assert not ast.unparse(node).startswith("sys.path"), name


def test_it_installs_where_there_is_no_scipy_and_bakes_through_the_worker(built, tmp_path):
    python = python_without(tmp_path / "python", "scipy")
    profile, scene, baked = tmp_path / "мой профиль", tmp_path / "a.blend", tmp_path / "b.blend"
    profile.mkdir()
    place = {"cwd": tmp_path, "BLENDER_USER_RESOURCES": profile}
    script = INSTALL + MAIN_JOB + USE_AND_DISABLE
    assert "baked" in run(python, "-c", script, built.filename, scene, **place).stdout

    home = profile / "extensions" / "user_default" / "surface_transport"
    files = {file.relative_to(home).as_posix() for file in home.rglob("*") if file.is_file()}
    assert {name for name in files if "__pycache__" not in name} <= set(built.namelist())

    batch = (python, "-c", AS_BLENDER, scene, ROOT / "examples" / "batch.py", "--", "--object=Grid")
    failed = run(*batch, f"--output={baked}", "--target=Gone", check=False, **place)
    assert failed.returncode == 1 and "Gone" in failed.stderr and not baked.exists()
    assert "Baking: 100%" in run(*batch, f"--output={baked}", "--spread=0.2", **place).stdout
    assert baked.exists()
