"""Alpha, colour spaces, repeating UVs, the atlas and its flow."""

import json
import os
import re
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from exports import pixels
from installs import run
from PIL import Image
from scipy.ndimage import map_coordinates

from surface_transport.dot_addon import TransportError, TransportWarning, bake, export_images, flow


def set_ramp(sheet, bare, full):
    stops = sheet.surface_transport.tree.nodes["Colors"].color_ramp.elements
    while len(stops) > 2:
        stops.remove(stops[1])
    stops[0].color, stops[1].color = bare, full
    stops[0].position, stops[1].position = 0, 1


def move_uvs(sheet, scale=1, offset=0):
    for corner in sheet.data.uv_layers[0].uv:
        corner.vector = np.array(corner.vector) * scale + offset


def still(sheet, file, frame=1, **settings):
    (file,) = export_images(sheet, file, size=32, frame_start=frame, frame_end=frame, **settings)
    return pixels(file)


def test_a_ramps_alpha_is_straight_in_a_png_and_premultiplied_in_an_exr(sheet, tmp_path):
    set_ramp(sheet, (1, 0, 0, 0), (1, 0, 0, 1))
    density = still(sheet, tmp_path / "density.exr", output="density")[..., 0]
    png, exr = (still(sheet, tmp_path / name) for name in ("a.png", "a.exr"))
    for alpha in (png[..., 3], exr[..., 3], exr[..., 0]):
        np.testing.assert_allclose(alpha, density, atol=0.005)
    assert np.allclose(png[..., :3], (1, 0, 0), atol=1e-3)


def test_bare_surface_can_be_transparent(sheet, tmp_path):
    mask = still(sheet, tmp_path / "mask.exr", output="mask")[..., 0]
    opaque = still(sheet, tmp_path / "opaque.png")
    clear = still(sheet, tmp_path / "clear.png", transparent=True)
    assert opaque[..., 3].min() == 1
    np.testing.assert_allclose(clear[..., 3], mask, atol=1e-4)
    np.testing.assert_allclose(clear[..., :3], opaque[..., :3], atol=1e-4)


def test_only_a_color_png_is_tagged_and_an_exr_is_compressed(sheet, tmp_path):
    settings = {"size": 128, "frame_end": 1}
    for output in ("color", "mask"):
        (file,) = export_images(sheet, tmp_path / f"{output}.png", output=output, **settings)
        with Image.open(file) as image:
            assert ("srgb" in image.info) == (output == "color")
    (file,) = export_images(sheet, tmp_path / "mask.exr", output="mask", **settings)
    assert file.stat().st_size < 128 * 128 * 12 / 5


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="there is one working space")
def test_a_color_png_from_another_working_space_is_converted_or_warns(sheet, tmp_path):
    bpy.ops.wm.set_working_color_space(working_space="ACEScg", convert_colors=False)
    red = (0.6131, 0.0702, 0.0206, 1)  # that of sRGB, in ACEScg
    set_ramp(sheet, red, red)
    assert np.allclose(still(sheet, tmp_path / "a.png"), (1, 0, 0, 1), atol=0.01)
    set_ramp(sheet, red, (0, 1, 0, 1))
    with pytest.warns(TransportWarning, match="working space"):
        still(sheet, tmp_path / "a.png")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shift", [(-32, -32), (-8, -2), (2, 4), (320, 0)])
def test_uvs_outside_the_tile_repeat(sheet, tmp_path, shift):
    settings = {"output": "density", "padding": 0}
    expected = np.roll(still(sheet, tmp_path / "a.exr", **settings), shift, axis=(1, 0))
    move_uvs(sheet, offset=np.array(shift) / 32 + 1e-3 * (shift == (2, 4)))
    np.testing.assert_allclose(still(sheet, tmp_path / "a.exr", **settings), expected, atol=0.015)
    assert [file.name for file in tmp_path.iterdir()] == ["a.0001.exr"]


def test_a_shorter_export_to_the_same_place_tells_of_the_frames_left_over(sheet, tmp_path):
    export_images(sheet, tmp_path / "a.png", size=4)
    with pytest.warns(TransportWarning, match=r"earlier export.*a\.0009\.png"):
        export_images(sheet, tmp_path / "a.png", size=4, frame_end=5)


def atlas_cells(sheet, file, **settings):
    image, described = export_images(sheet, file, atlas=True, size=32, **settings)
    layout = json.loads(described.read_text())
    assert layout["images"] == [image.name]
    grid = pixels(image).reshape(layout["rows"], 32, layout["columns"], 32, 4)
    return grid[::-1].swapaxes(1, 2).reshape(-1, 32, 32, 4), layout


def test_an_atlas_holds_each_frame_in_reading_order(sheet, tmp_path):
    cells, layout = atlas_cells(sheet, tmp_path / "book.####.png", frame_end=5)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["book.json", "book.png"]
    assert (layout["columns"], layout["rows"], layout["frames"]) == (3, 2, [1, 2, 3, 4, 5])
    assert layout["seconds"] == 4 / 24
    for frame in (1, 3, 5):
        np.testing.assert_array_equal(
            cells[frame - 1], still(sheet, tmp_path / f"{frame}.png", frame)
        )
    assert not cells[5].any()
    with pytest.raises(TransportError, match="Lower the size to 2730"):
        export_images(sheet, tmp_path / "large.png", atlas=True, size=4096)


