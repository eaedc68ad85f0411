"""Turns a bake's stops and its transport map into what Sharp stores."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ....core import TransportWarning
from ....core.arrays import Floats, Ints
from ....core.errors import Kind, Message
from ....core.frames import Tracer
from . import atlas, cells, outlines, pictures, rings
from .cells import Cell, Scale
from .layout import AtlasLayout, Layout
from .mesh import Mesh
from .obstacle import Obstacle
from .pictures import WHOLE, Picture, Stop
from .rings import Sample, Thinned

Part = Literal["distance", "level", "places", "chart"]

# Wide enough to bridge the map's error of about an edge, and within the reach of the map.
_EDGES_PER_RIM = 2.0
_SHADOW_EDGES = 1.5  # how far outside the outline a vertex is put if the projector does not see it
_FARTHEST_EDGES = 2.0  # The outline is never farther than this outside the solved paint.
_FEWEST_SLOTS = 6  # With fewer, paint that goes round a bend visibly cuts the corner.
_LEAST_BUDGET = 96  # However short a leg is, a vertex may store this many bytes of it.
# The edges that paint crosses between two samples. Places change almost linearly with time. The
# distances on vertices do not, and a stroke that is thinner than a step fades between samples.
_EDGES_PER_STEP = {"places": 8, "level": 3}
_FEWEST_STEPS = 12  # With fewer, the paint would be traced too far past its outline.
_MOST_STEPS = 60
_BYTES: dict[Part, int] = {"distance": 4, "level": 4, "places": 16}
_COLUMNS: dict[Part, int | slice] = {"distance": 0, "level": 1, "places": slice(2, 6)}


class Leg(NamedTuple):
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
class End:
    """A stop, ready to be looked up.

    Attributes:
        distance, level: (V,) what the vertices add to the cell's outline, or None for nothing.
        colors: (V, 3) if its colours are on the vertices.
    """

    cell: Cell | None
    distance: Floats | None
    level: Floats | None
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
        legs: Sequence[Leg],
        covered: Ints,
    ) -> None:
        self._mesh = mesh
        self._stops = stops
        self._paints = paints
        self._legs = legs
        edge = max(mesh.edge_length(mesh.faces_touching(paint > 0)) for paint in paints)
        tiles = (
            tile for stop in stops if stop["outline"] for tile in stop["outline"]["tiles"].values()
        )
        self._scale = Scale(
            rim=_EDGES_PER_RIM * edge,
            # Thin strokes are faint on the vertices, so a picture's own peak can be higher.
            peak=max([peak_weight, *(float(tile.max()) for tile in tiles)]),
            most_pixels=min(atlas.LARGEST_CELL, atlas.WIDEST // len(stops)),
        )
        self._obstacle = Obstacle(mesh, covered, self._scale.rim) if len(covered) else None
        self._ends = self._prepared_ends()
        self._cells = [end.cell for end in self._ends if end.cell is not None]
        self._atlas = atlas.layout_of(self._cells) if self._cells else None
        self._parts = self._used_parts()
        values = pairwise(self._vertex_values(self._atlas))
        self._thinned = [self._thin(leg, *ends) for leg, ends in zip(legs, values, strict=True)]
        self.vertex_colors = [end.colors for end in self._ends]

    @property
    def layout(self) -> Layout:
        """What the player needs in order to read the channels and the images."""
        found = rings.laid_out(self._thinned)
        return {"rings": found, "atlas": self._atlas, "edge": 1 / _EDGES_PER_RIM}

    def windows(self) -> Iterator[Floats]:
        """Yield two (V,) for each leg: the times at which a vertex's window opens and closes."""
        return rings.windows(self._thinned, len(self._mesh.points))

    def slots(self, part: Part) -> Iterator[Floats]:
        """Yield (V,) or (V, 4) for each slot of each leg, or nothing if this part is not needed."""
        if part in self._parts:
            yield from rings.slots(self._thinned, len(self._mesh.points), _COLUMNS[part])

    def images(self) -> Iterator[atlas.Bytes]:
        """Yield the PNG file of each image that the layout lists."""
        if self._atlas is not None:
            yield from (
                atlas.image(self._atlas, self._cells, each) for each in self._atlas["images"]
            )

    def _prepared_ends(self) -> list[End]:
        """Prepare each stop. One that has no colours takes the picture that is carried to it."""
        count = len(self._stops)
        first = min(pictures.colored(self._stops), default=0)
        ends = {first: self._end(first, self._stops[first]["color"])}
        for index in range(first + 1, count):
            color = self._stops[index]["color"]
            if color is None and index < count - 1:
                color = self._carried(ends[index - 1], self._legs[index - 1], is_forward=True)
            ends[index] = self._end(index, color)
        for index in reversed(range(first)):
            later = ends[index + 1]
            color = self._carried(later, self._legs[index], is_forward=False) if index else None
            ends[index] = self._end(index, color)
        return [ends[index] for index in range(count)]

    def _carried(self, end: End, leg: Leg, *, is_forward: bool) -> Picture | None:
        """Return an end's colour picture as it lies at the other end of a leg, if it has one."""
        if end.cell is None or end.cell.colors is None:
            return None
        (found,) = leg.tracer.ends([float(is_forward)])
        coordinates = np.zeros_like(end.cell.places)
        weights = found.origin if is_forward else found.destination
        coordinates[found.vertices] = weights @ end.cell.places / end.cell.size
        is_known = np.bincount(found.vertices, minlength=len(coordinates)) > 0
        return {
            "name": "",
            "tiles": {WHOLE: np.insert(end.cell.colors, 3, 1.0, axis=2)},
            "coordinates": self._mesh.filled(coordinates, is_known),
        }

    def _end(self, index: int, color: Picture | Floats | None) -> End:
        """Put a stop's pictures into a cell, and on the vertices those that cannot be laid flat."""
        mesh = self._mesh
        paint = self._paints[index]
        outline = self._stops[index]["outline"]
        picture, colors = (color, None) if isinstance(color, dict) else (None, color)
        cell = None
        while cell is None and (first := outline or picture):
            cell = cells.draw(mesh, paint > 0, outline, picture, self._scale)
            if cell is None:
                _warn_of_vertices(first)
                if outline is None:
                    colors = pictures.colors_at_vertices(first, mesh)
                    picture = None
                outline = None
        if cell is not None and cell.outline is not None:
            return End(cell, _shadows(cell, cell.outline.distance, paint), None, colors)
        found = outlines.of_vertices(mesh, paint / self._scale.peak, self._scale.rim)
        return End(cell, found.distance, found.level, colors)

    def _used_parts(self) -> list[Part]:
        is_used: dict[Part, bool] = {
            "distance": bool(self._obstacle) or any(end.distance is not None for end in self._ends),
            "level": any(end.level is not None for end in self._ends),
            "places": bool(self._cells),
        }
        return [part for part, used in is_used.items() if used]

    def _vertex_values(self, layout: AtlasLayout | None) -> Iterator[Floats]:
        """Yield (V, 4) for each stop: the vertices' distance, their level and their place."""
        number = 0
        for end in self._ends:
            values = np.zeros((len(self._mesh.points), 4), np.float32)
            if end.distance is not None:
                values[:, 0] = end.distance
            if end.level is not None:
                values[:, 1] = end.level
            if end.cell is not None and layout is not None:
                values[:, 2:] = atlas.places(layout, number, end.cell.places)
                number += 1
            yield values

    def _thin(self, leg: Leg, start: Floats, end: Floats) -> Thinned:
        """Look both ends (V, 4) up all through a leg. The result has the `_COLUMNS`."""
        slot_bytes = sum(_BYTES[part] for part in self._parts)
        slots = max(int(max(leg.budget, _LEAST_BUDGET) / slot_bytes), _FEWEST_SLOTS)
        times = np.linspace(0, 1, self._steps(leg, slots) + 1)
        samples = []
        for time, found in zip(times, leg.tracer.ends(times, leg.report), strict=True):
            at_origin = found.origin @ start
            at_destination = found.destination @ end
            mixed = (1 - time) * at_origin[:, :2] + time * at_destination[:, :2]
            # Where paint funnels, the bare ground beside it also leads into both ends' paint.
            room = (_FARTHEST_EDGES - found.clearance) / _EDGES_PER_RIM
            mixed[:, 0] = np.minimum(mixed[:, 0], room)
            values = np.hstack([mixed, at_origin[:, 2:], at_destination[:, 2:]], dtype=np.float32)
            sample = Sample(found.vertices, values)
            samples.append(self._obstacle.cut(sample) if self._obstacle else sample)
        return rings.thin(samples, len(start), slots)

    def _steps(self, leg: Leg, slots: int) -> int:
        """Return into how many steps to divide a leg, so that few are traced and then not kept."""
        edges = leg.travel / self._scale.rim * _EDGES_PER_RIM
        wanted = edges / _EDGES_PER_STEP["level" if "level" in self._parts else "places"]
        stay = leg.tracer.surface_map(lead=1 / _FEWEST_STEPS).field.longest_stay()
        # A vertex keeps the moments within its stay, and one to each side of it.
        fitting = max(slots - 1, int((slots - 3) / max(stay, 1 / _MOST_STEPS)))
        intervals = min(fitting, max(math.ceil(wanted), _FEWEST_STEPS), _MOST_STEPS)
        return intervals * math.ceil(_FEWEST_STEPS / intervals)


def _shadows(cell: Cell, distances: Floats, paint: Floats) -> Floats | None:
    """Return (V,) distances that cancel a picture's where it has paint and the vertices have none.

    Those vertices are behind others as the projector sees them, or under an obstacle. The result
    is None if there are none.
    """
    distance = pictures.bilinear(distances[..., None], cell.places / cell.size)[:, 0]
    is_hidden = (distance > 0) & (paint == 0)
    if not is_hidden.any():
        return None
    return np.where(is_hidden, -distance - _SHADOW_EDGES / _EDGES_PER_RIM, 0)


def _warn_of_vertices(picture: Picture) -> None:
    message = Message(
        f'The surface under "{picture["name"]}" cannot be laid flat in one piece, so Sharp draws '
        "it no finer than the mesh.",
        "paint less of the surface",
        "cast the image from a projector",
        kind=Kind.DRAWING,
    )
    warnings.warn(message, TransportWarning, stacklevel=1)
