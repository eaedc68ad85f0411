"""Blend mode: the harmonic map of a triangle, and the barycentre of any number of paints."""

from ...core import barycenter, harmonic_triangle
from ..solving import steering
from ..solving.task import Animation, Link, Memory, Request, reporter, surface_of


def solve(request: Request, link: Link, memory: Memory) -> Animation:
    settings, surface = request["settings"], surface_of(request, memory)
    names, side = [settings[f"corner_{corner}"] for corner in "abc"], settings["resolution"]
    triangle = harmonic_triangle(
        surface,
        steering.open_paints(request, surface, names),
        side,
        balance=True,
        progress=reporter(request, link),
        **request["stopping"],
    )
    # In the order that the modifier reads them.
    weights = [(side - 1 - b - c, b, c) for b in range(side) for c in range(side - b)]
    figures = {"converged": triangle.converged, "iterations": triangle.iterations}
    return Animation(len(weights), lambda index: triangle.paint(weights[index]), [], figures, side)


def average(request: Request, link: Link, memory: Memory) -> Animation:
    settings, surface = request["settings"], surface_of(request, memory)
    names = [row["paint"] for row in settings["ingredients"]]
    centre = barycenter(
        surface,
        steering.open_paints(request, surface, names),
        [row["weight"] for row in settings["ingredients"]],
        balance=True,
        progress=reporter(request, link),
        **request["stopping"],
    )
    return Animation(1, lambda _: centre.paint, [], {"converged": centre.converged})
