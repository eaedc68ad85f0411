"""Turns a bake's stops and its transport map into what Sharp stores.

`Drawing` serves a transport, and `Melting` a Flow.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ....core import TransportWarning, frames
from ....core.arrays import Floats, Ints
from ....core.errors import Kind, Message
from ....core.frames import Tracer
from ....core.surfaces import Mesh, topology, widened
from ..geometry import face_areas, filled
from . import atlas, outlines, pictures, thinning
from .atlas import Scale, Sprite
from .layout import AtlasLayout, SharpLayout
from .outlines import CLEAR, Obstacle
from .pictures import WHOLE, Picture, Stop
from .thinning import StepValues, Thinned

Quantity = Literal["distance", "level", "places", "chart"]

# Wide enough to bridge the map's error of about an edge, and within the reach of the map.
_EDGES_PER_BAND = 2.0
_SHADOW_EDGES = 1.5  # how far outside the outline a vertex is put if the projector does not see it
_FARTHEST_EDGES = 2.0  # The outline is never farther than this outside the solved paint.
_FEWEST_SLOTS = 6  # With fewer, paint that goes round a bend visibly cuts the corner.
_LEAST_BUDGET = 96  # However short a leg is, a vertex may store this many bytes of it.
# The edges that paint crosses between two samples. Places change almost linearly with time. The
# distances on vertices do not, and a stroke that is thinner than a step fades between samples.
_EDGES_PER_STEP = {"places": 8, "level": 3}
_FEWEST_STEPS = 12  # With fewer, the paint would be traced too far past its outline.
_MOST_STEPS = 60
_BYTES: dict[Quantity, int] = {"distance": 4, "level": 4, "places": 16}
_COLUMNS: dict[Quantity, int | slice] = {"distance": 0, "level": 1, "places": slice(2, 6)}

# Paint melts over each of these spans. They were chosen by eye, from a logo with small print.
_GAINED = (0.05, 0.25)  # what it has gained, as a share of the peak
_LOST = (0.55, 0.75)  # the share of its own weight that it has lost
_MOVED = (2.0, 5.0)  # how far it has moved, in bands
# The fewest and the most steps. Between those, the fastest paint moves a band in each.
_MELTING_STEPS = (12, 48)
_NEAR_RINGS = 3
# The columns of an origin: its point in bands, its stored place, and its share of the sprite.
_POINT = slice(0, 3)
_PLACE = slice(3, 5)
_IN_SPRITE = slice(5, 7)
# Melted paint is cut by its weight. Its distance need only be outside where there is little paint.
_DISTANCE_BY_WEIGHT = (0.0, 0.15, 0.35), (-0.8, 0.0, 2.0)


class TracedLeg(NamedTuple):
    """The motion from one stop to the next.

    Attributes:
        tracer: its map, in its own time, which runs from 0 to 1.
        travel: how far the paint goes (the root mean square).
        budget: the bytes that a vertex may store of it.
        report: takes the share of the leg that has been traced.
    """

    tracer: Tracer
    travel: float
    budget: float
    report: Callable[[float], None]


@dataclass
class _End:
    """A stop, ready to be looked up.

    Attributes:
        distance, weight: (V,) what the vertices add to the sprite's outline, or None for nothing.
        colors: (V, 3) if its colours are on the vertices.
    """

    sprite: Sprite | None
    distance: Floats | None
    weight: Floats | None
    colors: Floats | None


class Drawing:
    """All that Sharp stores for one bake.

    Args:
        paints: (V,) the paint at each stop, of which `peak_weight` is the highest.
        covered: the vertices under the obstacle.

    Attributes:
        vertex_colors: (V, 3) for each stop whose colours are on the vertices, and else None.
    """

    def __init__(
        self,
        mesh: Mesh,
        stops: Sequence[Stop],
        paints: Sequence[Floats],
        peak_weight: float,
        legs: Sequence[TracedLeg],
        covered: Ints,
    ) -> None:
        self._mesh = mesh
        self._stops = stops
        self._paints = paints
        self._legs = legs
        edge = max(_edge_length(mesh, paint) for paint in paints)
        tiles = (
            tile for stop in stops if stop["outline"] for tile in stop["outline"]["tiles"].values()
        )
        self._scale = Scale(
            band=_EDGES_PER_BAND * edge,
            # Thin strokes are faint on the vertices, so a picture's own peak can be higher.
            peak=max([peak_weight, *(float(tile.max()) for tile in tiles)]),
            most_pixels=min(atlas.LARGEST_SPRITE, atlas.WIDEST // len(stops)),
        )
        self._obstacle = Obstacle(mesh, covered, self._scale.band) if len(covered) else None
        self._ends = self._prepared_ends()
        self._sprites = [end.sprite for end in self._ends if end.sprite is not None]
        self._atlas = atlas.layout_of(self._sprites) if self._sprites else None
        self._quantities = self._used_quantities()
        values = pairwise(self._vertex_values(self._atlas))
        self._thinned = [self._thin(leg, *ends) for leg, ends in zip(legs, values, strict=True)]
        self.vertex_colors = [end.colors for end in self._ends]

    @property
    def layout(self) -> SharpLayout:
        """What the player needs in order to read the channels and the images."""
        found = thinning.laid_out(self._thinned)
        return {"rings": found, "atlas": self._atlas, "edge": 1 / _EDGES_PER_BAND}

    def windows(self) -> Iterator[Floats]:
        """Yield two (V,) for each leg: the times at which a vertex's window opens and closes."""
        return thinning.windows(self._thinned, len(self._mesh.points))

    def slots(self, quantity: Quantity) -> Iterator[Floats]:
        """Yield (V,) or (V, 4) for each slot of each leg, or nothing if they are not needed."""
        if quantity in self._quantities:
            yield from thinning.stored(self._thinned, len(self._mesh.points), _COLUMNS[quantity])

    def images(self) -> Iterator[atlas.Bytes]:
        """Yield the PNG file of each image that the layout lists."""
        if self._atlas is not None:
            yield from (
                atlas.image(self._atlas, self._sprites, each) for each in self._atlas["images"]
            )

    def _prepared_ends(self) -> list[_End]:
        """Prepare each stop. One that has no colours takes the picture that is carried to it."""
        count = len(self._stops)
        first = min(pictures.colored(self._stops), default=0)
        ends = {first: self._end(first)}
        for index in range(first + 1, count):
            color = None
            if not pictures.has_colors(self._stops[index]) and index < count - 1:
                color = self._carried(ends[index - 1], self._legs[index - 1], is_forwards=True)
            ends[index] = self._end(index, color)
        for index in reversed(range(first)):
            later = ends[index + 1]
            color = self._carried(later, self._legs[index], is_forwards=False) if index else None
            ends[index] = self._end(index, color)
        return [ends[index] for index in range(count)]

    def _carried(self, end: _End, leg: TracedLeg, *, is_forwards: bool) -> Picture | None:
        """Return an end's colour picture as it lies at the other end of a leg, if it has one."""
        if end.sprite is None or end.sprite.colors is None:
            return None
        (found,) = leg.tracer.ends([float(is_forwards)])
        coordinates = np.zeros_like(end.sprite.places)
        weights = found.origin if is_forwards else found.destination
        coordinates[found.vertices] = weights @ end.sprite.places / end.sprite.size
        is_known = np.bincount(found.vertices, minlength=len(coordinates)) > 0
        return {
            "name": "",
            "tiles": {WHOLE: np.insert(end.sprite.colors, 3, 1.0, axis=2)},
            "coordinates": filled(self._mesh.points, coordinates, is_known),
        }

    def _end(self, index: int, carried: Picture | None = None) -> _End:
        """Put a stop's pictures into a sprite, or on the vertices if they cannot be laid flat."""
        mesh = self._mesh
        paint = self._paints[index]
        stop = self._stops[index]
        outline, colors = stop["outline"], stop["vertex_colors"]
        picture = carried or stop["color_picture"]
        sprite = None
        while sprite is None and (first := outline or picture):
            sprite = atlas.draw(mesh, paint > 0, outline, picture, self._scale)
            if sprite is None:
                _warn_of_vertices(first)
                if outline is None:
                    colors = pictures.colors_at_vertices(first, mesh)
                    picture = None
                outline = None
        if sprite is not None and sprite.outline is not None:
            return _End(sprite, _shadows(sprite, sprite.outline.distance, paint), None, colors)
        found = outlines.of_vertices(mesh, paint / self._scale.peak, self._scale.band)
        return _End(sprite, found.distance, found.weight, colors)

    def _used_quantities(self) -> list[Quantity]:
        is_used: dict[Quantity, bool] = {
            "distance": bool(self._obstacle) or any(end.distance is not None for end in self._ends),
            "level": any(end.weight is not None for end in self._ends),
            "places": bool(self._sprites),
        }
        return [each for each, used in is_used.items() if used]

    def _vertex_values(self, layout: AtlasLayout | None) -> Iterator[Floats]:
        """Yield (V, 4) for each stop: the vertices' distance, their weight and their place."""
        number = 0
        for end in self._ends:
            values = np.zeros((len(self._mesh.points), 4), np.float32)
            if end.distance is not None:
                values[:, 0] = end.distance
            if end.weight is not None:
                values[:, 1] = end.weight
            if end.sprite is not None and layout is not None:
                values[:, 2:] = atlas.stored_places(layout, number, end.sprite.places)
                number += 1
            yield values

    def _thin(self, leg: TracedLeg, start: Floats, end: Floats) -> Thinned:
        """Look both ends (V, 4) up all through a leg. The result has the `_COLUMNS`."""
        slot_bytes = sum(_BYTES[each] for each in self._quantities)
        count = max(int(max(leg.budget, _LEAST_BUDGET) / slot_bytes), _FEWEST_SLOTS)
        times = np.linspace(0, 1, self._steps(leg, count) + 1)
        samples = []
        for time, found in zip(times, leg.tracer.ends(times, leg.report), strict=True):
            at_origin = found.origin @ start
            at_destination = found.destination @ end
            mixed = (1 - time) * at_origin[:, :2] + time * at_destination[:, :2]
            # Where paint funnels, the bare ground beside it also leads into both ends' paint.
            room = (_FARTHEST_EDGES - found.clearance) / _EDGES_PER_BAND
            mixed[:, 0] = np.minimum(mixed[:, 0], room)
            values = np.hstack([mixed, at_origin[:, 2:], at_destination[:, 2:]], dtype=np.float32)
            sample = StepValues(found.vertices, values)
            samples.append(self._obstacle.cut(sample) if self._obstacle else sample)
        return thinning.thin(samples, len(start), count)

    def _steps(self, leg: TracedLeg, slot_count: int) -> int:
        """Return into how many steps to divide a leg, so that few are traced and then not kept."""
        edges = leg.travel / self._scale.band * _EDGES_PER_BAND
        wanted = edges / _EDGES_PER_STEP["level" if "level" in self._quantities else "places"]
        stay = leg.tracer.surface_map(lead=1 / _FEWEST_STEPS).field.longest_stay()
        # A vertex keeps the moments within its stay, and one to each side of it.
        fitting = max(slot_count - 1, int((slot_count - 3) / max(stay, 1 / _MOST_STEPS)))
        intervals = min(fitting, max(math.ceil(wanted), _FEWEST_STEPS), _MOST_STEPS)
        return intervals * math.ceil(_FEWEST_STEPS / intervals)


