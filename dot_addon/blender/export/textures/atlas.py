"""An atlas, or flipbook, holds every frame in one image: a grid of cells, read like text."""

import math

import numpy as np

from .....core.arrays import Floats
from .....core.errors import TransportError
from ..shot import MOST_FRAMES, is_whole
from .tiles import LARGEST


class Atlas:
    """The cells of one export, each `size` pixels wide.

    Attributes:
        frames: the frame of each cell. `cells` of them are spread evenly from the first frame to
            the last, and so need not be whole. With None there is one for each frame.
        pixels: (height, width, 4) for each UDIM tile, bottom row first.
    """

    def __init__(self, frames: range, cells: int | None, size: int) -> None:
        if cells is None:
            cells = len(frames)
        elif not is_whole(cells) or cells < 2:
            raise TransportError("cells must be a whole number, 2 or more.")
        if cells > MOST_FRAMES:
            raise TransportError(
                f"An atlas of {cells:,} cells has too many. The most is {MOST_FRAMES:,}."
            )
        self.columns = math.ceil(math.sqrt(cells))
        self.rows = math.ceil(cells / self.columns)
        if self.columns * size > LARGEST:
            raise TransportError(
                f"An atlas of {cells:,} cells of {size} pixels is wider than {LARGEST}. "
                f"Lower the size to {LARGEST // self.columns}, or use fewer cells."
            )
        self.frames: list[float] = np.linspace(frames[0], frames[-1], cells).round(6).tolist()
        self.pixels: dict[int, Floats] = {}
        self._size = size

    def put(self, cell: int, tile: int, pixels: Floats) -> None:
        """Fill one cell with (size, size, 4) pixels."""
        size = self._size
        if tile not in self.pixels:
            self.pixels[tile] = np.zeros((self.rows * size, self.columns * size, 4), np.float32)
        row, column = divmod(cell, self.columns)
        bottom = (self.rows - 1 - row) * size
        self.pixels[tile][bottom : bottom + size, column * size : (column + 1) * size] = pixels
