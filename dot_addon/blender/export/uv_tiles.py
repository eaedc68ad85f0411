"""Lays a mesh out on UDIM tiles, and names the image of each tile and frame."""

import re
from pathlib import Path

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ....core.limits import check_memory
from ...worker import digests, raster
from ...worker.raster import Tile
from ..data import meshes
from ..data.attributes import indices
from .flipbook import LARGEST
from .shot import is_whole, warn

# About the memory for each pixel: what a tile keeps, and what laying one out takes besides.
_KEPT_BYTES = 50
_PEAK_BYTES = 100
_NOTICEABLE_OVERLAP = 0.01  # a warning is given if a `Tile.overlap` is larger than this


class Layout:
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
