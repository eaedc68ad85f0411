"""Writes a bake as images in the mesh's UV layout: one for each frame, or a flipbook of all."""

import json
import re
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ....core.limits import check_memory
from ...worker import digests, raster
from ...worker.channels import declarations, shading
from ...worker.raster import Tile
from ..baking.runner import Steps
from ..data import meshes
from ..data.attributes import indices
from ..data.tags import plays_a_bake
from ..player import controls
from . import shaded
from .flipbook import LARGEST, STILL, Flipbook, FlowMap
from .image_files import Channels, Saver
from .playback import Playback, Surroundings
from .shot import Export, Format, Shot, check_room, file_names, is_whole, warn
from .temporary import Changes

# About the memory for each pixel: what a tile keeps, and what laying one out takes besides.
_KEPT_BYTES = 50
_PEAK_BYTES = 100
_NOTICEABLE_OVERLAP = 0.01  # a warning is given if a `Tile.overlap` is larger than this

_VERSION = 1  # the JSON file's `format`
# The entry of each output in the menu. Flow is no attribute: it is drawn from the kept motion.
_ITEMS = {role: output.image for role, output in declarations.OUTPUTS.items() if output.image}
_ITEMS["flow"] = declarations.ImageItem(100, "The paint's motion in UV space, as motion vectors")
OUTPUTS = dict(sorted(_ITEMS.items(), key=lambda entry: entry[1].number))
# In pixels: an image's default width, and the default margin round each UV island.
SIZE = 1024
PADDING = 8
ARRIVAL = "arrival"  # the output that is one still image
# The outputs that have a mask in them which the shader cuts for each pixel, from this shading on.
_CUT_FROM = {"mask": shading.RAMP, "color": shading.CARRIED}


class _Tiling:
    """The tiles of a mesh, laid out again only if a modifier changes its faces or UVs."""

    def __init__(self, size: int, padding: int, uv_map: str, *, is_udim: bool) -> None:
        if not is_whole(size) or not 1 <= size <= LARGEST:
            raise TransportError(f"size must be a whole number of pixels from 1 to {LARGEST}.")
        if not is_whole(padding) or padding < 0:
            raise TransportError("padding must be a whole number of pixels, 0 or more.")
        self.size = int(size)
        self._padding = padding
        self._uv_map = uv_map
        self._is_udim = is_udim
        self._digest = ""
        self._tiles: list[Tile] = []

    def corners(self, mesh: bpy.types.Mesh) -> Floats:
        """Return the UVs (T, 3, 2) of the corners of the mesh's triangles."""
        uv = meshes.uv_coordinates(mesh, self._uv_map)
        corners = uv[indices(mesh.loop_triangles, "loops", 3)]
        return np.nan_to_num(corners, posinf=0, neginf=0)

    def tiles(self, mesh: bpy.types.Mesh, *, by_corner: bool = False) -> list[Tile]:
        """Return the tiles that a mesh has faces in.

        They draw a value of each vertex or, if `by_corner`, of each corner of each triangle.
        """
        uv = meshes.uv_coordinates(mesh, self._uv_map)
        digest = digests.digest(uv, meshes.corner_vertices(mesh), by_corner)
        if digest != self._digest:
            self._tiles = self._lay_out(mesh, by_corner=by_corner)
            self._digest = digest
        return self._tiles

    def _lay_out(self, mesh: bpy.types.Mesh, *, by_corner: bool) -> list[Tile]:
        corners = self.corners(mesh)
        if not np.ptp(corners, axis=1).any():
            raise TransportError("No face has a place in the UV map. Unwrap the mesh.")
        count = 3 * len(corners) if by_corner else len(mesh.vertices)
        faces = np.arange(count).reshape(-1, 3) if by_corner else meshes.triangles(mesh)
        found = raster.place(corners, is_udim=self._is_udim)
        work = f"Drawing {len(found)} tiles of {self.size:,} pixels"
        check_memory(
            (_KEPT_BYTES * len(found) + _PEAK_BYTES) * self.size**2, work, "lower the size"
        )
        tiles = [
            Tile(number, placed, faces, count, self.size, self._padding)
            for number, placed in found.items()
        ]
        if any(tile.overlap > _NOTICEABLE_OVERLAP for tile in tiles):
            warn(
                "Faces overlap in the UV map, and only the first one's paint is kept there. "
                "Unwrap them apart; a Mirror modifier can offset its half to the next tile."
            )
        return tiles


