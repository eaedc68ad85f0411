"""The source keeps the shape that docs/architecture.md shows."""

import ast
import re
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

from surface_transport import core
from surface_transport.dot_addon.worker.modes import MODES

ROOT = Path(__file__).parents[1]
FILES = sorted(file for half in ("core", "dot_addon") for file in (ROOT / half).rglob("*.py"))
OFFERED = {"arrays", "errors", "frames", "limits", "surfaces"}


@cache
def tree_of(file):
    return ast.parse(file.read_text(encoding="utf-8"))


@cache
def imports_of(file):
    return list(_imports_of(file))


def _imports_of(file):
    """Yield each name that a file imports as a list of its parts, less the root package's."""
    package = ".".join(("root", *file.relative_to(ROOT).parts[:-1]))
    for node in ast.walk(tree_of(file)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{module}.{alias.name}".removeprefix("root.").split(".")


def files_in(folder):
    return [file for file in FILES if file.is_relative_to(ROOT / folder)]


def documented_order(folder):
    """Return a folder's packages, in the order of the manual's tables."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    return re.findall(rf"^\| `{folder}/(\w+)` \|", page, re.MULTILINE)


@pytest.mark.parametrize("folder", ["core", "dot_addon/worker", "dot_addon/blender"])
def test_a_package_imports_only_those_above_it_in_the_manual(folder):
    order = documented_order(folder)
    assert sorted(order) == sorted(
        each.parent.name for each in ROOT.glob(f"{folder}/*/__init__.py")
    )
    upward = [
        (file.relative_to(ROOT), ".".join(name))
        for place, package in enumerate(order)
        for file in files_in(f"{folder}/{package}")
        for name in imports_of(file)
        if "/".join(name[: folder.count("/") + 2]) in [f"{folder}/{x}" for x in order[place + 1 :]]
    ]
    assert not upward


def test_the_core_imports_only_numpy_scipy_and_the_standard_library():
    imported = {name[0] for file in files_in("core") for name in imports_of(file)}
    assert imported - sys.stdlib_module_names == {"core", "numpy", "scipy"}


def test_the_core_does_not_look_for_blender():
    assert not [file for file in files_in("core") if "bpy" in file.read_text(encoding="utf-8")]


def test_the_addon_uses_only_what_the_core_offers():
    used = {
        name[1] for file in files_in("dot_addon") for name in imports_of(file) if name[0] == "core"
    }
    assert used <= OFFERED | set(core.__all__)


def test_what_the_worker_runs_does_not_import_blender():
    names = [name for file in files_in("dot_addon/worker") for name in imports_of(file)]
    assert not [name for name in names if name[0] == "bpy" or name[:2] == ["dot_addon", "blender"]]


def test_only_a_modes_own_file_names_its_identifier():
    for identifier, mode in MODES.items():
        naming = [
            file.stem
            for file in files_in("dot_addon")
            if file != ROOT / "dot_addon/worker/modes/__init__.py"  # whose `__all__` has them
            if "gltf" not in file.stem  # a format in which BLEND is an alpha mode
            for node in ast.walk(tree_of(file))
            if isinstance(node, ast.Constant) and node.value == identifier
        ]
        assert naming == [mode.__module__.rpartition(".")[2]]
