"""Pictures of paint on meshes, and the rows of the table beside them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import TriMesh
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from PIL import Image

from .shapes import Shape

WIDTH = 9.0  # inches, at 100 pixels each
LIGHT = np.array([-0.35, 0.45, 0.82])


class Row(NamedTuple):
    """One line of the table."""

    measure: str
    here: str
    expected: str


class Finding(NamedTuple):
    """What an experiment returns."""

    figure: Figure
    rows: list[Row]


@dataclass(frozen=True)
class Strip:
    """A row of pictures of one mesh."""

    label: str
    shape: Shape
    densities: Sequence[np.ndarray]
    tilt: float = 0.0  # degrees about the x axis, from looking straight down
    top: float | None = None  # of the colour scale; None gives each picture its own
    wires: bool = False


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def draw(axes: Axes, strip: Strip, density: np.ndarray) -> None:
    """Paint `density` on the strip's mesh, with the far faces first."""
    (vertices, triangles), angle = strip.shape, np.radians(strip.tilt)
    cos, sin = np.cos(angle), np.sin(angle)
    seen = vertices @ [[1, 0, 0], [0, cos, -sin], [0, sin, cos]]
    a, b, c = seen[triangles.T]
    normals = np.zeros_like(seen)
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    facing = abs(normals @ LIGHT) / np.linalg.norm(normals, axis=1)
    colours = colormaps["YlOrRd"](density / (strip.top or density.max()))
    bare = np.clip(1 - density / (0.03 * (strip.top or density.max())), 0, 1)[:, None]
    colours += bare * (np.array([0.86, 0.89, 0.93, 1]) - colours)
    colours[:, :3] *= 0.5 + 0.5 * facing[:, None]
    colours[normals[:, 2] < -0.3 * np.linalg.norm(normals, axis=1), :3] *= 0.35  # seen from inside
    faces = Triangulation(*seen[:, :2].T, triangles[np.argsort((a + b + c)[:, 2])])
    axes.add_collection(TriMesh(faces, facecolors=colours))
    if strip.wires:
        axes.triplot(faces, color="black", linewidth=0.3, alpha=0.3)
    (left, bottom, _), (right, top, _) = seen.min(axis=0), seen.max(axis=0)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=1, xticks=[], yticks=[], frame_on=False)


def draw_strips(figure: Figure, strips: Sequence[Strip], titles: Sequence[str]) -> Figure:
    """Fill `figure`, or a subfigure, with one row for each strip."""
    grid = figure.subplots(len(strips), len(titles), squeeze=False)
    for row, strip in zip(grid, strips, strict=True):
        row[0].set_ylabel(strip.label, fontsize=9)
        for axes, density in zip(row, strip.densities, strict=True):
            draw(axes, strip, density)
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(title, fontsize=9)
    return figure


def titles_of(times: Sequence[float]) -> list[str]:
    return [f"t = {t:.3g}" for t in times]


def joined(values: Sequence[float], style: str) -> str:
    return ", ".join(format(value, style) for value in values)


def save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100, format="png")
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