def test_the_flow_carries_one_cell_to_the_next(sheet, tmp_path):
    for corner in sheet.data.uv_layers[0].uv:  # so that the paint goes down the image
        corner.vector = (corner.vector.y, 1 - corner.vector.x)
    sheet.rotation_euler.z = 1
    cells, layout = atlas_cells(sheet, tmp_path / "a.exr", output="density", cells=4)
    flows, flow_layout = atlas_cells(sheet, tmp_path / "flow.png", output="flow", cells=4)
    assert layout["frames"] == flow_layout["frames"] == pytest.approx([1, 11 / 3, 19 / 3, 9])
    shifts = (2 * flows[..., :2] - 1) * flow_layout["strength"]
    for paint, shift in zip(cells[..., 0], shifts, strict=True):
        mean = np.average(shift.reshape(-1, 2), axis=0, weights=paint.ravel())
        np.testing.assert_allclose(mean, (0, -1 / 6), atol=0.015)

    def moved(cell, share):
        source = np.indices((32, 32)) - share * 32 * shifts[cell].transpose(2, 0, 1)[::-1]
        return map_coordinates(cells[cell, ..., 0], source, order=1)

    between = still(sheet, tmp_path / "b.exr", 5, output="density")[..., 0]
    with_flow = np.abs((moved(1, 0.5) + moved(2, -0.5)) / 2 - between).sum()
    faded = np.abs(cells[1:3, ..., 0].mean(0) - between).sum()
    assert with_flow < 0.4 * faded


def mean_shifts(sheet, folder, **settings):
    """The mean step in UV space of the paint in each cell of an atlas."""
    cells, _ = atlas_cells(sheet, folder / "a.exr", output="density", **settings)
    flows, layout = atlas_cells(sheet, folder / "flow.png", output="flow", **settings)
    shifts = (2 * flows[..., :2] - 1) * layout["strength"]
    return (shifts * cells[..., :1]).sum(axis=(1, 2)) / cells[..., :1].sum(axis=(1, 2))


def test_the_flow_map_is_the_same_on_an_object_that_was_baked_turned_and_scaled(sheet, tmp_path):
    sheet.rotation_euler.z, sheet.scale = 1, (3, 3, 3)
    bake(sheet, "A", "B", 1, 9)
    np.testing.assert_allclose(mean_shifts(sheet, tmp_path, cells=4), [(1 / 6, 0)] * 4, atol=0.015)


def test_the_flow_map_keeps_its_pace_where_a_loop_starts_again(sheet, tmp_path):
    bake(sheet, "A", "B", 1, 9, loop=True)
    steps = mean_shifts(sheet, tmp_path, frame_start=7, frame_end=10)
    np.testing.assert_allclose(steps[:, 0], np.array([-1, -1, 1, 1]) / 8, atol=0.015)


def test_the_flow_map_of_a_flow_is_how_far_its_paint_falls(sheet, tmp_path):
    bpy.context.scene.gravity = (9.8, 0, 0)
    flow(sheet, "A", 1, 9, strength=0.3)
    cells, _ = atlas_cells(sheet, tmp_path / "a.exr", output="density", cells=4)
    paints = cells[..., 0].reshape(4, -1)
    falls = np.diff(paints @ np.tile(np.arange(32) / 32, 32) / paints.sum(axis=1))
    assert falls.min() > 0.03
    steps = mean_shifts(sheet, tmp_path, cells=4)[:-1]
    np.testing.assert_allclose(steps, np.outer(falls, (1, 0)), atol=0.015)


def test_flow_is_refused_once_the_mesh_has_other_vertices(sheet, tmp_path):
    sheet.data.vertices.add(1)
    scenes.refused(sheet, "Bake again", export_images, path=tmp_path / "a.png", output="flow")


@pytest.mark.skipif(bpy.app.version >= (5, 0), reason="there each file names its working space")
def test_a_color_png_under_an_aces_configuration(baked_file, tmp_path):
    """The configuration is Blender's own, with ACEScg as its working space."""
    original = Path(bpy.utils.system_resource("DATAFILES")) / "colormanagement"
    text = (original / "config.ocio").read_text("utf-8")
    text = re.sub(r"scene_linear: .*", "scene_linear: ACEScg", text, count=1)
    folders = [original / name for name in ("luts", "filmic", "icc")]
    listed = "".join(f"\n  - {json.dumps(each.as_posix())}" for each in folders)
    text = re.sub(r"search_path:.*(\n +- .*)*", lambda _: f"search_path:{listed}", text, count=1)
    (tmp_path / "config.ocio").write_text(text, "utf-8")
    script = """
import bpy, os, sys
from surface_transport.dot_addon import export_images
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
obj = bpy.data.objects["Grid"]
for stop in bpy.data.node_groups["Surface Transport"].nodes["Colors"].color_ramp.elements:
    stop.color = (0.6131, 0.0702, 0.0206, 1)  # the red of sRGB
export_images(obj, "a.png", size=4, frame_end=1)
os._exit(0)
"""
    variables = {"OCIO": tmp_path / "config.ocio", "PYTHONPATH": os.getenv("PYTHONPATH", "")}
    run(sys.executable, "-c", script, baked_file, cwd=tmp_path, **variables)
    assert np.allclose(pixels(tmp_path / "a.0001.png"), (1, 0, 0, 1), atol=0.01)
