"""The paper's experiments on geodesics: refinement, congestion, noise, coarseness and topology."""

from __future__ import annotations

import numpy as np

from surface_transport.core import Path, Surface, geodesic

from . import shapes
from .drawing import Finding, Row, Strip, draw_strips, joined, new_figure, titles_of
from .measures import apart, mean_of, painted_area, unit
from .shapes import Shape, bump

TOLERANCE = 2e-3
TIMES = np.linspace(0, 1, 5)


def solve(
    shape: Shape, ends: list[np.ndarray], congestion: float, steps: int = 31
) -> tuple[Surface, Path]:
    surface = Surface(*shape)
    return surface, geodesic(surface, *ends, steps, congestion, TOLERANCE)


def film(path: Path) -> list[np.ndarray]:
    return [path.at(t) for t in TIMES]


def refinement() -> Finding:
    """A translated spot against the exact answer, as the steps and the mesh are refined."""
    start, end = np.array([(0.3, 0.35, 0), (0.7, 0.65, 0)])

    def errors(side: int, steps: int) -> tuple[float, float, Strip]:
        shape = shapes.square(side)
        first, middle, last = (bump(shape[0], at, 0.25) for at in np.linspace(start, end, 3))
        surface, path = solve(shape, [first, last], 0, steps)
        strip = Strip(f"{side} a side, {steps} steps", shape, film(path), top=path.at(0).max())
        length = path.distance / np.linalg.norm(end - start) - 1
        return apart(surface, path.at(0.5), unit(surface, middle)), length, strip

    counts, sides = [3, 7, 15, 31, 63, 127], [13, 25, 50, 100]
    in_time = [errors(sides[-1], steps) for steps in counts]
    in_space = [*(errors(side, counts[-1]) for side in sides[:-1]), in_time[-1]]
    figure = new_figure(4.8)
    above, below = figure.subfigures(2, 1, height_ratios=(2, 2.8))
    draw_strips(above, [in_time[-1][2]], titles_of(TIMES))
    sweeps = (
        (f"steps, at {sides[-1]} vertices a side", counts, in_time),
        (f"vertices a side, at {counts[-1]} steps", sides, in_space),
    )
    rows = []
    for axes, (name, sizes, results) in zip(below.subplots(1, 2, sharey=True), sweeps, strict=True):
        values = [error for error, _, _ in results]
        axes.loglog(sizes, values, "o-")
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
        axes.set(xlabel=name, ylabel="L1 error at t = ½")
        axes.grid(which="both", alpha=0.3)
        measure = f"L1 error at t = ½ with {joined(sizes, 'd')} {name}"
        rows.append(Row(measure, joined(values, ".3f"), "falls"))
    lengths = joined([length for _, length, _ in in_space], "+.2%")
    return Finding(figure, [*rows, Row("Error in the distance on those meshes", lengths, "falls")])


def congestion() -> Finding:
    """Paint that crosses a row of hills crowds into the passes, unless congestion costs."""
    shape, alphas = shapes.hills(61), [0, 0.01, 0.1, 1]
    ends = [bump(shape[0], (x, 0.75, 0), 0.2) for x in (0.22, 1.28)]
    solved = [solve(shape, ends, alpha) for alpha in alphas]
    strips = [
        Strip(f"α = {alpha:g}", shape, film(path), tilt=40)
        for alpha, (_, path) in zip(alphas, solved, strict=True)
    ]
    areas = [painted_area(surface, path.at(0.5)) for surface, path in solved]
    rows = [
        Row(f"Painted area at t = ½ for α = {joined(alphas, 'g')}", joined(areas, ".3f"), "rises"),
        Row("Kinetic energy for those", joined([p.cost for _, p in solved], ".3f"), "rises"),
    ]
    return Finding(draw_strips(new_figure(5.6), strips, titles_of(TIMES)), rows)


