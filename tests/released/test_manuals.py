"""The code in the manual of each release still runs."""

import re
import tomllib
from pathlib import Path

import bpy
import pytest

PAGES = {
    f"{file.stem} {page}": code
    for file in sorted(Path(__file__).parent.glob("manuals/*.toml"))
    for page, code in tomllib.loads(file.read_text("utf-8")).items()
}
DISTINCT = {code: name for name, code in PAGES.items()}


@pytest.mark.parametrize("code", DISTINCT, ids=DISTINCT.values())
def test_the_code_runs(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.read_homefile(use_empty=True)
    # The extension is the same files under another name, which tests/package imports.
    exec(re.sub(r"bl_ext\.\w+\.(?=surface_transport)", "", code), {"__name__": "__main__"})
