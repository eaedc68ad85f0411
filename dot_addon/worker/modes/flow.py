"""Flow mode: a gradient flow, with controls that mean the same on any size of object."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, NotRequired, TypedDict

import numpy as np

from ....core import Flow, TransportError, gradient_flow
from ....core.arrays import Floats
from ....core.limits import solve_bytes
from ..channels import storage, timing
from ..channels.declarations import (
    ARRIVAL,
    CARRIED_COLOR,
    COLOR_CHANGE,
    POINTS,
    REST_POSE,
    SHARP,
    TRAIL,
    VELOCITY,
    needs_motion,
)
from ..channels.look import Look
from ..channels.motion import Sample
from ..channels.timing import LegTiming
from ..settings import Choice, Item, Number, Source, Storage, Switch
from ..tasks import emitter
from ..tasks.emitter import EmitterSettings
from ..tasks.ground import uncovered_paints
from ..tasks.keys import StopNames
from ..tasks.moving_surface import between
from ..tasks.pull import PullSettings, grooves, pull_on
from ..tasks.task import Animation, Task
from .mode import COARSER_MESH, Fineness, Mode, Size, Steering, Timeline

# The constants of a Drip were chosen by eye, from pours on a bottle and on a head.
_FILM = 0.7  # Dripping paint of this share of the highest weight runs at half speed.
# At a Spreading of 1, dripping paint of the highest weight presses as a pool of this depth does, as
# a share of the size of the shot, which is the root of the surface's area unless it is fitted to
# the paint. That rounds a rivulet's sides and its tip.
_DRIP_DEPTH = 0.0032
_DRIP_SPEED = 1.7  # A Drip is pulled this many times as hard, which makes up for its clinging.
# Under Fit to Paint, the size of the shot and the run at a Run Length of 1 are these multiples of
# the paint's width. That is the root of its area, or for a spot that of a stroke of a usual length.
_FITTED_SIZE = 3.3
_FITTED_RUN = 2.2
_RADII_PER_WIDTH = 7
_MOST_VELOCITIES = 65  # The velocity is kept at up to this many moments.
# On a fine mesh those are 40% of the file, so fewer are kept if only Update Look may need them.
_SPARE_VELOCITIES = 17
_VISIBLE = 1e-4  # A velocity is kept where the paint is over this share of its peak.

_BEHAVIORS = (
    Item("CROWD", "Pile Up", "Run downhill and pile up to a limit (crowd motion)"),
    Item("POROUS", "Seep", "Spread with a sharp front (porous medium)"),
    Item("DIFFUSE", "Diffuse", "Spread with a soft edge (heat flow)"),
    Item("DRIP", "Drip", "Run where it is thick and cling where it is thin (viscous film)"),
)


class FlowSettings(EmitterSettings, PullSettings):
    """The paint that flows, what pulls it, and how it acts on itself."""

    source: Source
    storage: Storage
    behavior: Annotated[
        str, Choice("Behavior", "How the paint acts on itself", "CROWD", _BEHAVIORS)
    ]
    diffusion: Annotated[
        float,
        Number(
            "Spreading",
            "How far the paint spreads. At 1 it covers about four times its area by the end",
            1.0,
            max=1000.0,
            soft_max=10.0,
            step=10,
        ),
    ]
    stick: Annotated[
        float,
        Number(
            "Stick",
            "How much paint stays where it has been, as a multiple of the highest weight. Drips "
            "thin out, slow down and stop. Less stays in the grooves of Unevenness",
            max=100.0,
            soft_max=4.0,
        ),
    ]
    fit_to_paint: Annotated[
        bool,
        Switch(
            "Fit to Paint",
            "Size the drips and their run by the Source or the emitter's spot, and not by the "
            "whole surface",
        ),
    ]
    slow_start: Annotated[
        float,
        Number(
            "Slow Start",
            "How gently a Source sets out. At 1 it starts from rest. It has no effect on a pour",
            max=1.0,
            subtype="FACTOR",
        ),
    ]
    pile_height: Annotated[
        float,
        Number(
            "Density Cap",
            "Most that paint may pile up, as a multiple of the highest painted weight",
            1.0,
            min=1.0,
            soft_max=4.0,
            step=10,
        ),
    ]


class FlowMode(Mode[FlowSettings]):
    """Lets one paint run downhill, seep or diffuse."""

    identifier = "FLOW"
    menu_entry = ("Flow", "Let paint run downhill, spread or diffuse (gradient flow)")
    settings_type = FlowSettings
    channels = (TRAIL, ARRIVAL, VELOCITY, CARRIED_COLOR, COLOR_CHANGE, *SHARP, POINTS, REST_POSE)
    has_live_preview = True
    melts = True

    def stop_names(self, settings: FlowSettings, look: Look) -> list[StopNames]:
        colors = look.get("source_color", ""), look.get("target_color", "")
        return [StopNames(settings["source"], colors[0]), StopNames("", colors[1])]

    def moved_paints(self, settings: FlowSettings) -> dict[str, str]:
        return {"Source": settings["source"]} if settings["source"] else {}

    def steering(self, settings: FlowSettings) -> Steering:
        by_pull = {
            "NONE": Steering(),
            "GRAVITY": Steering(gravity=True),
            "GOAL": Steering(paints={"Goal": settings["goal"]}),
            "OBJECT": Steering(goal="goal_object"),
            "FIELD": Steering(paints={"Height Field": settings["field"]}),
        }
        pull = by_pull[settings["potential"]]
        frames = range(settings["frame_start"], settings["frame_end"] + 1)
        if pull.gravity:
            pull = replace(pull, posed_frames=frames)
        paints = pull.paints | ({"Emitter": settings["emitter"]} if settings["emitter"] else {})
        if settings["emission"] == "RAIN" or not emitter.has_emitter(settings):
            return replace(pull, paints=paints)
        pull = replace(pull, emitter_frames=emitter.pouring_frames(settings), posed_frames=frames)
        if settings["emitter_object"]:
            has_lengths = bool(settings["emit_radius"])
            return replace(pull, emitter="emitter_object", has_lengths=has_lengths)
        return replace(pull, emitter="emitter", paints=paints)

    def timeline(self, settings: FlowSettings) -> Timeline:
        return Timeline(settings["frame_start"], settings["frame_end"], settings["storage"])

    def fineness(self, settings: FlowSettings) -> Fineness:
        if settings["emission"] == "RAIN":
            return Fineness(edges=260, most_vertices=80_000, covers_all=True)
        # Rivulets are narrow, and run on past the sheet that they are on a rough mesh.
        return Fineness(
            edges=330 if settings["fit_to_paint"] else 220,
            most_vertices=50_000 if settings["fit_to_paint"] else 30_000,
            longest=(settings["emitter_object"] and settings["emit_radius"] / 4) or math.inf,
            margin=4,
        )

    def check(self, settings: FlowSettings) -> None:
        super().check(settings)
        if not (settings["source"] or emitter.has_emitter(settings)):
            raise TransportError(
                "There is no paint to flow. Pick an Emitter that pours it, or a Source."
            )
        emitter.check_emitter(settings)
        if settings["potential"] == "OBJECT" and not settings["goal_object"]:
            raise TransportError("Pick the object that the paint runs toward.")
        is_pushed = settings["potential"] != "NONE" or emitter.has_emitter(settings)
        if settings["behavior"] == "CROWD" and not is_pushed:
            raise TransportError("Paint piles up only when it is pulled. Choose a Pull.")
        if settings["behavior"] == "DRIP" and settings["potential"] == "NONE":
            raise TransportError("Paint drips only when it is pulled. Choose a Pull.")

    def size(self, settings: FlowSettings, vertices: int) -> Size:
        densities = 2  # A JKO step's memory serves as the estimate for finite volumes too.
        return Size(densities, solve_bytes(vertices, densities), COARSER_MESH.capitalize())

    def solve(self, task: Task, settings: FlowSettings) -> Animation:
        areas = task.surface.areas
        peak = task.request["peak_weight"]
        given = _source(task, settings["source"])
        paint = np.where(task.surface.parts >= 0, given, 0).astype(float)
        pour = emitter.poured(task, settings)
        added = pour.added
        if settings["behavior"] == "CROWD":
            added = emitter.fitted_under_cap(task, added, settings["pile_height"] * peak - paint)
        poured = np.ones(added.shape[0]) @ added
        mass = float(areas @ (paint + poured))
        # Poured paint counts as having the highest weight.
        painted_area = mass**2 / float(areas @ (paint**2 + peak * poured))
        speed = _DRIP_SPEED if settings["behavior"] == "DRIP" else 1.0
        size = math.sqrt(areas.sum())
        farthest = math.inf
        if settings["fit_to_paint"]:
            width = _RADII_PER_WIDTH * pour.radius or math.sqrt(painted_area)
            size = min(size, _FITTED_SIZE * width)
            farthest = _FITTED_RUN * width
        pull = pull_on(task, settings, paint + poured, speed, farthest)

        reach = pull.length
        if settings["behavior"] in ("POROUS", "DIFFUSE"):
            reach += math.sqrt(painted_area * settings["diffusion"])
        reach = max(reach, math.sqrt(areas @ poured / peak))
        terms = _terms(settings, painted_area, peak / mass, reach * size)
        potential = pull.potential
        stick: Floats | float = settings["stick"] * peak / mass
        if settings["roughness"]:
            ground = grooves(task, settings, potential, size)
            potential = potential + reach * ground.heights
            stick *= ground.wetting
        if task.request["kind"] == "ROUGH":  # It must reach as far as any drip of a finer mesh.
            stick = float(np.min(stick))
        edge = math.sqrt(np.median(areas[areas * (paint + poured) > 0]))
        frame_range = settings["frame_end"] - settings["frame_start"]
        travel = max(reach / edge, emitter.moments_needed(settings, pour, edge))
        intervals = storage.intervals(task.request["storage"], frame_range, travel, len(paint))
        knots = [(0.0, 0), (1.0, intervals)]
        (leg,) = timing.even_legs(knots)
        if not added.nnz:
            leg["ease_start"] = settings["slow_start"]
        steps = timing.own_times(leg) * intervals

        flow = gradient_flow(
            task.surface,
            given,
            frames=intervals,
            potential=_in_own_time(potential, leg) / terms["duration"],
            source=added * (added.shape[0] / terms["duration"]) if added.nnz else None,
            stick=stick,
            progress=task.reporter(),
            **terms,
            **task.request["stopping"],
        )
        is_spare = settings["detail"] and not needs_motion(task.request["look"])
        return Animation(
            moments=intervals + 1,
            density=lambda moment: (
                between(flow.densities, steps[moment]) * mass if moment else paint
            ),
            figures={
                "converged": flow.converged,
                "iterations": flow.iterations,
                "steps": flow.steps,
            },
            knots=knots,
            legs=[leg],
            velocities=_velocities(flow, _SPARE_VELOCITIES if is_spare else _MOST_VELOCITIES),
            added=added if added.nnz else None,
        )


FLOW = FlowMode()


def _source(task: Task, name: str) -> Floats:
    """Return the (V,) paint at the start, which is none if the Source has no name."""
    if not name:
        return np.zeros(len(task.points))
    (given,) = uncovered_paints(task, [name], must_meet=False)
    if not task.surface.areas @ given:
        raise TransportError(f'"{name}" lies on no face. Paint it on the surface.')
    return given


def _in_own_time(potential: Floats, leg: LegTiming) -> Floats:
    """Return the potentials of equal intervals of a leg's own time, from those of its progress."""
    if potential.ndim == 1:
        return potential
    count = len(potential)
    starts = timing.own_times_at(leg, (np.arange(count) / count).tolist())
    return potential[starts.searchsorted((np.arange(count) + 0.5) / count) - 1]


