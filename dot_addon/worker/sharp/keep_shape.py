"""Keep Shape: draws pictures that slide as labels do, and morph into one another on the way.

A chart says where the picture is (`core/frames/labels.py`), and the atlas what it shows. The slots
store the chart. The player turns and scales that, and picks two neighbouring sprites of the morph,
so the shader gets the same attributes as from any other Sharp bake.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from ....core import Surface, frames
from ....core.arrays import Floats, Ints
from ....core.surfaces import Mesh
from ..geometry import face_areas
from . import atlas, morphs, pictures, thinning
from .atlas import Sprite
from .layout import DecalCourse, DecalLeg, SharpLayout
from .outlines import Obstacle
from .pictures import WHOLE, Picture, Stop
from .thinning import StepValues

_WIDEST_EDGE = (
    2.0  # bands. On the vertices the outline is an edge wide, but stays within the sprite.
)
_HIDDEN = -2.5  # This added to a distance hides the deepest paint, on the vertices too.
_ROUGH_PIXELS = 400  # along a sprite's side in a rough drawing
_MOST_SWEEPS = 8  # times between two moments at which the paint is drawn for its trail


def labels_of(stops: Sequence[Stop], projectors: Sequence[Floats]) -> list[frames.Label]:
    """Return the label of each stop, whose paint must be a picture that a projector casts."""
    return [
        frames.Label(each, pictures.paint_box(picture["tiles"][WHOLE]), picture["cast"]["wraps"])
        for picture, each in zip(_outlines(stops), projectors, strict=True)
    ]


def _outlines(stops: Sequence[Stop]) -> list[Picture]:
    return [stop["outline"] for stop in stops if stop["outline"]]


@dataclass(frozen=True)
class SlidingLeg:
    """One picture's way to the next. It has what `animation_of` reads of a `Path`.

    Attributes:
        boxes: (2, 2, 2) that of the cutout at each end.
        sprites: those of the morph, from the first picture's to the second's.
        window: the times between which it morphs.
        cuts: (V,) what the obstacle adds to the distance.
        peak: the paint whose weight is 1.
        edge, edge_length: the length of an edge under the picture, in bands and as it is.
    """

    slide: frames.Slide
    boxes: Floats
    sprites: list[Sprite]
    window: tuple[float, float]
    cuts: Floats
    peak: float
    edge: float
    edge_length: float

    @property
    def times(self) -> Floats:
        """The time in the middle of each interval between the chart's moments."""
        intervals = len(self.slide.moments) - 1
        return (np.arange(intervals) + 0.5) / intervals

    @cached_property
    def change(self) -> float:
        """About how far the picture's farthest part goes, as it slides, turns, grows or morphs."""
        first, last = np.linalg.norm(abs(self.boxes).max(axis=1) * abs(self.slide.sizes), axis=1)
        turned = abs(self.slide.angle) * (first + last) / 2
        morphed = (first + last) / 2 * (self.sprites[0] is not self.sprites[-1])
        return float(max(self.slide.length, turned, abs(last - first), morphed))

    @property
    def travel(self) -> float:
        """About how many edges that is."""
        return self.change / self.edge_length

    def paint(self, t: float) -> Floats:
        """Return the paint (V,) at a time, as the player draws it on the vertices."""
        vertices, places, offsets = self._chart(t)
        start, end = self.window
        share = float(np.clip((t - start) / (end - start), 0, 1))
        low, high = (1 - share, share) @ self.boxes.swapaxes(0, 1)
        in_sprite = (places - low) / (high - low)
        step, later = _split(share, len(self.sprites) - 1)
        first, second = (
            np.hstack(
                [pictures.bilinear(each[..., None], in_sprite) for each in sprite.outline or ()]
            )
            for sprite in self.sprites[step : step + 2]
        )
        distance, weight = (first + later * (second - first)).T
        paint = np.zeros(len(self.cuts), np.float32)
        paint[vertices] = np.clip((distance + offsets) / self.edge + 0.5, 0, 1) * weight * self.peak
        return paint

    def velocity(self, t: float) -> Floats:
        """Return the velocity (V, 3) of the picture's sprite, in lengths per unit of `t`."""
        intervals = len(self.slide.moments) - 1
        step, later = _split(t, intervals)
        first, second = self.slide.moments[step : step + 2]
        vertices, rows, next_rows = np.intersect1d(first.vertices, second.vertices, True, True)
        _, places, offsets = self._chart(t)
        sizes = abs(self.slide.sizes)
        turn = np.exp(1j * t * self.slide.angle)
        # The chart passes over the ground, and the picture turns and grows in the chart.
        rates = (first.places[rows] - second.places[next_rows]) * intervals
        rates += turn * (places @ (1j * self.slide.angle * ((1 - t, t) @ sizes) * (1, 1j)))
        rates += turn * (places @ ((sizes[1] - sizes[0]) * (1, 1j)))
        planes = (1 - later) * first.planes[rows] + later * second.planes[next_rows]
        is_under = (places > self.boxes.min(axis=(0, 1))) & (places < self.boxes.max(axis=(0, 1)))
        moving = is_under.all(axis=1) & (offsets > _HIDDEN)
        velocity = np.zeros((len(self.cuts), 3))
        velocity[vertices[moving]] = (planes.conj() * rates[:, None]).real[moving]
        return velocity

    def swept(self, earlier: float, later: float) -> Floats:
        """Return the most paint (V,) that each vertex has had between two times."""
        count = int(np.clip(math.ceil((later - earlier) * self.travel), 1, _MOST_SWEEPS))
        times = np.linspace(earlier, later, count + 1)[1:].tolist()
        return np.asarray(np.max([self.paint(time) for time in times], axis=0))

    def samples(self) -> list[StepValues]:
        """Return x, y and what is added to the distance, at each of the chart's moments."""
        found = []
        for vertices, places, _, is_shown in self.slide.moments:
            offsets = self.cuts[vertices] + _HIDDEN * ~is_shown
            found.append(StepValues(vertices, np.column_stack([places.real, places.imag, offsets])))
        return found

    def _chart(self, t: float) -> tuple[Ints, Floats, Floats]:
        """Return the vertices near the picture, their places (n, 2) for size 1, and their cuts."""
        step, later = _split(t, len(self.slide.moments) - 1)
        first, second = self.slide.moments[step : step + 2]
        vertices, rows, next_rows = np.intersect1d(first.vertices, second.vertices, True, True)
        places = (1 - later) * first.places[rows] + later * second.places[next_rows]
        places *= np.exp(-1j * t * self.slide.angle)
        shown = (1 - later) * first.is_shown[rows] + later * second.is_shown[next_rows]
        pairs = np.column_stack([places.real, places.imag]) / ((1 - t, t) @ abs(self.slide.sizes))
        return vertices, pairs, self.cuts[vertices] + _HIDDEN * (1 - shown)


