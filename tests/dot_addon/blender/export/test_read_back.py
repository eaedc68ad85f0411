"""Each export is read back and compared with what plays in the scene."""

import json

import bpy
import numpy as np
import props
import pytest
import scenes
from PIL import Image

from surface_transport.dot_addon import (
    TransportError,
    TransportWarning,
    bake,
    export_alembic,
    export_arrays,
    export_arrival,
    export_images,
    export_usd,
    set_controls,
)

FRAMES = (2, 4, 6)


@pytest.fixture(scope="module")
def baked_file(tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    sheet = props.grid(16)
    x, y, _ = props.points(sheet.data).T
    scenes.set_group(sheet, "A", (1.5 - 3 * np.hypot(x + 0.5, y - 0.375)).clip(0, 1))
    scenes.set_group(sheet, "B", (1.5 - 3 * np.hypot(x - 0.5, y)).clip(0, 1))
    bake(sheet, "A", "B", 2, 6, quality="DRAFT", arrival=True, velocity=True, points=5)
    props.primitive("cube", location=(0, 0, 9))
    path = str(tmp_path_factory.mktemp("baked") / "sheet.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    return path


def played(obj, name, frame):
    """An attribute for each vertex, whatever domain and type an importer gave it."""
    bpy.context.scene.frame_set(frame)
    mesh = scenes.evaluated(obj)
    attribute = mesh.attributes[name]
    member = next(m for m in ("value", "vector", "color") if hasattr(attribute.data[0], m))
    values = np.array([getattr(each, member) for each in attribute.data])
    if attribute.domain == "CORNER":
        values = values[np.unique([loop.vertex_index for loop in mesh.loops], return_index=True)[1]]
    return values


def pixels(path):
    image = bpy.data.images.load(str(path))
    image.colorspace_settings.is_data = True
    return np.array(image.pixels[:]).reshape(*reversed(image.size), 4)


def put_vertices_on_pixels(sheet):
    """Vertex (i, j) of the 17 × 17 lies on pixel (8 + i, 8 + j) of 32 × 32."""
    for corner in sheet.data.uv_layers[0].uv:
        corner.vector = [(16 * value + 8.5) / 32 for value in corner.vector]
    return np.s_[8:25, 8:25]


def state():
    layer, scene = bpy.context.view_layer, bpy.context.scene
    modifiers = [obj.modifiers.keys() for obj in scene.objects]
    time = (scene.frame_current, scene.frame_start, scene.frame_end)
    return props.inventory(), modifiers, time, layer.objects.active, list(layer.objects.selected)


def test_usd(sheet, tmp_path):
    smooth = sheet.modifiers.new("Smooth", "SUBSURF")
    smooth.levels = 0
    smooth.render_levels = 1
    before = state()
    file = export_usd(sheet, tmp_path / "новая папка" / "shot.usdc")
    assert state() == before
    smooth.levels = 1
    names = ("dot_color", "dot_density", "dot_mask", "dot_velocity")
    expected = {(name, frame): played(sheet, name, frame) for name in names for frame in FRAMES}
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.usd_import(filepath=str(file))
    (back,) = [obj for obj in bpy.data.objects if obj.type == "MESH" and obj.data.polygons]
    for (name, frame), values in expected.items():
        np.testing.assert_allclose(played(back, name, frame), values, atol=1e-5)


def test_alembic(sheet, tmp_path):
    before = state()
    file = export_alembic(sheet, tmp_path / "shot.abc")
    assert state() == before
    expected = {frame: played(sheet, "dot_color", frame) for frame in FRAMES}
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.alembic_import(filepath=str(file), as_background_job=False)
    back = bpy.data.objects["Grid"]
    for frame, colors in expected.items():
        np.testing.assert_allclose(played(back, "dot_color", frame), colors, atol=0.01)


@pytest.mark.parametrize("suffix", [".png", ".exr"])
def test_mask_images_hold_the_values_untouched_by_the_view_transform(sheet, tmp_path, suffix):
    island = put_vertices_on_pixels(sheet)
    # The paint is 0.75 at some vertices, where this mask is one half.
    set_controls(sheet, mask_threshold=0.75, mask_softness=0.5)
    bpy.context.scene.view_settings.exposure = 2
    before = state()
    files = export_images(sheet, tmp_path / f"mask{suffix}", output="mask", size=32)
    assert state() == before
    assert [file.name for file in files] == [f"mask.{frame:04}{suffix}" for frame in range(2, 7)]
    for frame in FRAMES:
        mask = played(sheet, "dot_mask", frame)
        np.testing.assert_allclose(
            pixels(files[frame - 2])[island][..., 0].ravel(), mask, atol=1e-4
        )
    row, column = 19, 14  # the pixel of one such vertex
    assert pixels(files[0])[row, column, 0] == pytest.approx(0.5, abs=1e-4)
    if suffix == ".png":
        bottom_up = np.asarray(Image.open(files[0]))[::-1]
        assert bottom_up[row, column] / 65535 == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("suffix", [".png", ".exr"])
def test_color_images_load_as_the_same_colors_and_are_padded(sheet, tmp_path, suffix):
    island = put_vertices_on_pixels(sheet)
    files = export_images(sheet, tmp_path / f"color_##{suffix}", size=32, padding=3)
    assert files[0].name == f"color_02{suffix}"
    for frame in FRAMES:
        back = np.array(bpy.data.images.load(str(files[frame - 2])).pixels[:]).reshape(32, 32, 4)
        colors = played(sheet, "dot_color", frame)
        np.testing.assert_allclose(back[island].reshape(-1, 4), colors, atol=1e-3)
        for column in (5, 6, 7):
            np.testing.assert_allclose(back[8:25, column], back[8:25, 8], atol=1e-4)
        assert not back[:, :5, :3].any()


def test_udim_tiles_and_overlap(sheet, tmp_path):
    island = put_vertices_on_pixels(sheet)
    density = played(sheet, "dot_density", 2)
    mirror = sheet.modifiers.new("Mirror", "MIRROR")
    mirror.use_mirror_merge = False
    settings = {"output": "density", "size": 32, "frame_end": 2}
    with pytest.warns(TransportWarning, match="overlap"):
        export_images(sheet, tmp_path / "one.exr", **settings)
    mirror.offset_u = 2
    mirror.offset_v = 1
    files = export_images(sheet, tmp_path / "two.exr", **settings)
    assert [file.name for file in files] == ["two.1001.0002.exr", "two.1013.0002.exr"]
    for file in files:
        np.testing.assert_allclose(pixels(file)[island][..., 0].ravel(), density, atol=1e-4)


def test_arrival_image(sheet, tmp_path):
    island = put_vertices_on_pixels(sheet)
    (file,) = export_arrival(sheet, tmp_path / "arrival.png", size=32)
    arrival = played(sheet, "dot_arrival", 4)
    assert ((arrival > 0) & (arrival < 1)).any()
    np.testing.assert_allclose(pixels(file)[island][..., 0].ravel(), arrival.clip(0, 1), atol=1e-4)
    assert pixels(file)[0, 0, 0] == 1


def test_arrays_are_on_the_mesh_that_was_solved(sheet, tmp_path):
    expected = {frame: played(sheet, "dot_density", frame) for frame in FRAMES}
    sheet.modifiers.new("Smooth", "SUBSURF")
    before = state()
    arrays = np.load(export_arrays(sheet, tmp_path / "shot.npz"), allow_pickle=False)
    assert state() == before
    assert arrays["format"] == 1
    assert arrays["frames"].tolist() == [2, 3, 4, 5, 6]
    np.testing.assert_allclose(arrays["progress"], np.linspace(0, 1, 5), atol=1e-6)
    np.testing.assert_array_equal(arrays["vertices"], props.points(sheet.data))
    assert arrays["triangles"].tolist() == [list(t.vertices) for t in sheet.data.loop_triangles]
    for frame, density in expected.items():
        np.testing.assert_allclose(arrays["density"][frame - 2], density, atol=1e-6)
    assert arrays["arrival"].shape == (289,)
    assert arrays["velocity"].shape == (5, 289, 3)
    assert json.loads(arrays["bake"].item())["figures"]["converged"] is True


def test_each_fault_is_named_and_leaves_nothing(sheet, tmp_path):
    (tmp_path / "file").touch()
    for suffix in (".usdc", ".abc", ".npz", ".0002.png"):
        (tmp_path / f"folder{suffix}").mkdir()
    before = state()
    for export, obj, path, settings, message in [
        (export_usd, bpy.data.objects["Cube"], "a.usdc", {}, "Bake first"),
        (export_usd, None, "a.usdc", {}, "mesh"),
        (export_usd, sheet, "a.obj", {}, "must end in"),
        (export_usd, sheet, "a.usdc", {"name": "Other"}, "Other"),
        (export_usd, sheet, "a.usdc", {"frame_start": -3}, "negative"),
        (export_usd, sheet, "folder.usdc", {}, "Could not write"),
        (export_alembic, sheet, "folder.abc", {}, "Could not write"),
        (export_arrays, sheet, "folder.npz", {}, "Could not write"),
        (export_arrays, sheet, "file/a.npz", {}, "Could not write"),
        (export_arrays, sheet, "a.npz", {"frame_end": 1}, "End not before Start"),
        (export_images, sheet, "folder.png", {"size": 4}, "Could not write"),
        (export_images, sheet, "a.png", {"output": "trail"}, 'no "trail" output'),
        (export_images, sheet, "a.png", {"size": 0}, "size"),
        (export_images, sheet, "a.png", {"uv_map": "Other"}, "UV map"),
    ]:
        with pytest.raises(TransportError, match=message):
            export(obj, tmp_path / path, **settings)
    assert state() == before


def test_the_buttons_export_the_active_object(sheet, tmp_path):
    bpy.context.view_layer.objects.active = sheet
    bpy.ops.dot.export_usd(filepath=str(tmp_path / "a.usda"))
    bpy.ops.dot.export_alembic(filepath=str(tmp_path / "a.abc"))
    bpy.ops.dot.export_arrays(filepath=str(tmp_path / "a.npz"))
    bpy.ops.dot.export_arrival(filepath=str(tmp_path / "a.exr"), size=8)
    bpy.ops.dot.export_images(filepath=str(tmp_path / "a.png"), size=8, frame_start=6)
    written = sorted(file.name for file in tmp_path.iterdir())
    assert written == ["a.0006.png", "a.abc", "a.exr", "a.npz", "a.usda"]


def test_a_second_export_uses_the_settings_that_its_dialog_remembers(sheet, tmp_path):
    bpy.context.view_layer.objects.active = sheet
    first, second = (str(tmp_path / name) for name in ("first.png", "second.png"))
    bpy.ops.dot.export_images("EXEC_DEFAULT", True, filepath=first, size=16, output="mask")
    bpy.ops.dot.export_images("EXEC_DEFAULT", True, filepath=second)
    first, second = (pixels(min(tmp_path.glob(f"{name}*"))) for name in ("first", "second"))
    assert np.array_equal(first, second)