def _velocities(flow: Flow, count: int) -> Iterator[Sample]:
    """Yield the velocity of the visible paint, at up to so many of the stored moments."""
    last = len(flow.times) - 1
    for moment in np.unique(np.linspace(0, last, count).round().astype(int)).tolist():
        density = flow.densities[moment]
        is_visible = density > _VISIBLE * density.max()
        velocity = flow.velocity(flow.times[moment]) * flow.times[-1]
        yield Sample(moment / last, velocity * is_visible[:, None])


class _Terms(TypedDict):
    """The keywords of `gradient_flow` that a Behavior sets."""

    duration: float
    cap: NotRequired[float]
    porous_exponent: NotRequired[float]
    entropy: NotRequired[float]
    film: NotRequired[float]


def _terms(settings: FlowSettings, area: float, peak_density: float, pull: float) -> _Terms:
    """Return the terms under which a spot of unit mass and this area grows as Spreading says.

    Left alone, it ends with 1 + 3 × Spreading times its area. A Drip spreads in step with its
    `pull` instead: the distance that it runs, times the size of the shot.
    """
    if settings["behavior"] == "DRIP":
        film = _FILM * peak_density
        duration = settings["diffusion"] * _DRIP_DEPTH * pull / (2 * peak_density)
        if not duration:
            return {"duration": 1.0, "film": film}
        return {"duration": duration, "film": film, "porous_exponent": 2.0}
    if settings["behavior"] == "CROWD":
        return {"duration": 1.0, "cap": settings["pile_height"] * peak_density}
    growth = 1 + 3 * settings["diffusion"]
    if settings["behavior"] == "POROUS" and growth > 1:
        # Barenblatt's solution has the area sqrt(18 π t).
        return {"duration": (growth**2 - 1) * area**2 / (18 * math.pi), "porous_exponent": 2.0}
    # The heat kernel has the area 8 π t.
    return {"duration": 1.0, "entropy": (growth - 1) * area / (8 * math.pi)}
