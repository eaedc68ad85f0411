"""Transport mode: a chain of geodesics from the Source to the Target, or through the keys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, cast

import numpy as np

from ....core import Path, Surface
from ....core.limits import FEWEST_STEPS, MOST_STEPS, solve_bytes
from ..channels.declarations import (
    ARRIVAL,
    CARRIED_COLOR,
    COLOR_CHANGE,
    POINTS,
    REST_POSE,
    SHARP,
    SHARP_CHART,
    TRAIL,
    VELOCITY,
)
from ..channels.look import Look
from ..settings import Integer, Number, Storage, Switch, defaults
from ..tasks import decal_routes, keys
from ..tasks.chain import GeodesicOptions, Legs, animation_of
from ..tasks.ground import SpeedSettings, speed_field, uncovered_paints
from ..tasks.requests import SolveRequest
from ..tasks.task import Animation, Task
from .mode import COARSER_MESH, Mode, Size, Steering, Timeline

_PROXY_VERTICES = 20_000  # the fewest of a proxy, which has a fifth of the mesh's or less
_PATH_BYTES = 32  # a solved path's density, momentum and potential, for each vertex and step
# Paint that grows in place follows a parabola, which this many straight pieces match to 0.4%.
_GROWTH_INTERVALS = 8


class TransportSettings(keys.KeySettings, SpeedSettings, decal_routes.DecalSettings):
    """The stops of the paint, the ground that it crosses, and how it behaves on the way."""

    spread: Annotated[
        float,
        Number(
            "Spread",
            "How much the paint fans out on its way (congestion). 0 keeps it as tight as it can be",
            0.3,
            max=1000.0,
            soft_max=10.0,
            step=5,
        ),
    ]
    steps: Annotated[
        int,
        Integer(
            "Time Steps",
            "Number of moments that are solved. More keep a small, fast spot sharp. "
            "0 chooses from the length of the journey",
            max=MOST_STEPS,
            soft_max=128,
            at_zero="Automatic",
        ),
    ]
    storage: Storage
    proxy: Annotated[
        bool,
        Switch(
            "Allow Proxy",
            "Solve a very large mesh on a coarser copy, if the paint moves alike there",
            default=True,
        ),
    ]
    cap: Annotated[
        float,
        Number(
            "Density Cap",
            "Most that paint may pile up, as a multiple of the highest painted weight. "
            "0 is no limit",
            soft_max=4.0,
            step=10,
            at_zero="No Limit",
        ),
    ]
    growth_length: Annotated[
        float,
        Number(
            "Grow and Fade",
            "Paint that is much farther than this from its target fades here and grows there "
            "(unbalanced transport). 0 makes all of it travel",
            subtype="DISTANCE",
            at_zero="Off",
        ),
    ]


class TransportMode(Mode[TransportSettings]):
    """Carries paint from each stop to the next by optimal transport."""

    identifier = "TRANSPORT"
    menu_entry = ("Transport", "Carry paint from a source to a target (optimal transport)")
    settings_type = TransportSettings
    channels = (
        TRAIL,
        ARRIVAL,
        VELOCITY,
        CARRIED_COLOR,
        COLOR_CHANGE,
        *SHARP,
        SHARP_CHART,
        POINTS,
        REST_POSE,
    )
    has_live_preview = True

    def settings_from(self, values: Mapping[str, object]) -> TransportSettings:
        """Return the settings, with the frame range of the keys if they have frames."""
        settings = super().settings_from(values)
        blank = cast(keys.Key, defaults(keys.Key))  # for the fields that an earlier release lacked
        settings["key_list"] = [{**blank, **key, "color": ""} for key in settings["key_list"]]
        if frames := keys.given_frames(settings):
            settings["frame_start"] = frames[0]
            settings["frame_end"] = frames[-1] + keys.pauses(settings)[-1].hold
        return settings

    def look_from(self, values: Mapping[str, object]) -> Look:
        """Return the Look, with the keys' colours."""
        colors = [key["color"] for key in super().settings_from(values)["key_list"]]
        return {**super().look_from(values), "key_colors": colors if any(colors) else []}

    def stop_names(self, settings: TransportSettings, look: Look) -> list[keys.StopNames]:
        return keys.stop_names(settings, look)

    def moved_paints(self, settings: TransportSettings) -> dict[str, str]:
        rows = enumerate(settings["key_list"], start=1)
        listed = {f"key {number}": key["paint"] for number, key in rows}
        return listed or {"Source": settings["source"], "Target": settings["target"]}

    def steering(self, settings: TransportSettings) -> Steering:
        return Steering(
            paints={"Fast Ground": settings["speed"]} if settings["speed"] else {},
            curve="guide" if settings["guide"] else None,
            has_lengths=bool(settings["growth_length"]),
        )

    def timeline(self, settings: TransportSettings) -> Timeline:
        return Timeline(
            settings["frame_start"],
            settings["frame_end"],
            settings["storage"],
            loops=settings["loop"],
            has_legs=bool(settings["key_list"]) or settings["loop"],
        )

    def edge_length(self, settings: TransportSettings, request: SolveRequest) -> float | None:
        is_whole = settings["keep_shape"] and decal_routes.are_decals(request["stops"])
        return decal_routes.edge_length(request) if is_whole else None

    def check(self, settings: TransportSettings) -> None:
        super().check(settings)
        keys.check(settings)

    def size(self, settings: TransportSettings, vertices: int) -> Size:
        steps = settings["steps"] or FEWEST_STEPS
        solved = min(vertices, _PROXY_VERTICES) if settings["proxy"] else vertices
        legs = len(keys.stops(settings)) - 1
        allow = "" if settings["proxy"] else "turn on Allow Proxy, "
        return Size(
            steps,
            memory=solve_bytes(solved, steps) + _PATH_BYTES * vertices * steps * legs,
            remedy=f"Lower Time Steps, {allow}or {COARSER_MESH}",
            moments=legs + 1 + sum(pause.hold > 0 for pause in keys.pauses(settings)),
        )

    def solve(self, task: Task, settings: TransportSettings) -> Animation:
        if decal_routes.keeps_shape(task, settings, keys.stops(settings)):
            return _slid(task, settings)
        grows = bool(settings["growth_length"])
        paints = uncovered_paints(task, keys.stops(settings), must_meet=not grows)
        options: GeodesicOptions = {
            "steps": settings["steps"] or None,
            "spread": settings["spread"],
            "speed": speed_field(task, settings),
            "cap": settings["cap"] * task.request["peak_weight"] or None,
            "growth_length": settings["growth_length"] or None,
            "proxy": _PROXY_VERTICES if settings["proxy"] else None,
        }
        legs = Legs(task, paints, options)
        paths = legs.paths
        if grows or options["speed"] is not None:
            lengths = [_travelled(path, task.surface) for path in paths]
        else:
            lengths = [path.distance for path in paths]
        animation = animation_of(task, settings, paths, lengths, _GROWTH_INTERVALS if grows else 1)
        animation.figures["distance"] = float(sum(lengths))
        animation.figures["converged"] = all(path.converged for path in paths)
        animation.figures["iterations"] = legs.iterations
        animation.figures["used_proxy"] = any(path.used_proxy for path in paths)
        animation.figures["legs_solved"] = legs.solved
        return replace(animation, solved_legs=legs.digests)


