"""Reads an image or a shape at its own resolution, for Sharp and for the paint's colours."""

import numpy as np
from bpy.types import Image

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender.elements import indices
from ..blender.meshes import MeshObject, uv_coordinates
from ..images.colors import read_colors, read_tile
from ..images.layout import tile_numbers
from ..images.pixels import paint_in_tiles
from ..sharp.atlas import LARGEST_CELL
from ..sharp.pictures import WHOLE, Picture, halved
from . import projection, reading
from .shapes import shape_picture
from .sources import PaintSource, sources_of

IMAGE_KINDS = ("TEXTURE", "PROJECTED_IMAGE")


def image_names(obj: MeshObject) -> list[str]:
    """Return the names of the paint sources that can give colours."""
    return [source.name for source in sources_of(obj) if source.kind in IMAGE_KINDS]


class Reader:
    """Reads the pictures of one object, and each of its images only once."""

    def __init__(self, obj: MeshObject) -> None:
        self._obj = obj
        self._images: dict[str, tuple[dict[int, Floats], Floats]] = {}

    def paint(self, name: str) -> Picture | None:
        """Return the paint of this name, or None if it is on the vertices."""
        source = sources_of(self._obj).get(name)
        if source is None or source.kind not in (*IMAGE_KINDS, "PROJECTED_SHAPE"):
            return None
        if source.kind == "PROJECTED_SHAPE":
            drawn = shape_picture(reading.required(source.shape, source, "Shape"), source.stroke)
            tiles = {WHOLE: drawn}
            coordinates = self._projected(source, drawn)
        else:
            colors, coordinates = self._image(source)
            tiles = dict(
                zip(colors, paint_in_tiles([*colors.values()], source.channel), strict=True)
            )
        if source.invert:
            tiles = {number: reading.inverted(tile) for number, tile in tiles.items()}
        tiles = {number: _reduced(tile[..., None]) for number, tile in tiles.items()}
        return {"name": name, "tiles": tiles, "coordinates": coordinates}

    def colors(self, name: str) -> Picture:
        """Return the colours of the paint source of this name, which must be an image."""
        source = sources_of(self._obj)[name]
        if source.kind not in IMAGE_KINDS:
            raise TransportError(
                f'Paint source "{name}" is not an image, so it has no colors. '
                "Pick an Image Texture, a Projected Image or a color attribute."
            )
        colors, coordinates = self._image(source)
        tiles = {}
        for number, tile in colors.items():
            weighted = tile * tile[..., 3:]
            weighted[..., 3] = tile[..., 3]
            tiles[number] = _reduced(weighted)
        return {"name": name, "tiles": tiles, "coordinates": coordinates}

    def _image(self, source: PaintSource) -> tuple[dict[int, Floats], Floats]:
        """Return the RGBA of each tile of a source's image, and the mesh's coordinates in it."""
        if source.name not in self._images:
            image = reading.required(source.image, source, "Image")
            if source.kind == "TEXTURE":
                self._images[source.name] = self._laid_out(image, source.uv_map)
            else:
                colors = read_colors(image)
                self._images[source.name] = {WHOLE: colors}, self._projected(source, colors)
        return self._images[source.name]

    def _laid_out(self, image: Image, uv_map: str) -> tuple[dict[int, Floats], Floats]:
        mesh = self._obj.data
        mesh.calc_loop_triangles()
        uv = np.nan_to_num(uv_coordinates(mesh, uv_map))[indices(mesh.loop_triangles, "loops", 3)]
        if image.source != "TILED":
            return {WHOLE: read_colors(image)}, uv
        used, _ = tile_numbers(uv)
        numbers = [tile.number for tile in image.tiles if tile.number in used]
        return {each: read_tile(image, each) for each in numbers or [image.tiles[0].number]}, uv

    def _projected(self, source: PaintSource, pixels: Floats) -> Floats:
        projector = reading.required(source.projector, source, "Projector")
        return projection.coordinates(self._obj, projector, pixels)


def _reduced(pixels: Floats) -> Floats:
    """Return pixels (height, width, C), halved as often as it takes to fit a cell of the atlas."""
    while max(pixels.shape[:2]) > LARGEST_CELL:
        pixels = halved(pixels)
    return np.asarray(pixels, np.float32)
