"""Constant speed and sharpness, beside the convolutional interpolation of Solomon et al. 2015."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import entr

from surface_transport.core import Surface
from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.solver.poisson import factorise

from . import shapes
from .drawing import Finding, Row, Strip, draw_strips, joined, new_figure, titles_of
from .geodesics import solve
from .measures import mean_of, painted_area, unit

HEAT_TIME, HEAT_STEPS = 0.0015, 10  # as in the paper's comparison
MOST_SWEEPS, SETTLED = 3000, 1e-5
SHARPEST = 1e4  # a power that leaves almost one vertex
TIMES = np.linspace(0, 1, 9)

Kernel = Callable[[np.ndarray], np.ndarray]


def comparison() -> Finding:
    """The ends of a bent band, joined by a geodesic and by entropic barycentres."""
    shape, along = shapes.horseshoe(181, 13)
    surface = Surface(*shape)
    ends = [unit(surface, 1.0 * (abs(along - at) < 0.1)) for at in (0, 1)]
    path, kernel = solve(shape, ends, 0.001, 63)[1], heat_kernel(Mesh(*shape))
    films = {"geodesic, α = 0.001": [path.at(t) for t in TIMES]}
    for name, sharpen in (("entropic, bounded", True), ("entropic", False)):
        films[name] = [interpolate(surface, kernel, ends, t, sharpen=sharpen) for t in TIMES]

    figure = new_figure(6.4)
    above, below = figure.subfigures(2, 1, height_ratios=(3.6, 2.8))
    strips = [Strip(name.replace(", ", "\n"), shape, film) for name, film in films.items()]
    draw_strips(above, strips, titles_of(TIMES))
    (left, right), lags, blurs = below.subplots(1, 2), [], []
    first, last = mean_of(surface, ends, along)
    for name, film in films.items():
        covered = (mean_of(surface, film, along) - first) / (last - first)
        areas = [painted_area(surface, each) / painted_area(surface, ends[0]) for each in film]
        left.plot(TIMES, covered, "o-", label=name)
        right.plot(TIMES, areas, "o-")
        lags.append(abs(covered - TIMES).max())
        blurs.append(areas[len(areas) // 2])
    left.set(xlabel="t", ylabel="share of the way covered")
    right.set(xlabel="t", ylabel="painted area, over the ends'")
    left.legend(fontsize=8)
    rows = [
        Row(
            "Largest departure from constant speed, as a share of the way: "
            "geodesic; entropic with, without a bound",
            joined(lags, ".1%"),
            "only the geodesic's is small",
        ),
        Row(
            "Painted area at t = ½ over the ends', for those",
            joined(blurs, ".2f"),
            "the geodesic's is comparable or smaller",
        ),
    ]
    return Finding(figure, rows)


def heat_kernel(mesh: Mesh) -> Kernel:
    """Diffusion of each column for `HEAT_TIME`, by implicit Euler steps."""
    factors = factorise(sp.diags_array(mesh.areas) + HEAT_TIME / HEAT_STEPS * mesh.laplacian())

    def diffuse(values: np.ndarray) -> np.ndarray:
        for _ in range(HEAT_STEPS):
            values = factors.solve(mesh.areas[:, None] * values)
        return np.maximum(values, np.finfo(float).tiny)

    return diffuse


def interpolate(
    surface: Surface, kernel: Kernel, ends: list[np.ndarray], t: float, *, sharpen: bool
) -> np.ndarray:
    """The entropic barycentre of two `ends`, by Sinkhorn's sweeps.

    With `sharpen`, its entropy is held under that of the ends.
    """
    areas, given = surface.areas, np.stack(ends, axis=1)
    bound, scales, middle = (areas @ entr(given)).max(), np.ones_like(given), given[:, 0]
    for _ in range(MOST_SWEEPS):
        marginals = scales * kernel(given / kernel(scales))
        before, middle = middle, np.exp(np.log(marginals) @ [1 - t, t])
        if sharpen:
            middle = _sharpened(areas, middle, bound)
        scales = np.maximum(scales * middle[:, None] / marginals, 1e-150)
        if areas @ abs(middle - before) < SETTLED * (areas @ middle):
            return unit(surface, middle)
    raise RuntimeError(f"The entropic barycentre at t = {t:g} did not settle.")


def _sharpened(areas: np.ndarray, density: np.ndarray, bound: float) -> np.ndarray:
    """The power of `density`, with unit mass, that meets the `bound` on its entropy."""

    def raised(power: float) -> np.ndarray:
        values = (density / density.max()) ** power
        return values / (areas @ values)

    def excess(power: float) -> float:
        return float(areas @ entr(raised(power))) - bound

    return raised(brentq(excess, 1, SHARPEST) if excess(1) > 0 else 1)