def _file_name(pattern: Path, frame: int, tile: int, tiles: list[int]) -> Path:
    """Return the pattern with #### and <UDIM> filled in. <UDIM> is added if `tiles` need it."""
    stem = pattern.stem if tiles == [raster.FIRST_TILE] else _with_udim(pattern.stem)
    stem = re.sub("#+", lambda marks: f"{frame:0{len(marks[0])}}", stem)
    return pattern.with_stem(stem.replace("<UDIM>", str(tile)))


def _files_like(pattern: Path) -> list[Path]:
    """Return the files that exist, and that this pattern names at some frame or tile."""
    expressions = []
    for stem in {pattern.stem, _with_udim(pattern.stem)}:
        literal = re.escape(stem + pattern.suffix).replace("<UDIM>", r"1\d{3}")
        expressions.append(re.sub(r"(\\#)+", lambda _: r"-?\d+", literal))
    matches = re.compile("|".join(expressions)).fullmatch
    return sorted(file for file in pattern.parent.iterdir() if matches(file.name))


def _with_udim(stem: str) -> str:
    """Add the mark before the frame, which Blender takes to be the last number in the name."""
    return stem if "<UDIM>" in stem else re.sub(r"([._]?#+)?$", r".<UDIM>\1", stem, count=1)


class ImageOptions(NamedTuple):
    """What to draw and how, as `export_images` describes it."""

    output: str = "color"
    size: int = SIZE
    padding: int = PADDING
    uv_map: str = ""
    transparent: bool = False
    atlas: bool = False
    cells: int | None = None

    @property
    def format(self) -> Format:
        """The format of images that are drawn in this way."""
        return Format((".png", ".exr"), partial(_write, drawing=self))


def _write(export: Export, drawing: ImageOptions) -> Steps[list[Path]]:
    if drawing.cells is not None and not drawing.atlas:
        raise TransportError("cells must go with atlas=True.")
    shots, pattern = export.shots, export.draft
    if drawing.atlas:
        pattern = pattern.with_stem(_without_marks(pattern.stem, "#"))
    elif "#" not in pattern.name and drawing.output != ARRIVAL:
        pattern = pattern.with_stem(f"{pattern.stem}.####")
    layout = _Tiling(
        drawing.size, drawing.padding, drawing.uv_map, is_udim="<UDIM>" in pattern.name
    )
    surroundings = Surroundings([shot.obj for shot in shots], shots[0].scene)
    names = file_names(shots, pattern.name)
    drafts = []
    for shot, name in zip(shots, names, strict=True):
        images = _Images(shot, pattern.with_name(name), layout, drawing)
        drafts += yield from images.write(surroundings, 0.99 / len(shots))
    earlier = {x.name for name in names for x in _files_like(export.file.with_name(name))}
    if others := sorted(earlier - {each.name for each in drafts}):
        warn(
            f'Images of an earlier export, such as "{others[-1]}", are still in the folder '
            "and would play with these. Delete them, unless they belong to the same shot."
        )
    return drafts


def check_unwrapped(shot: Shot) -> None:
    """Raise if there is no UV map to choose from. Only a modifier of the user's could add one."""
    obj = shot.obj
    if not obj.data.uv_layers and all(map(plays_a_bake, obj.modifiers)):
        meshes.uv_coordinates(obj.data, "")  # raises the error for a mesh with no UV map


