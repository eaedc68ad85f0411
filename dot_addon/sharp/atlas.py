"""Packs cells into the two images of `layout`, as PNG files that Blender can take as they are."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from .cells import Cell
from .layout import (
    COARSE_STEP,
    FARTHEST,
    FINE_STEPS,
    FINE_ZERO,
    PLACE_SPACING,
    AtlasLayout,
    ImageRole,
)

WIDEST = 16384  # pixels, which is the most that many graphics cards take
LARGEST_CELL = 4096

Bytes = NDArray[np.uint8]


def layout_of(cells: Sequence[Cell]) -> AtlasLayout:
    """Return the layout that holds these cells."""
    width, height = np.max([cell.size for cell in cells], axis=0).tolist()
    peaks = [float(cell.colors.max()) for cell in cells if cell.colors is not None]
    images: list[ImageRole] = []
    if any(cell.outline is not None for cell in cells):
        images.append("outlines")
    if peaks:
        images.append("colors")
    return {
        "images": images,
        "cells": len(cells),
        "width": width,
        "height": height,
        "brightest": max([*peaks, 1.0]),
    }


def places(layout: AtlasLayout, number: int, in_cell: Floats) -> Floats:
    """Return stored places (n, 2) from those in a cell's pixels. Cells are numbered from 0."""
    reach = PLACE_SPACING / 2 - 1  # a place farther from its cell would be taken for the next one's
    within = np.clip(in_cell / (layout["width"], layout["height"]), -reach, reach)
    return np.asarray(within + PLACE_SPACING * np.array([number + 1, 1]), np.float32)


def image(layout: AtlasLayout, cells: Sequence[Cell], role: ImageRole) -> Bytes:
    """Return the bytes of the PNG file of one of the images."""
    parts = []
    for cell in cells:
        pixels = _outline_bytes(cell) if role == "outlines" else _color_bytes(cell, layout)
        missing = ((0, layout["height"] - len(pixels)), (0, layout["width"] - pixels.shape[1]))
        parts.append(np.pad(pixels, (*missing, (0, 0)), mode="edge"))
    return np.frombuffer(_png(np.concatenate(parts, axis=1)), np.uint8)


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