def _edge_length(mesh: Mesh, paint: Floats) -> float:
    """Return the typical length of an edge under `paint` (V,). Large faces count for more."""
    areas = face_areas(mesh.points, mesh.triangles[topology.touching(paint > 0, mesh.triangles)])
    return float(np.average(np.sqrt(2 * areas), weights=areas))


def _shadows(sprite: Sprite, distances: Floats, paint: Floats) -> Floats | None:
    """Return (V,) distances that cancel a picture's where it has paint and the vertices have none.

    Those vertices are behind others as the projector sees them, or under an obstacle. The result
    is None if there are none.
    """
    distance = pictures.bilinear(distances[..., None], sprite.places / sprite.size)[:, 0]
    is_hidden = (distance > 0) & (paint == 0)
    if not is_hidden.any():
        return None
    return np.where(is_hidden, -distance - _SHADOW_EDGES / _EDGES_PER_BAND, 0)


def _warn_of_vertices(picture: Picture) -> None:
    message = Message(
        f'The surface under "{picture["name"]}" cannot be laid flat in one piece, so Sharp draws '
        "it no finer than the mesh.",
        "paint less of the surface",
        "cast the image from a projector",
        kind=Kind.DRAWING,
    )
    warnings.warn(message, TransportWarning, stacklevel=1)