class _Images:
    """The images of one output of one shot, whose files are named after a pattern."""

    def __init__(self, shot: Shot, pattern: Path, layout: _Tiling, drawing: ImageOptions) -> None:
        self._shot = shot
        self._pattern = pattern
        self._layout = layout
        self._output = output = drawing.output
        self._book = book = (
            Flipbook(shot.frames, drawing.cells, layout.size) if drawing.atlas else None
        )
        self._is_transparent = drawing.transparent
        frames = shot.frames[:1] if output == ARRIVAL else shot.frames
        self._frames: list[float] = book.frames if book else list(frames)
        channels: Channels = "RGB" if output == "flow" else "BW"
        if output == "color" or drawing.transparent or book:
            channels = "RGBA"
        self._saver = Saver(output, channels, is_color=output == "color")
        self._painter = shaded.Painter(shot.record, layout.size)
        self._files: list[Path] = []

    def write(self, surroundings: Surroundings, share: float) -> Steps[list[Path]]:
        """Draw and save the images, which is that share of the work, and return their files."""
        description: dict[str, object] = {}
        if self._output == "flow":
            description["strength"] = yield from self._draw_flow(share)
        else:
            yield from self._draw_output(surroundings, share)
        if book := self._book:
            for number, pixels in book.pixels.items():
                self._save(pixels, self._shot.frames[0], number, list(book.pixels))
            description |= {"columns": book.columns, "rows": book.rows}
        if description:
            self._describe(description)
        if self._output == ARRIVAL:  # Its 2 for "never" is meant to become 1, and it may be bare.
            self._shot.has_paint = None
        else:
            self._saver.warn_of_clipping()
        return self._files

    def _draw_output(self, surroundings: Surroundings, share: float) -> Steps[None]:
        shot = self._shot
        shot.attribute_name(self._output)  # raises before any frame is played
        with Changes() as changes:
            played = Playback([shot.obj], surroundings, changes).painted([shot], self._frames)
            for index, (obj,) in enumerate(played):
                mesh = obj.to_mesh()
                if not mesh.vertices:
                    raise shot.dropped(self._output)
                laid_out = self._layout.tiles(mesh)
                for tile in laid_out:
                    pixels = self._draw(mesh, tile, self._output)
                    if self._is_transparent:
                        pixels[:, 3] *= self._draw(mesh, tile, "mask")[:, 0]
                    self._put(pixels, index, tile, laid_out)
                yield share / len(self._frames)

    def _draw(self, mesh: bpy.types.Mesh, tile: Tile, output: str) -> Floats:
        """Return one output on a tile of an evaluated mesh: (size², 4), linear, straight alpha."""
        shot = self._shot
        values = shot.read(mesh, output)
        if shot.record.shading < _CUT_FROM.get(output, np.inf):
            # Where there is no face, paint never arrives.
            return tile.draw(values, 1.0 if output == ARRIVAL else 0.0)
        at_vertices = shaded.at_vertices(mesh, shot.record)
        read = cache(lambda part: tile.draw(at_vertices(part), 0.0)[:, :3])
        if output == "mask":
            mask = self._painter.whole(read, tile.size).mask
            return np.column_stack([mask, mask, mask, np.ones_like(mask)]).astype(np.float32)
        ramp = controls.find_ramp(shot.transport)
        return self._painter.surface(read, tile.size, ramp.evaluate(0)[3] if ramp else 1.0)

    def _draw_flow(self, share: float) -> Steps[float]:
        """Draw the flow, and return its strength."""
        flow_map = FlowMap(self._shot, self._layout.corners(self._shot.solved))
        yield from flow_map.measure(self._frames, 0.2 * share)
        laid_out = self._layout.tiles(self._shot.solved, by_corner=True)
        for index in range(len(self._frames)):
            colors = flow_map.colors(index)
            for tile in laid_out:
                self._put(tile.draw(colors, background=STILL), index, tile, laid_out)
            yield 0.8 * share / len(self._frames)
        return flow_map.strength

    def _put(self, pixels: Floats, index: int, tile: Tile, laid_out: list[Tile]) -> None:
        square = pixels.reshape(tile.size, tile.size, 4)
        if self._book:
            self._book.put(index, tile.number, square)
        else:
            numbers = [each.number for each in laid_out]
            self._save(square, self._shot.frames[index], tile.number, numbers)
            # The first image tells about how large the others will be.
            check_room(
                self._pattern, self._files[0].stat().st_size * (len(self._frames) - index - 1)
            )

    def _save(self, pixels: Floats, frame: int, tile: int, numbers: list[int]) -> None:
        file = _file_name(self._pattern, frame, tile, numbers)
        self._saver.save(pixels, file)
        self._files.append(file)

    def _describe(self, details: dict[str, object]) -> None:
        """Write the JSON file, which tells a player how to read the images."""
        description = {
            "format": _VERSION,
            "output": self._output,
            "images": [file.name for file in self._files],
            "size": self._layout.size,
            **details,
            "frames": self._frames,
            "fps": self._shot.fps,
            "seconds": (self._frames[-1] - self._frames[0]) / self._shot.fps,
        }
        file = self._pattern.with_name(f"{_without_marks(self._pattern.stem, '#', '<UDIM>')}.json")
        file.write_text(json.dumps(description, indent=1), "utf-8")
        self._files.append(file)


def _without_marks(stem: str, *marks: str) -> str:
    """Return a file's stem without these marks, or the dot or underscore before each."""
    return re.sub(f"[._]?({'|'.join(marks)})+", "", stem) or "paint"
