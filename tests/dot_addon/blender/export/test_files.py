"""A failed or cancelled export costs the user no file."""

import shutil

import bpy
import props
import pytest
import scenes
from exports import contents

from surface_transport import dot_addon
from surface_transport.dot_addon import Cancelled, TransportError, export_images, export_usd
from surface_transport.dot_addon.blender.export import cache_files

EXPORTS = {
    ".glb": "export_gltf",
    ".usdc": "export_usd",
    ".abc": "export_alembic",
    ".npz": "export_arrays",
    ".png": "export_images",
}


@pytest.mark.parametrize("suffix", EXPORTS)
def test_progress_rises_and_cancelling_at_its_last_step_changes_nothing(sheet, tmp_path, suffix):
    def export(progress):
        settings = {"size": 8} if suffix == ".png" else {}
        function = getattr(dot_addon, EXPORTS[suffix])
        function(sheet, tmp_path / f"a{suffix}", frame_end=4, progress=progress, **settings)

    seen = []
    export(seen.append)
    assert len(seen) > 4 and seen == sorted(seen) and seen[-1] == 1
    sheet.surface_transport.tree.nodes["Colors"].color_ramp.elements[0].color = (0, 1, 0, 1)
    before = scenes.snapshot(), contents(tmp_path)
    with pytest.raises(Cancelled):
        export(lambda fraction: fraction < seen[-2])
    assert (scenes.snapshot(), contents(tmp_path)) == before


def test_one_file_that_cannot_be_replaced_keeps_all_the_earlier_ones(sheet, tmp_path):
    (tmp_path / "a.0001.png").write_text("earlier")
    (tmp_path / "a.0003.png").mkdir()
    before = contents(tmp_path)
    with pytest.raises(TransportError, match=r"Could not write.*a\.0003"):
        export_images(sheet, tmp_path / "a.png", size=8, frame_end=4)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", EXPORTS)
def test_a_full_disk_is_named_and_nothing_is_left(sheet, tmp_path, suffix, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    with pytest.raises(TransportError, match="disk is too full"):
        getattr(dot_addon, EXPORTS[suffix])(sheet, tmp_path / "new" / "folder" / f"a{suffix}")
    assert not contents(tmp_path)


@pytest.mark.parametrize("suffix", [".abc", ".usdc"])
def test_a_cache_is_refused_unless_it_fits(sheet, tmp_path, suffix, monkeypatch):
    sheet.modifiers.new("Smooth", "SUBSURF")
    sheet.modifiers.new("Wave", "WAVE")
    export = getattr(dot_addon, EXPORTS[suffix])
    size = export(sheet, tmp_path / f"a{suffix}").stat().st_size
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=size))
    scenes.refused(sheet, "disk is too full", export, path=tmp_path / f"b{suffix}")


@pytest.mark.parametrize("suffix", EXPORTS)
def test_too_many_frames_are_refused_at_once(sheet, tmp_path, suffix):
    export = getattr(dot_addon, EXPORTS[suffix])
    for frames in ({"frame_end": 10**6}, {"frame_start": 10**8, "frame_end": 10**8}):
        scenes.refused(sheet, "at most 100,000", export, path=tmp_path / f"a{suffix}", **frames)


def test_other_sizes_and_names_that_cannot_be_written(sheet, tmp_path):
    atlas = {"path": tmp_path / "a.png", "atlas": True, "cells": 10**9}
    scenes.refused(sheet, "cells has too many", export_images, **atlas)
    scenes.refused(sheet, "backslash", export_usd, path=tmp_path / "a\\b.usdc")


def test_alembics_paint_is_told_from_a_custom_property(sheet, tmp_path):
    file = tmp_path / "a.abc"
    props.primitive("cube").data["names"] = '["dot_color"]'
    bpy.ops.wm.alembic_export(filepath=str(file), start=1, end=1, selected=True)
    assert b"dot_color" in file.read_bytes() and not cache_files._mentions(file, "dot_color")
    dot_addon.bake(sheet, "B", "A", 1, 3, name="Way back", quality="DRAFT")
    dot_addon.export_alembic(sheet, file, name="Way back")
