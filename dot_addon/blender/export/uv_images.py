"""Writes a bake as images in the mesh's UV layout: one for each frame, or an atlas of them all."""

import json
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels import declarations, shading
from ...worker.raster import Tile
from ..data.meshes import uv_coordinates
from ..player import controls
from . import flipbook, playback, uv_tiles
from . import shaded as per_pixel
from .flipbook import Flipbook
from .image_files import Channels, Saver
from .output_files import FileName, check_room, destination, drafting, writing
from .shot import Shot, file_names, shots_of, warn
from .steps import ProgressFunction, Steps, finish, part
from .uv_tiles import Layout

SUFFIXES = (".png", ".exr")
FORMAT = 1  # of the JSON file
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


class Options(NamedTuple):
    """What to draw and how, as `export_images` describes it."""

    output: str = "color"
    size: int = SIZE
    padding: int = PADDING
    uv_map: str = ""
    transparent: bool = False
    atlas: bool = False
    cells: int | None = None


def export_images(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    output: str = "color",
    size: int = SIZE,
    padding: int = PADDING,
    uv_map: str = "",
    transparent: bool = False,
    atlas: bool = False,
    cells: int | None = None,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> list[Path]:
    """Write one output as a PNG or EXR image for each frame and UDIM tile. Returns the files.

    In the file's name, #### stands for the frame and <UDIM> for the tile. Each is added where it
    is needed and missing. With `atlas`, one image holds all frames, or `cells` evenly spaced ones.
    A JSON file describes an atlas or a flow, and comes after its images in the list.
    """
    if output not in OUTPUTS:
        raise TransportError(f"output must be one of {', '.join(OUTPUTS)}.")
    options = Options(output, size, padding, uv_map, transparent, atlas, cells)
    return finish(write(shots_of(obj, name, frame_start, frame_end), path, options), progress)


def export_arrival(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    size: int = SIZE,
    padding: int = PADDING,
    uv_map: str = "",
    name: str = "",
    progress: ProgressFunction | None = None,
) -> list[Path]:
    """Write the Progress at which paint first reaches each pixel: one image for each UDIM tile."""
    shots = shots_of(obj, name, None, None)
    return finish(write(shots, path, Options(ARRIVAL, size, padding, uv_map)), progress)


def write(shots: list[Shot], path: FileName, options: Options) -> Steps[list[Path]]:
    """Do the work of `export_images` and `export_arrival`."""
    if options.cells is not None and not options.atlas:
        raise TransportError("cells must go with atlas=True.")
    pattern = destination(path, SUFFIXES)
    if options.atlas:
        pattern = pattern.with_stem(_without_marks(pattern.stem, "#"))
    elif "#" not in pattern.name and options.output != ARRIVAL:
        pattern = pattern.with_stem(f"{pattern.stem}.####")
    layout = Layout(options.size, options.padding, options.uv_map, is_udim="<UDIM>" in pattern.name)
    names = file_names(shots, pattern.name)
    written = []
    with drafting(pattern) as draft, playback.restoring_scene(*shots):
        for index, (shot, name) in enumerate(zip(shots, names, strict=True)):
            steps = _Images(shot, draft.with_name(name), layout, options).write()
            drafts = yield from part(steps, index / len(shots), 1 / len(shots))
            written += [pattern.with_name(each.name) for each in drafts]
    present = {file for name in names for file in uv_tiles.files_like(pattern.with_name(name))}
    if others := sorted(present - set(written)):
        warn(
            f'Images of an earlier export, such as "{others[-1].name}", are still in the folder '
            "and would play with these. Delete them, unless they belong to the same shot."
        )
    return written


def check_unwrapped(shot: Shot) -> None:
    """Raise if there is no UV map to choose from. A modifier can make one."""
    if shot.obj.data.uv_layers:
        return
    with playback.restoring_scene(shot), playback.as_rendered([shot], shot.frames) as played:
        mesh = next(played)[0].data
        if not mesh.uv_layers:
            uv_coordinates(mesh, "")  # raises the error for a mesh with no UV map


class _Images:
    """The images of one output of one shot."""

    def __init__(self, shot: Shot, pattern: Path, layout: Layout, options: Options) -> None:
        self._shot = shot
        self._pattern = pattern
        self._layout = layout
        self._output = output = options.output
        self._atlas = Flipbook(shot.frames, options.cells, layout.size) if options.atlas else None
        self._transparent = options.transparent
        frames = shot.frames[:1] if output == ARRIVAL else shot.frames
        self._frames: list[float] = self._atlas.frames if self._atlas else list(frames)
        channels: Channels = "RGB" if output == "flow" else "BW"
        if output == "color" or options.transparent or options.atlas:
            channels = "RGBA"
        self._saver = Saver(output, channels, is_color=output == "color")
        self._painter = per_pixel.Painter(shot.record, layout.size)
        self._files: list[Path] = []

    def write(self) -> Steps[list[Path]]:
        """Draw and save the images, and return their files."""
        description: dict[str, object] = {}
        if self._output == "flow":
            description["strength"] = yield from self._draw_flow()
        else:
            yield from self._draw_output()
        if self._atlas:
            for number, pixels in self._atlas.pixels.items():
                self._save(pixels, self._shot.frames[0], number, list(self._atlas.pixels))
            description |= {"columns": self._atlas.columns, "rows": self._atlas.rows}
        if description:
            self._describe(description)
        if self._output != ARRIVAL:  # whose 2 for "never" is meant to become 1
            self._saver.warn_of_clipping()
        return self._files

    def _draw_output(self) -> Steps[None]:
        shot = self._shot
        shot.attribute_name(self._output)  # raises before any frame is played
        is_still = self._output == ARRIVAL  # so that it is no fault if its frame has no paint
        with playback.as_rendered([shot], self._frames, expects_paint=not is_still) as played:
            for index, (obj,) in enumerate(played):
                mesh = obj.to_mesh()
                if not mesh.vertices:
                    raise shot.dropped(self._output)
                laid_out = self._layout.tiles(mesh)
                for tile in laid_out:
                    pixels = self._draw(mesh, tile, self._output)
                    if self._transparent:
                        pixels[:, 3] *= self._draw(mesh, tile, "mask")[:, 0]
                    self._put(pixels, index, tile, laid_out)
                yield index / len(self._frames)

    def _draw(self, mesh: bpy.types.Mesh, tile: Tile, output: str) -> Floats:
        """Return one output on a tile of an evaluated mesh: (size², 4), linear, straight alpha."""
        shot = self._shot
        values = shot.read(mesh, output)
        if shot.record.shading < _CUT_FROM.get(output, np.inf):
            # Where there is no face, paint never arrives.
            return tile.draw(values, 1.0 if output == ARRIVAL else 0.0)
        at_vertices = per_pixel.at_vertices(mesh, shot.record)
        read = cache(lambda part: tile.draw(at_vertices(part), 0.0)[:, :3])
        if output == "mask":
            mask = self._painter.whole(read, tile.size).mask
            return np.column_stack([mask, mask, mask, np.ones_like(mask)]).astype(np.float32)
        ramp = controls.find_ramp(shot.transport)
        return self._painter.surface(read, tile.size, ramp.evaluate(0)[3] if ramp else 1.0)

    def _draw_flow(self) -> Steps[float]:
        """Draw the flow, and return its strength."""
        flow_map = flipbook.FlowMap(self._shot, self._layout)
        yield from part(flow_map.measure(self._frames), 0.0, 0.2)
        laid_out = self._layout.tiles(self._shot.solved, by_corner=True)
        for index in range(len(self._frames)):
            colors = flow_map.colors(index)
            for tile in laid_out:
                self._put(tile.draw(colors, background=flipbook.STILL), index, tile, laid_out)
            yield 0.2 + 0.8 * index / len(self._frames)
        return flow_map.strength

    def _put(self, pixels: Floats, index: int, tile: Tile, laid_out: list[Tile]) -> None:
        square = pixels.reshape(tile.size, tile.size, 4)
        if self._atlas:
            self._atlas.put(index, tile.number, square)
        else:
            numbers = [each.number for each in laid_out]
            self._save(square, self._shot.frames[index], tile.number, numbers)
            # The first image tells about how large the others will be.
            check_room(
                self._pattern, self._files[0].stat().st_size * (len(self._frames) - index - 1)
            )

    def _save(self, pixels: Floats, frame: int, tile: int, numbers: list[int]) -> None:
        file = uv_tiles.file_name(self._pattern, frame, tile, numbers)
        with writing(file):
            self._saver.save(pixels, file)
        self._files.append(file)

    def _describe(self, details: dict[str, object]) -> None:
        """Write the JSON file, which tells a player how to read the images."""
        description = {
            "format": FORMAT,
            "output": self._output,
            "images": [file.name for file in self._files],
            "size": self._layout.size,
            **details,
            "frames": self._frames,
            "fps": self._shot.fps,
            "seconds": (self._frames[-1] - self._frames[0]) / self._shot.fps,
        }
        file = self._pattern.with_name(f"{_without_marks(self._pattern.stem, '#', '<UDIM>')}.json")
        with writing(file):
            file.write_text(json.dumps(description, indent=1), "utf-8")
        self._files.append(file)


def _without_marks(stem: str, *marks: str) -> str:
    """Return a file's stem without these marks, or the dot or underscore before each."""
    return re.sub(f"[._]?({'|'.join(marks)})+", "", stem) or "paint"
