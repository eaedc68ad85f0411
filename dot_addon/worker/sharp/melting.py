"""Sharp in a Flow: a picture that starts at its own resolution, and runs with the paint.

A Flow has no second picture to arrive at. So each vertex looks the first one up at the mean place
from which its paint has come, which draws the colours out along the drips. Where the paint has
hardly changed, the outline is the picture's too. Where it has *melted*, the vertices cancel the
picture's outline and level, and put the density in their place.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ....core import frames
from ....core.arrays import Floats
from . import pictures, rings
from .drawing import Drawing, End, Leg, Part
from .outlines import CLEAR
from .pictures import Stop
from .rings import Sample, Thinned

# Paint melts over each of these spans. They were chosen by eye, from a logo with small print.
_GAINED = (0.05, 0.25)  # what it has gained, as a share of the peak
_LOST = (0.55, 0.75)  # the share of its own weight that it has lost
_MOVED = (2.0, 5.0)  # how far it has moved, in rims
_STEPS = (12, 48)  # The fewest and the most. Between them, the fastest paint moves a rim in each.
_NEAR_RINGS = 3
# The columns of an origin: its point in rims, its stored place, and its share of the cell's size.
_POINT = slice(0, 3)
_PLACE = slice(3, 5)
_IN_CELL = slice(5, 7)
# Melted paint is cut by its level. Its distance only has to be outside where there is little paint.
_DISTANCE_BY_LEVEL = (0.0, 0.15, 0.35), (-0.8, 0.0, 2.0)


def has_picture(stop: Stop) -> bool:
    """Return whether Sharp has anything to add to a Flow that starts at this stop."""
    return stop["outline"] is not None or isinstance(stop["color"], dict)


class Melting(Drawing):
    """All that Sharp stores for a Flow. Its leg's tracer must mix the paint, as for a source."""

    def _prepared_ends(self) -> list[End]:
        """The picture stays the same to the end, unless its colours are to fade into others."""
        first = self._end(0, self._stops[0]["color"])
        last = self._stops[1]["color"]
        if isinstance(last, dict):
            last = pictures.colors_at_vertices(last, self._mesh)
        fades = last is not None and first.cell is not None
        cell = replace(first.cell, colors=None) if first.cell and fades else None
        return [first, End(cell, None, None, last)]

    def _used_parts(self) -> list[Part]:
        return ["distance", "level", "places"] if self._cells else ["distance", "level"]

    def _thin(self, leg: Leg, start: Floats, end: Floats) -> Thinned:
        levels = np.maximum(leg.tracer.densities, 0) / self._scale.peak
        is_near = (levels[0] > 0) | (levels.max(axis=0) > CLEAR)
        for _ in range(_NEAR_RINGS):
            is_near = self._mesh.neighbours @ is_near > 0
        near = np.flatnonzero(is_near)
        links = self._mesh.neighbours[near][:, near]
        blur = sparse.diags_array(1 / links.sum(axis=1)) @ links

        cell = self._ends[0].cell
        outline = cell.outline if cell else None
        in_cell = cell.places / cell.size if cell else start[:, 2:]
        own = np.column_stack([self._mesh.points / self._scale.rim, start[:, 2:], in_cell])
        (origins,) = frames.carried_colors([leg.tracer], own, is_forwards=True)
        leg.report(0.5)
        to_end = end[near, 2:] - start[near, 2:] if self._ends[1].cell else 0.0
        values = np.zeros((len(levels), len(near), 6), np.float32)
        farthest = 0.0
        moments = _moments(blur, levels[:, near], origins[:, near], has_outline=bool(outline))
        for row, level, (melted, origin) in zip(values, levels[:, near], moments, strict=True):
            row[:, 1] = blur @ (blur @ level)  # Paint that sticks ends abruptly, in stairs.
            row[:, 0] = np.interp(row[:, 1], *_DISTANCE_BY_LEVEL)
            if outline is not None:
                for column, pixels in enumerate(outline):
                    row[:, column] -= pictures.bilinear(pixels[..., None], origin[:, _IN_CELL])[
                        :, 0
                    ]
                # The level changes over before the outline, or a line would show on bare ground.
                kept = np.clip(np.array([2, 1]) - 2 * melted[:, None], 0, 1)
                row[:, :2] += kept * (start[near, :2] - row[:, :2])
            row[:, 2:4] = origin[:, _PLACE]
            row[:, 4:6] = origin[:, _PLACE] + to_end
            farthest = max(farthest, abs(origin - own[near])[:, _POINT].max())

        steps = min(int(np.clip(math.ceil(farthest), *_STEPS)), len(values) - 1)
        times = leg.tracer.times
        samples = []
        for moment in np.interp(np.linspace(0, 1, steps + 1), times, np.arange(len(times))):
            before, after = values.take([int(moment), int(moment) + 1], axis=0, mode="clip")
            sample = Sample(near, before + moment % 1 * (after - before))
            samples.append(self._obstacle.cut(sample) if self._obstacle else sample)
        return rings.thin(samples, len(start), steps + 1)


def _moments(
    blur: sparse.csr_array, levels: Floats, origins: Floats, *, has_outline: bool
) -> Iterator[tuple[Floats, Floats]]:
    """Yield for each moment how far (n,) the paint has melted, and where (n, 7) to look it up.

    `blur` takes the mean round each vertex. The `origins` (T, n, 7) hold only under paint.
    """
    first = blur @ levels[0]
    melted = np.where(has_outline & (first > 0), 0.0, 1.0)
    for level, origin in zip(levels, origins, strict=True):
        mass = level[:, None].astype(float)
        present = blur @ mass[:, 0]
        # Bare ground moves as the paint beside it does, so that an outline moves whole.
        shift = blur @ (blur @ (mass * (origin - origins[0]))) / (blur @ present + 1e-4)[:, None]
        causes = (
            np.interp(present - first, _GAINED, (0, 1)),
            np.interp((first - present) / (first + CLEAR), _LOST, (0, 1)),
            np.interp(np.linalg.norm(shift[:, _POINT], axis=1), _MOVED, (0, 1)),
        )
        melted = np.maximum(melted, blur @ np.max(causes, axis=0))
        # The side of a drip has no outline to move, and takes its colour from within the drip.
        moved = origins[0] + shift
        within = blur @ (mass * origin) / (present + 1e-12)[:, None]
        share = melted * np.interp(present, (0, CLEAR), (0, 1))
        yield melted, moved + share[:, None] * (within - moved)
