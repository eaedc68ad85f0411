"""Blend mode: the harmonic map of a triangle, and the barycentre of any number of paints."""

from ...core import barycenter, harmonic_triangle
from . import ground
from .common import TOLERANCES, Animation, Link, Memory, Request, reporter, surface_of


def solve(request: Request, link: Link, memory: Memory) -> Animation:
    settings, surface = request["settings"], surface_of(request, memory)
    names, side = [settings[f"corner_{corner}"] for corner in "abc"], settings["resolution"]
    ground.check_obstacle(request, surface, [*names, names[0]], legs=True)
    triangle = harmonic_triangle(
        surface,
        [request["paints"][name] for name in names],
        side,
        TOLERANCES[settings["quality"]],
        balance=True,
        progress=reporter(request, link),
    )
    # In the order that the modifier reads them.
    weights = [(side - 1 - b - c, b, c) for b in range(side) for c in range(side - b)]
    figures = {"converged": triangle.converged, "iterations": triangle.iterations}
    return Animation(len(weights), lambda index: triangle.paint(weights[index]), [], figures, side)


def average(request: Request, link: Link, memory: Memory) -> Animation:
    settings, surface = request["settings"], surface_of(request, memory)
    names = [row["paint"] for row in settings["ingredients"]]
    ground.check_obstacle(request, surface, names, legs=True)
    centre = barycenter(
        surface,
        [request["paints"][name] for name in names],
        [row["weight"] for row in settings["ingredients"]],
        tolerance=TOLERANCES[settings["quality"]],
        balance=True,
        progress=reporter(request, link),
    )
    return Animation(1, lambda _: centre.paint, [], {"converged": centre.converged})
