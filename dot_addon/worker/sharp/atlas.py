"""Packs cells into the two images of `layout`, as PNG files that Blender can take as they are."""

import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats, Ints
from .cells import Cell
from .layout import (
    COARSE_STEP,
    FARTHEST,
    FINE_STEPS,
    FINE_ZERO,
    PLACE_REACH,
    PLACE_SPACING,
    AtlasLayout,
    ImageRole,
)

WIDEST = 16384  # pixels, which is the most that many graphics cards take
LARGEST_CELL = 4096

Bytes = NDArray[np.uint8]


def layout_of(cells: Sequence[Cell], morphs: Sequence[Cell] = ()) -> AtlasLayout:
    """Return the layout that holds these cells, and those of `morphs`, which are of one size."""
    width, height = np.max([cell.size for cell in cells], axis=0).tolist()
    peaks = [float(cell.colors.max()) for cell in cells if cell.colors is not None]
    images: list[ImageRole] = []
    if any(cell.outline is not None for cell in cells):
        images.append("outlines")
    if peaks:
        images.append("colors")
    layout: AtlasLayout = {
        "images": images,
        "cells": len(cells),
        "width": width,
        "height": height,
        "brightest": max([*peaks, 1.0]),
    }
    if morphs:
        small_width, small_height = morphs[0].size.tolist()
        columns = max(len(cells) * width // small_width, math.isqrt(len(morphs)))
        layout["morphs"] = {
            "columns": columns,
            "rows": -(-len(morphs) // columns),
            "width": small_width,
            "height": small_height,
        }
    return layout


def size_of(layout: AtlasLayout) -> tuple[int, int]:
    """Return the width and the height of the images."""
    width, height = layout["cells"] * layout["width"], layout["height"]
    if morphs := layout.get("morphs"):
        width = max(width, morphs["columns"] * morphs["width"])
        height += morphs["rows"] * morphs["height"]
    return width, height


def rectangles(layout: AtlasLayout, numbers: Ints) -> tuple[Ints, Ints]:
    """Return the lower left corners (n, 2) and the sizes (n, 2) of cells, numbered from 0."""
    sizes = np.tile((layout["width"], layout["height"]), (len(numbers), 1))
    corners = np.outer(numbers, (layout["width"], 0))
    if morphs := layout.get("morphs"):
        is_small = numbers >= layout["cells"]
        rows, columns = np.divmod(numbers[is_small] - layout["cells"], morphs["columns"])
        sizes[is_small] = morphs["width"], morphs["height"]
        corners[is_small] = np.column_stack([columns, rows]) * sizes[is_small] + (
            0,
            layout["height"],
        )
    return corners, sizes


def places(layout: AtlasLayout, number: int, in_cell: Floats) -> Floats:
    """Return stored places (n, 2) from those in a cell's pixels. Cells are numbered from 0."""
    within = np.clip(in_cell / (layout["width"], layout["height"]), -PLACE_REACH, PLACE_REACH)
    return np.asarray(within + PLACE_SPACING * np.array([number + 1, 1]), np.float32)


def image(layout: AtlasLayout, cells: Sequence[Cell], role: ImageRole) -> Bytes:
    """Return the bytes of the PNG file of one of the images."""
    whole = np.zeros((*size_of(layout)[::-1], 3), np.uint8)
    corners, sizes = rectangles(layout, np.arange(len(cells)))
    for cell, (x, y), (width, height) in zip(cells, corners, sizes, strict=True):
        pixels = _outline_bytes(cell) if role == "outlines" else _color_bytes(cell, layout)
        missing = ((0, height - len(pixels)), (0, width - pixels.shape[1]), (0, 0))
        whole[y : y + height, x : x + width] = np.pad(pixels, missing, mode="edge")
    return np.frombuffer(_png(whole), np.uint8)


def _outline_bytes(cell: Cell) -> Bytes:
    """Return a cell's distance and level. With no outline they are 0, and add nothing."""
    distance, level = cell.outline or (np.zeros((1, 1)), np.zeros((1, 1)))
    steps = (distance + FARTHEST) / COARSE_STEP
    coarse = np.rint(steps)
    fine = np.rint((steps - coarse) * FINE_STEPS) + FINE_ZERO
    return np.stack([each.astype(np.uint8) for each in (coarse, fine, np.rint(255 * level))], 2)


def _color_bytes(cell: Cell, layout: AtlasLayout) -> Bytes:
    """Return a cell's colours. With none they are black, and add nothing."""
    colors = np.zeros((1, 1, 3)) if cell.colors is None else cell.colors
    shares = (np.maximum(row, 0, dtype=np.float32) / layout["brightest"] for row in colors)
    return np.array([np.rint(255 * np.sqrt(row)).astype(np.uint8) for row in shares])


def _png(pixels: Bytes) -> bytes:
    """Return RGB (height, width, 3), bottom row first, as a PNG file.

    Blender could write it, but not in the worker, and it would hold up the interface for a second.
    """
    height, width, _ = pixels.shape
    rows = pixels[::-1].reshape(height, -1)
    up_filter = 2  # each byte is given as its difference from the one above
    filtered = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, up_filter, axis=1)
    eight_bit_rgb = (8, 2, 0, 0, 0)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, *eight_bit_rgb),
        b"IDAT" + zlib.compress(filtered.tobytes(), level=1),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
