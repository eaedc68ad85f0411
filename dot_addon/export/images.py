"""Writes a bake as images in the mesh's UV layout."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from .. import digests
from ..blender import isolation, meshes, versions
from ..blender.elements import indices
from ..blender.meshes import uv_coordinates
from ..channels import declarations
from ..images.layout import FIRST_TILE, Tile, tile_numbers
from . import evaluation
from .files import FileName, destination, writing
from .shot import Shot, is_whole, warn

SUFFIXES = (".png", ".exr")
# The description of each output that can be written as images, in the order of the menu.
OUTPUTS = {
    role: item.description
    for item, role in sorted(
        (output.image, output.role) for output in declarations.OUTPUTS.values() if output.image
    )
}
# In pixels: an image's default and largest width, and the default margin round each UV island.
SIZE = 1024
LARGEST = 8192
PADDING = 8
# A warning is given if a `Tile.overlap` is larger than this.
_NOTICEABLE_OVERLAP = 0.01
# A PNG stops at 1, and a warning is given if a value exceeds that by more than rounding.
_PNG_LIMIT = 1.001


def export_images(
    obj: bpy.types.Object,
    path: FileName,
    *,
    output: str = "color",
    size: int = SIZE,
    padding: int = PADDING,
    uv_map: str = "",
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
) -> list[Path]:
    """Write one output as a PNG or EXR image for each frame and UDIM tile. Returns the files.

    In the file's name, #### stands for the frame and <UDIM> for the tile. Each is added where it
    is needed and missing.
    """
    if output not in OUTPUTS:
        raise TransportError(f"output must be one of {', '.join(OUTPUTS)}.")
    shot = Shot(obj, name, frame_start, frame_end)
    file = destination(path, SUFFIXES)
    if "#" not in file.name:
        file = file.with_stem(f"{file.stem}.####")
    return _export(shot, output, file, _Layout(size, padding, uv_map))


def export_arrival(
    obj: bpy.types.Object,
    path: FileName,
    *,
    size: int = SIZE,
    padding: int = PADDING,
    uv_map: str = "",
    name: str = "",
) -> list[Path]:
    """Write the Progress at which paint first reaches each pixel: one image for each UDIM tile."""
    shot = Shot(obj, name)
    shot.frames = shot.frames[:1]
    return _export(shot, "arrival", destination(path, SUFFIXES), _Layout(size, padding, uv_map))


def check_unwrapped(shot: Shot) -> None:
    """Raise if there is no UV map to choose from. A modifier can make one."""
    if shot.obj.data.uv_layers:
        return
    with evaluation.restoring_scene(shot), evaluation.as_rendered(shot) as evaluated_objects:
        mesh = next(evaluated_objects).data
        if not mesh.uv_layers:
            uv_coordinates(mesh, "")  # raises the error for a mesh with no UV map


class _Layout:
    """The tiles of a mesh, laid out again only if a modifier changes its faces or UVs."""

    def __init__(self, size: int, padding: int, uv_map: str) -> None:
        if not is_whole(size) or not 1 <= size <= LARGEST:
            raise TransportError(f"size must be a whole number of pixels from 1 to {LARGEST}.")
        if not is_whole(padding) or padding < 0:
            raise TransportError("padding must be a whole number of pixels, 0 or more.")
        self._size = size
        self._padding = padding
        self._uv_map = uv_map
        self._digest = ""
        self._tiles: list[Tile] = []

    def tiles(self, mesh: bpy.types.Mesh) -> list[Tile]:
        """Return the UDIM tiles that an evaluated mesh has faces in."""
        uv = uv_coordinates(mesh, self._uv_map)
        digest = digests.digest(uv, meshes.corner_vertices(mesh))
        if digest != self._digest:
            corners = np.nan_to_num(uv[indices(mesh.loop_triangles, "loops", 3)])
            self._tiles = self._lay_out(mesh, corners)
            self._digest = digest
        return self._tiles

    def _lay_out(self, mesh: bpy.types.Mesh, corners: Floats) -> list[Tile]:
        """Return new tiles, given the (F, 3, 2) UV coordinates of the triangles' corners."""
        numbers, some_outside = tile_numbers(corners)
        if not numbers or not np.ptp(corners, axis=1).any():
            raise TransportError("No face has a place in the UV map's tiles. Unwrap the mesh.")
        if some_outside:
            warn("Some faces lie outside the UDIM tiles and are left out. Move their UVs inside.")
        triangles = meshes.triangles(mesh)
        tiles = [
            Tile(number, corners, triangles, len(mesh.vertices), self._size, self._padding)
            for number in numbers
        ]
        if any(tile.overlap > _NOTICEABLE_OVERLAP for tile in tiles):
            warn(
                "Faces overlap in the UV map, and only the first one's paint is kept there. "
                "Unwrap them apart; a Mirror modifier can offset its half to the next tile."
            )
        return tiles