def noise() -> Finding:
    """A ball of diameter 1.5, roughened along its normals by the paper's amounts."""
    points, triangles = shapes.sphere(3000)
    ends = [bump(points, (x, 0, 0.6), 0.35) for x in (-0.8, 0.8)]
    jitter = np.random.default_rng(0).uniform(-1, 1, (len(points), 1))
    settings, strips, drifts, lengths = [(0, 0.02), (0.02, 0.1), (0.04, 0.2), (0.04, 0)], [], [], []
    for amount, alpha in settings:
        shape = points * (0.75 + amount * jitter), triangles
        path = solve(shape, ends, alpha)[1]
        strips.append(Strip(f"noise {amount:g}, α = {alpha:g}", shape, film(path)))
        if amount:
            smooth, clean = solve((0.75 * points, triangles), ends, alpha)
            drifts.append(apart(smooth, unit(smooth, path.at(0.5)), clean.at(0.5)))
            lengths.append(path.distance / clean.distance - 1)
    cases = "; ".join(f"noise {amount:g} with α = {alpha:g}" for amount, alpha in settings[1:])
    rows = [
        Row(
            f"L1 from the smooth ball's at t = ½, for {cases}",
            joined(drifts, ".2f"),
            "small with congestion",
        ),
        Row("Distance over the smooth ball's, for those", joined(lengths, "+.1%"), "not stated"),
    ]
    return Finding(draw_strips(new_figure(7), strips, titles_of(TIMES)), rows)


def coarseness() -> Finding:
    """Paint runs along the line where a mesh turns three times coarser, and across it."""
    side, alpha = 49, 0.1
    mixed, fine = shapes.half_coarse(side, 17), shapes.square(side)
    twins = np.rint(mixed[0][:, :2] * (side - 1)).astype(int) @ [side, 1]
    journeys = {
        "along": [(0.5, 0.23, 0), (0.5, 0.77, 0)],
        "across": [(0.23, 0.5, 0), (0.77, 0.5, 0)],
    }
    strips, drifts, lengths = [], [], []
    for name, centres in journeys.items():
        (surface, path), (_, even) = (
            solve(shape, [bump(shape[0], at, 0.22) for at in centres], alpha)
            for shape in (mixed, fine)
        )
        strips.append(Strip(name, mixed, film(path), wires=True))
        drifts.append(apart(surface, path.at(0.5), unit(surface, even.at(0.5)[twins])))
        lengths.append(path.distance / even.distance - 1)
    rows = [
        Row("L1 from an even mesh's at t = ½: along, across", joined(drifts, ".3f"), "no artefact"),
        Row("Distance over the even mesh's, for those", joined(lengths, "+.2%"), "near 0"),
    ]
    return Finding(draw_strips(new_figure(3.8), strips, titles_of(TIMES)), rows)


def topology() -> Finding:
    """Paint skirts a hole in a ball, and goes both ways round a handle."""
    points, triangles = shapes.sphere(3000)
    rim, hole = 0.5, np.array([0, -np.sin(0.3), np.cos(0.3)])
    ball = shapes.part((0.75 * points, triangles), points @ hole < np.cos(rim))
    ends = [bump(ball[0] / 0.75, (x, 0, 0.5), 0.3) for x in (-0.866, 0.866)]
    surface, skirting = solve(ball, ends, 0.02)
    beyond = 0.75 * (np.arccos(ball[0] @ hole / 0.75) - rim)
    clearance = mean_of(surface, skirting.at(0.5), beyond)

    ring = shapes.torus(96, 32)
    ends = [bump(ring[0], (x, 0, 0.2), 0.2) for x in (-0.5, 0.5)]
    surface, splitting = solve(ring, ends, 0.2)
    share = mean_of(surface, splitting.at(0.5), (1 + np.sign(ring[0][:, 1].round(9))) / 2)
    strips = [
        Strip("α = 0.02", ball, film(skirting)),
        Strip("α = 0.2", ring, film(splitting), tilt=30),
    ]
    rows = [
        Row(
            "Mean distance from the hole's rim at t = 0, ½",
            joined([mean_of(Surface(*ball), skirting.at(0), beyond), clearance], ".2f"),
            "stays near the rim",
        ),
        Row("Share that takes one way round the handle", f"{share:.1%}", "50%"),
    ]
    return Finding(draw_strips(new_figure(3.7), strips, titles_of(TIMES)), rows)