def has_picture(stop: Stop) -> bool:
    """Return whether Sharp has anything to add to a Flow that starts at this stop."""
    return stop["outline"] is not None or stop["color_picture"] is not None


class Melting(Drawing):
    """All that Sharp stores for a Flow: a picture that starts whole, and runs with the paint.

    A Flow has no second picture to arrive at. So each vertex looks the first one up at the mean
    place from which its paint has come, which draws the colours out along the drips. Where the
    paint has hardly changed, the outline is the picture's too. Where it has *melted*, the vertices
    cancel the picture's outline and weight, and put the density in their place.

    The leg's tracer must mix the paint, as it does for a source.
    """

    def _prepared_ends(self) -> list[_End]:
        """The picture stays the same to the end, unless its colours are to fade into others."""
        first = self._end(0)
        last = pictures.stop_colors(self._stops[1], self._mesh)
        fades = last is not None and first.sprite is not None
        sprite = replace(first.sprite, colors=None) if first.sprite and fades else None
        return [first, _End(sprite, None, None, last)]

    def _used_quantities(self) -> list[Quantity]:
        return ["distance", "level", "places"] if self._sprites else ["distance", "level"]

    def _thin(self, leg: TracedLeg, start: Floats, end: Floats) -> Thinned:
        weights = np.maximum(leg.tracer.densities, 0) / self._scale.peak
        is_near = (weights[0] > 0) | (weights.max(axis=0) > CLEAR)
        near = np.flatnonzero(widened(self._mesh, is_near, rings=_NEAR_RINGS))
        links = self._mesh.neighbours[near][:, near]
        blur = sparse.diags_array(1 / links.sum(axis=1)) @ links

        sprite = self._ends[0].sprite
        outline = sprite.outline if sprite else None
        in_sprite = sprite.places / sprite.size if sprite else start[:, 2:]
        own = np.column_stack([self._mesh.points / self._scale.band, start[:, 2:], in_sprite])
        (origins,) = frames.carried_colors([leg.tracer], own, is_forwards=True)
        leg.report(0.5)
        to_end = end[near, 2:] - start[near, 2:] if self._ends[1].sprite else 0.0
        values = np.zeros((len(weights), len(near), 6), np.float32)
        farthest = 0.0
        moments = _melted_moments(
            blur, weights[:, near], origins[:, near], has_outline=bool(outline)
        )
        for row, weight, (melted, origin) in zip(values, weights[:, near], moments, strict=True):
            row[:, 1] = blur @ (blur @ weight)  # Paint that sticks ends abruptly, in stairs.
            row[:, 0] = np.interp(row[:, 1], *_DISTANCE_BY_WEIGHT)
            if outline is not None:
                for column, pixels in enumerate(outline):
                    row[:, [column]] -= pictures.bilinear(pixels[..., None], origin[:, _IN_SPRITE])
                # The weight changes over before the outline, or a line would show on bare ground.
                kept = np.clip(np.array([2, 1]) - 2 * melted[:, None], 0, 1)
                row[:, :2] += kept * (start[near, :2] - row[:, :2])
            row[:, 2:4] = origin[:, _PLACE]
            row[:, 4:6] = origin[:, _PLACE] + to_end
            farthest = max(farthest, abs(origin - own[near])[:, _POINT].max())

        steps = min(int(np.clip(math.ceil(farthest), *_MELTING_STEPS)), len(values) - 1)
        times = leg.tracer.times
        samples = []
        for moment in np.interp(np.linspace(0, 1, steps + 1), times, np.arange(len(times))):
            before, after = values.take([int(moment), int(moment) + 1], axis=0, mode="clip")
            sample = StepValues(near, before + moment % 1 * (after - before))
            samples.append(self._obstacle.cut(sample) if self._obstacle else sample)
        return thinning.thin(samples, len(start), steps + 1)


def _melted_moments(
    blur: sparse.csr_array, weights: Floats, origins: Floats, *, has_outline: bool
) -> Iterator[tuple[Floats, Floats]]:
    """Yield for each moment how far (n,) the paint has melted, and where (n, 7) to look it up.

    `blur` takes the mean round each vertex. The `origins` (T, n, 7) hold only under paint.
    """
    first = blur @ weights[0]
    melted = np.where(has_outline & (first > 0), 0.0, 1.0)
    for weight, origin in zip(weights, origins, strict=True):
        mass = weight[:, None].astype(float)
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