def _export(shot: Shot, output: str, pattern: Path, layout: _Layout) -> list[Path]:
    """Write an image of the output for each frame and tile, and return the files."""
    shot.attribute_name(output)  # raises before any frame is played
    png = pattern.suffix.lower() == ".png"
    is_color = output == "color"
    is_arrival = output == "arrival"
    # Where there is no face, paint never arrives.
    background = 1.0 if is_arrival else 0.0
    written = []
    highest = 0.0
    with (
        evaluation.restoring_scene(shot),
        evaluation.as_rendered(shot) as evaluated_objects,
        _scene_with_format(png=png, grey=not is_color) as scene,
    ):
        for frame, obj in zip(shot.frames, evaluated_objects, strict=True):
            mesh = obj.to_mesh()
            values = shot.read(mesh, output)
            tiles = layout.tiles(mesh)
            highest = max(highest, values.max(initial=0))
            for tile in tiles:
                pixels = tile.draw(values, background=background)
                if png and is_color:
                    pixels[:, :3] = _to_srgb(pixels[:, :3])
                tiled = len(tiles) > 1 or tile.number != FIRST_TILE
                file = _file_name(pattern, frame, tile.number, tiled=tiled)
                _save(pixels, tile.size, file, scene)
                written.append(file)
    if png and is_color and not versions.works_in_rec709():
        warn("A PNG is read as sRGB, but this file has another working space. Export as EXR.")
    if png and highest > _PNG_LIMIT and not is_arrival:
        warn(f"PNG stops at 1, and the {output} reaches {highest:.2f}. Export as EXR to keep it.")
    return written


def _file_name(pattern: Path, frame: int, tile: int, *, tiled: bool) -> Path:
    """Return the pattern with #### and <UDIM> filled in. If `tiled`, a missing <UDIM> is added."""
    stem = pattern.stem
    if tiled and "<UDIM>" not in stem:
        # Before the frame, which Blender takes to be the last number in a sequence's name.
        stem = re.sub(r"([._]?#+)?$", r".<UDIM>\1", stem, count=1)
    stem = re.sub("#+", lambda marks: f"{frame:0{len(marks[0])}}", stem)
    return pattern.with_stem(stem.replace("<UDIM>", str(tile)))


def _to_srgb(linear: Floats) -> Floats:
    """Return linear values encoded by the sRGB transfer function."""
    linear = linear.clip(0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


@contextmanager
def _scene_with_format(*, png: bool, grey: bool) -> Iterator[bpy.types.Scene]:
    """Yield a temporary scene set to PNG or EXR, since Blender takes the format from a scene."""
    with isolation.empty_scene() as scene:
        settings = scene.render.image_settings
        settings.file_format = "PNG" if png else "OPEN_EXR"
        settings.color_mode = "BW" if png and grey else "RGB"
        settings.color_depth = "16" if png else "32"
        scene.render.dither_intensity = 0
        yield scene


def _save(pixels: Floats, size: int, file: Path, scene: bpy.types.Scene) -> None:
    """Write (size², 4) pixels to a file in the scene's format."""
    # As data, so that no view transform touches the values.
    image: Any = bpy.data.images.new(
        ".Surface Transport", size, size, float_buffer=True, is_data=True
    )
    try:
        image.pixels.foreach_set(pixels.ravel())
        with writing(file):
            image.save_render(str(file), scene=scene)
    finally:
        bpy.data.images.remove(image)