class DecalDrawing:
    """All that Sharp stores for a bake that keeps its shape. It serves in place of a `Drawing`.

    Args:
        surface: the whole of the `mesh`, of which an obstacle has `covered` some vertices.
        tension: the Surface Tension, or None for a rough drawing with no morph.
        report: takes the share of the work that is done.

    Attributes:
        legs: the way from each stop to the next.
    """

    def __init__(
        self,
        mesh: Mesh,
        surface: Surface,
        stops: Sequence[Stop],
        course: DecalCourse,
        covered: Ints,
        window: tuple[float, float],
        tension: float | None,
        report: Callable[[float], None],
    ) -> None:
        self._mesh = mesh
        self.vertex_colors: list[Floats | None] = [None] * len(stops)
        labels = labels_of(stops, list(np.array(course["projectors"])))
        landings = [frames.Landing(*map(np.array, each)) for each in course["landings"]]
        routes = [np.array(each) for each in course["routes"]]
        slides = frames.slides(
            surface, labels, landings, routes, course["turns"], lambda share: report(share / 2)
        )
        self._peak = max(float(each["tiles"][WHOLE].max()) for each in _outlines(stops))
        most_pixels = min(atlas.LARGEST_SPRITE, atlas.WIDEST // len(stops))
        most_pixels = _ROUGH_PIXELS if tension is None else most_pixels
        decals = morphs.cut_out(mesh, stops, slides, self._peak, most_pixels)
        self._pictures = list({id(each.sprite): each.sprite for each in decals}.values())

        is_near = np.zeros(len(mesh.points), bool)
        for slide in slides:
            is_near[slide.moments[0].vertices] = is_near[slide.moments[-1].vertices] = True
        faces = np.flatnonzero(is_near[mesh.triangles].all(axis=1))
        edge_length = (
            float(np.median(np.sqrt(2 * face_areas(mesh.points, mesh.triangles[faces]))))
            or labels[0].radius
        )
        band = morphs.BAND * max((np.ptp(each.box, axis=0) * each.size).max() for each in labels)
        self._edge = float(min(edge_length / band, _WIDEST_EDGE))
        cuts = np.zeros(len(mesh.points))
        if len(covered):
            cuts = Obstacle(mesh, covered, 2 * edge_length).ramp

        self._morphs: dict[tuple[int, int], list[Sprite]] = {}  # by the `id` of the two ends
        self.legs: list[SlidingLeg] = []
        for index, (slide, ends) in enumerate(zip(slides, pairwise(decals), strict=True)):
            report((1 + index / len(slides)) / 2)
            boxes = np.array([each.box for each in ends])
            between = (
                []
                if tension is None
                else self._morph(ends[0].sprite, ends[1].sprite, boxes, tension)
            )
            all_sprites = [ends[0].sprite, *between, ends[1].sprite]
            self.legs.append(
                SlidingLeg(
                    slide, boxes, all_sprites, window, cuts, self._peak, self._edge, edge_length
                )
            )

    @cached_property
    def _thinned(self) -> list[thinning.Thinned]:
        """The chart of each leg, at all of its moments."""
        size = len(self._mesh.points)
        return [thinning.thin(leg.samples(), size, len(leg.slide.moments)) for leg in self.legs]

    @cached_property
    def layout(self) -> SharpLayout:
        """What the player needs in order to read the channels and the images."""
        sprites = atlas.layout_of(self._pictures, self._sprites[len(self._pictures) :])
        numbers = {id(each): index + 1 for index, each in enumerate(self._sprites)}
        legs: list[DecalLeg] = [
            {
                "angle": leg.slide.angle,
                "sizes": abs(leg.slide.sizes).tolist(),
                "boxes": leg.boxes.tolist(),
                "cells": [numbers[id(each)] for each in leg.sprites],
                "fills": [
                    (leg.sprites[end].size / (sprites["width"], sprites["height"])).tolist()
                    for end in (0, -1)
                ],
            }
            for leg in self.legs
        ]
        return {
            "rings": thinning.laid_out(self._thinned),
            "atlas": sprites,
            "edge": self._edge,
            "decals": {"legs": legs, "peak": self._peak},
        }

    def windows(self) -> Iterator[Floats]:
        """Yield two (V,) for each leg: the times at which a vertex's window opens and closes."""
        return thinning.windows(self._thinned, len(self._mesh.points))

    def slots(self, quantity: str) -> Iterator[Floats]:
        """Yield (V, 3) for each slot of each leg if the quantity is the chart, and else nothing."""
        return thinning.stored(self._thinned if quantity == "chart" else [], len(self._mesh.points))

    def images(self) -> Iterator[atlas.Bytes]:
        """Yield the PNG file of each image that the layout lists."""
        layout = self.layout["atlas"]
        assert layout is not None
        return (atlas.image(layout, self._sprites, each) for each in layout["images"])

    @property
    def _sprites(self) -> list[Sprite]:
        """All the sprites, in the order of their numbers."""
        return [*self._pictures, *chain(*self._morphs.values())]

    def _morph(self, first: Sprite, last: Sprite, boxes: Floats, tension: float) -> list[Sprite]:
        """Return the sprites that lie between two. If they have one outline, there are none."""
        if morphs.has_same_outline(first, last):
            return []
        sizes = np.array([each.size for each in self._pictures])
        aspect = np.exp(np.log(sizes / sizes[:, ::-1]).mean(axis=0))
        size = np.clip(np.sqrt(morphs.PIXELS * aspect), 4, sizes.max(axis=0)).astype(int)
        pair = id(first), id(last)
        if pair not in self._morphs:
            steps = morphs.between((first, last), np.ptp(boxes, axis=1), size, tension)
            self._morphs[pair] = list(steps)
        return self._morphs[pair]


def _split(share: float, steps: int) -> tuple[int, float]:
    """Return in which of so many steps a share from 0 to 1 lies, and how far through that."""
    step = min(int(share * steps), steps - 1)
    return step, share * steps - step