TRANSPORT = TransportMode()


def _slid(task: Task, settings: TransportSettings) -> Animation:
    """Return the motion of decals that keep their shape."""
    uncovered_paints(task, keys.stops(settings), must_meet=True)  # which says what is in the way
    course = decal_routes.course(task, settings["turns"], speed_field(task, settings))
    covered = np.flatnonzero(task.covered)
    drawn = decal_routes.drawing(
        task.request, task.whole_surface, course, covered, task.connection.report
    )
    changes = [leg.change for leg in drawn.legs]
    animation = animation_of(task, settings, drawn.legs, changes, _GROWTH_INTERVALS)
    animation.figures["distance"] = sum(leg.slide.length for leg in drawn.legs)
    animation.figures["converged"] = True
    animation.figures["iterations"] = 0
    animation.figures["legs_solved"] = len(drawn.legs)
    return replace(animation, decals=drawn, course=course)


def _travelled(path: Path, surface: Surface) -> float:
    """Return the root mean square of how far the paint goes.

    With a speed field or with growth, the path's own `distance` is a cost and not a length.
    """
    mean_squares = []
    for time in path.times[:: max(len(path.times) // 16, 1)].tolist():
        squared_speed = (path.velocity(time) ** 2).sum(axis=1)
        mass = path.at(time) * surface.areas + 1e-300
        mean_squares.append(np.average(squared_speed, weights=mass))
    return float(np.sqrt(np.mean(mean_squares)))
