"""The paper's two gradient flows, and the closed forms that fix their time scale."""

from __future__ import annotations

import numpy as np

from surface_transport.core import Surface, gradient_flow

from . import shapes
from .drawing import Finding, Row, Strip, draw_strips, joined, new_figure, titles_of
from .geodesics import TOLERANCE
from .measures import apart, unit


def crowd() -> Finding:
    """Paint falls through the waist of an hourglass, under a cap."""
    shape = shapes.hourglass(61, 25)
    surface, height = Surface(*shape), shape[0][:, 1]
    paint = unit(surface, 1.0 * (height > 1.19))
    cap = 1.25 * paint.max()
    flow = gradient_flow(surface, paint, 2.8, 56, height, cap)
    shown = slice(0, None, 8)
    strip = Strip("", shape, flow.densities[shown], top=cap)

    # At rest the cap is reached from the bottom up, row by row.
    levels, row_of = np.unique(height, return_inverse=True)
    room = cap * np.bincount(row_of, surface.areas, len(levels))
    resting = cap * np.clip((1 - room.cumsum() + room) / room, 0, 1)[row_of]
    rows = [
        Row("Highest density in any frame, over the cap", f"{flow.densities.max() / cap:.6f}", "1"),
        Row("Largest change in mass", f"{abs(flow.densities @ surface.areas - 1).max():.0e}", "0"),
        Row(
            "L1 from a level fill at the end",
            f"{apart(surface, flow.densities[-1], resting):.3f}",
            "0",
        ),
    ]
    return Finding(draw_strips(new_figure(2.4), [strip], titles_of(flow.times[shown])), rows)


def porous() -> Finding:
    """A point of paint spreads along a band with a front, and on a square as Barenblatt's."""
    shape, along = shapes.horseshoe(121, 11)
    surface = Surface(*shape)
    point = np.linalg.norm(shape[0] - (0, 0.45, 0), axis=1).argmin()
    times, film = (
        [0, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3],
        [1.0 * (np.arange(len(along)) == point)],
    )
    for span in np.diff(times):
        film.append(gradient_flow(surface, film[-1], span, 1, porous_exponent=2).densities[-1])
    figure = new_figure(4.2)
    above, below = figure.subfigures(2, 1, height_ratios=(1.4, 2.8))
    draw_strips(above, [Strip("", shape, film)], titles_of(times))
    ahead = surface.areas @ (film[4] * (abs(along - 0.5) > 0.35))
    even = apart(surface, film[-1], 1 / surface.areas.sum())

    sides, start, end = [21, 41, 81], 4e-4, 2.4e-3
    fronts, heats = [], []
    left, right = below.subplots(1, 2)
    for side in sides:
        vertices, triangles = shapes.square(side)
        square, x = Surface(vertices, triangles), vertices[:, 0]
        line, wave = vertices[:, 1] == 0.5, np.cos(np.pi * x) / 2
        spread = gradient_flow(
            square,
            _barenblatt(vertices, start),
            end - start,
            1,
            porous_exponent=2,
            tolerance=TOLERANCE,
        ).densities[-1]
        cooled = gradient_flow(square, 1 + wave, 0.05, 1, entropy=1, tolerance=TOLERANCE).densities[
            -1
        ]
        exact = _barenblatt(vertices, end), 1 + wave * np.exp(-0.05 * np.pi**2)
        fronts.append(apart(square, spread, exact[0]))
        heats.append(apart(square, cooled, exact[1]))
        left.plot(x[line], spread[line], label=f"{side} a side")
        right.plot(x[line], cooled[line])
    for axes, values, name in zip((left, right), exact, ("porous medium", "heat"), strict=True):
        axes.plot(x[line], values[line], "k--", linewidth=1, label="closed form")
        axes.set(xlabel="x, across the middle of a square", ylabel="density", title=name)
    left.legend(fontsize=8)
    meshes = f"{joined(sides, 'd')} vertices a side"
    rows = [
        Row(f"Mass in the outer 30% of the band at t = {times[4]:g}", f"{ahead:.0e}", "0: a front"),
        Row(f"L1 from an even coat at t = {times[-1]:g}", f"{even:.3f}", "tends to 0"),
        Row(f"L1 from Barenblatt's solution, at {meshes}", joined(fronts, ".3f"), "not tested"),
        Row("L1 from the heat equation's, on those", joined(heats, ".4f"), "not tested"),
    ]
    return Finding(figure, rows)


def _barenblatt(vertices: np.ndarray, t: float) -> np.ndarray:
    """The solution of ∂μ/∂t = Δμ² that starts as a point of unit mass in the square's middle."""
    radii2 = ((vertices[:, :2] - 0.5) ** 2).sum(axis=1)
    return np.maximum((8 * np.pi) ** -0.5 - radii2 / (16 * t**0.5), 0) / t**0.5
