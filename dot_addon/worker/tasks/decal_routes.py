"""Keep Shape: finds where each decal lands, and the route from each to the next."""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np

from ....core import Surface, TransportError, TransportWarning, frames
from ....core.arrays import Floats, Ints
from ....core.surfaces import Mesh
from ..settings import Integer, Settings, Switch
from ..sharp.keep_shape import DecalDrawing, labels_of
from ..sharp.layout import DecalCourse
from ..sharp.pictures import Stop
from .requests import Request, SolveRequest
from .task import Task, progress_marks, world_points

_STEP = 0.2  # how far a picture goes from one stored chart to the next, in its own radii
_EDGES_PER_RADIUS = 14  # which Detail gives a chart, however thin the picture's strokes are
_CLEARANCE = 1.3  # radii from an obstacle, within which the route finds the ground slow
_SLOWEST = 0.05  # the speed at the obstacle itself


class DecalSettings(Settings):
    """The settings of a mode that can move a picture whole."""

    keep_shape: Annotated[
        bool,
        Switch(
            "Keep Shape",
            "Slide, turn and scale each decal whole, by one route, and morph it into the next. "
            "Without this, a picture flows and splits as paint does",
        ),
    ]
    turns: Annotated[
        int,
        Integer(
            "Turns",
            "Whole spins that a decal makes on its way to the next, anticlockwise",
            min=-100,
            max=100,
            soft_max=5,
        ),
    ]


def are_decals(stops: Sequence[Stop]) -> bool:
    """Return whether the paint of each stop is a picture that a projector casts."""
    return all(stop["outline"] and "cast" in stop["outline"] for stop in stops)


def keeps_shape(task: Task, settings: DecalSettings, names: Sequence[str]) -> bool:
    """Return whether the paints of these names move whole. It warns if only some could."""
    stops = zip(names, task.request["stops"], strict=True)
    others = [name for name, stop in stops if not are_decals([stop])]
    if settings["keep_shape"] and 0 < len(others) < len(names):
        message = (
            f'"{others[0]}" is not a decal, so the picture flows as paint does. '
            "Make it one, or turn off Keep Shape."
        )
        warnings.warn(message, TransportWarning, stacklevel=1)
    return settings["keep_shape"] and not others


def edge_length(request: SolveRequest) -> float:
    """Return the length of edge that suits the charts of a request's decals."""
    return min(label.radius for label in _labels(request)) / _EDGES_PER_RADIUS


def course(task: Task, turns: int, speed: Floats | None) -> DecalCourse:
    """Return where the decals land, and their routes over ground with this speed (V,)."""
    labels = _labels(task.request)
    triangles = task.request["mesh"]["triangles"]
    triangles = triangles[(task.whole_surface.parts[triangles] >= 0).all(axis=1)]
    landings = []
    for label, stop in zip(labels, task.request["stops"], strict=True):
        landing = label.landing(task.points, triangles)
        if landing is None:
            name = stop["outline"] and stop["outline"]["name"]
            raise TransportError(f'The decal "{name}" misses the mesh. Aim its projector at it.')
        landings.append(landing)
    ends = [_nearest_open(task, each.vertex) for each in landings]
    routes: list[Ints] = []
    for pair, leg_ends in zip(pairwise(labels), pairwise(ends), strict=True):
        radii = [each.radius for each in pair]
        leg_speed = _with_clearance(task, speed, max(radii))
        earlier = routes[-1] if routes else None
        step = _STEP * min(radii)
        routes.append(frames.route(task.surface, np.array(leg_ends), step, leg_speed, earlier))
    return {
        "projectors": [each.projector.tolist() for each in labels],
        "landings": [(each.corners.tolist(), each.weights.tolist()) for each in landings],
        "routes": [each.tolist() for each in routes],
        "turns": turns,
    }


def drawing(
    request: Request,
    surface: Surface,
    way: DecalCourse,
    covered: Ints,
    report: Callable[[float], None],
) -> DecalDrawing:
    """Return a request's decals on their way over the whole `surface`.

    `report` takes how far the progress bar is.
    """
    mesh = Mesh(world_points(request["mesh"]), request["mesh"]["triangles"])
    solved, _ = progress_marks(request["look"])
    tension = request["look"].get("surface_tension")
    window = request["color_window"]
    return DecalDrawing(
        mesh,
        surface,
        request["stops"],
        way,
        covered,
        window,
        tension,
        lambda share: report(solved * share),
    )


def _labels(request: SolveRequest) -> list[frames.Label]:
    """Return the label of each stop, about the object's origin as the solver's points are."""
    shift = np.eye(4)
    shift[:3, 3] = -request["mesh"]["matrix"][:3, 3]
    outlines = (stop["outline"] for stop in request["stops"])
    projectors = [shift @ each["cast"]["projector"] for each in outlines if each]
    return labels_of(request["stops"], projectors)


def _nearest_open(task: Task, vertex: int) -> int:
    """Return a vertex itself, or the nearest other one if the obstacle covers it."""
    if not task.covered[vertex]:
        return vertex
    away = frames.surface_distance(task.whole_surface, np.arange(len(task.points)) == vertex)
    return int(np.where(task.surface.parts >= 0, away, np.inf).argmin())


def _with_clearance(task: Task, speed: Floats | None, radius: float) -> Floats | None:
    """Return speeds (V,) that keep a picture of this radius clear of the obstacle."""
    if not task.covered.any():
        return speed
    away = frames.surface_distance(task.whole_surface, task.covered) / (_CLEARANCE * radius)
    clear = np.clip(away**3, _SLOWEST, 1)
    return np.asarray(clear if speed is None else clear * speed)
