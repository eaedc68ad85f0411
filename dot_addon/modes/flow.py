"""Flow mode: a gradient flow, with controls that mean the same on any size of object."""

import math
import warnings
from typing import Any

import numpy as np

from ...core import Surface, TransportError, TransportWarning, frames, gradient_flow
from ...core.arrays import Bools, Floats
from ..channels import storage
from ..solving import steering
from ..solving.task import Animation, Link, Memory, Request, points_of, reporter, surface_of

_LEVEL = 1e-5  # a range of heights below this share of their size is rounding


def solve(request: Request, link: Link, memory: Memory) -> Animation:
    settings, surface = request["settings"], surface_of(request, memory)
    (given,) = steering.open_paints(request, surface, [settings["source"]], legs=False)
    paint = np.where(surface.parts >= 0, given, 0).astype(float)
    total = float(surface.areas @ paint)
    if total == 0:
        raise TransportError(f'"{settings["source"]}" lies on no face. Paint it on the surface.')
    area = total**2 / float(surface.areas @ paint**2)
    potential, journey = _potential(request, surface, paint)
    terms = _terms(settings, area, request["top"] / total)

    reach = journey + math.sqrt(area * settings["diffusion"]) * (settings["behavior"] != "CROWD")
    edge = math.sqrt(np.median(surface.areas[paint > 0]))
    count = storage.frame_count(settings) - 1
    gaps = storage.intervals(request["storage"], count, reach / edge, len(paint))
    flow = gradient_flow(
        surface,
        given,
        frames=gaps,
        potential=potential / terms["duration"],
        progress=reporter(request, link),
        **terms,
        **request["stopping"],
    )
    figures = {"converged": flow.converged, "iterations": flow.iterations, "steps": flow.steps}
    return Animation(
        gaps + 1,
        lambda index: flow.densities[index] * total if index else paint,
        [(0.0, 0), (1.0, gaps)],
        figures,
    )


def _terms(settings: dict[str, Any], area: float, top: float) -> dict[str, Any]:
    """Terms under which a spot of unit mass, left alone, grows from `area` by 3 × Amount times."""
    growth = 1 + 3 * settings["diffusion"]
    if settings["behavior"] == "CROWD":
        return {"duration": 1.0, "cap": settings["pile_height"] * top}
    if settings["behavior"] == "POROUS" and growth > 1:
        # Barenblatt's solution has the area sqrt(18 π t).
        return {"duration": (growth**2 - 1) * area**2 / (18 * math.pi), "porous_exponent": 2.0}
    # The heat kernel has the area 8 π t.
    return {"duration": 1.0, "entropy": (growth - 1) * area / (8 * math.pi)}


def _potential(request: Request, surface: Surface, paint: Floats) -> tuple[Floats, float]:
    """The potential for a flow of unit duration, and about how far it carries the paint."""
    settings, points = request["settings"], points_of(request)
    reached = np.isin(surface.parts, surface.parts[paint > 0])
    if settings["potential"] == "NONE":
        return np.zeros(len(paint)), 0.0
    if settings["potential"] in ("GOAL", "OBJECT"):
        distance = frames.surface_distance(surface, _goal(request, points, reached))
        joined = np.isfinite(distance)
        if not joined[paint > 0].all():
            message = "No surface joins some of the paint to the goal, so that part is not pulled."
            warnings.warn(message, TransportWarning, stacklevel=1)
        unit = np.where(joined, distance, 0.0)
        length = float(unit[paint > 0].max())
    else:
        unit, length = _slope(request, points, reached)
    return settings["strength"] * length * unit, settings["strength"] * length


def _goal(request: Request, points: Floats, reached: Bools) -> Bools:
    if request["settings"]["potential"] == "OBJECT":
        distance = np.linalg.norm(points - request["goal_point"], axis=1)
        return np.asarray(np.arange(len(points)) == np.where(reached, distance, np.inf).argmin())
    name = request["settings"]["goal"]
    weights = request["paints"][name]
    if weights.max() <= 0:
        raise TransportError(f'"{name}" is empty: all its weights are zero. Paint some.')
    goal: Bools = weights >= weights.max() / 2
    if not (goal & reached).any():
        raise TransportError(
            f'No surface joins the paint to the goal "{name}". Move one, or open a way between.'
        )
    return goal


def _slope(request: Request, points: Floats, reached: Bools) -> tuple[Floats, float]:
    """Heights scaled to a typical slope of 1 where the paint can go, and their range."""
    if request["settings"]["potential"] == "GRAVITY":
        heights = -points @ request["gravity"]
        size = np.abs(points[reached]).max()
    else:
        heights = request["paints"][request["settings"]["field"]].astype(float)
        size = np.abs(heights[reached]).max()
    if np.ptp(heights[reached]) <= _LEVEL * size:
        message = (
            "The surface is level, so nothing pulls the paint. Tilt it or choose another Pull."
        )
        warnings.warn(message, TransportWarning, stacklevel=1)
        return np.zeros(len(points)), 0.0
    faces = request["triangles"][reached[request["triangles"]].all(axis=1)]
    u, v = (points[faces[:, k]] - points[faces[:, 0]] for k in (1, 2))
    du, dv = (heights[faces[:, k], None] - heights[faces[:, 0], None] for k in (1, 2))
    # On a triangle, |du·v − dv·u| is the slope times twice the area.
    rise = np.linalg.norm(du * v - dv * u, axis=1).sum()
    unit = heights * np.linalg.norm(np.cross(u, v), axis=1).sum() / rise
    return unit - unit[reached].min(), float(np.ptp(unit[reached]))
