"""The pressure that holds a density under its cap.

The pressure is nowhere negative, and is zero wherever the density ends under the cap. That is an
obstacle problem, which the primal-dual active set method solves: it finds the pressure that puts a
guess at the full cells exactly at the cap, corrects the guess, and repeats.

The full cells change with nearly every solve, so factorising must be cheap. With the cells in
reverse Cuthill-McKee order their Laplacian is a narrow band, which LAPACK factorises several times
faster than SuperLU does the same matrix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import splu

from ....arrays import Bools, Floats, Ints
from ....solver.costs import MASS_ROUNDING, with_mass
from ..energy import CAP_ROUNDING
from .cells import Cells

WIDEST_BAND = 400  # At about this width SuperLU is as fast, and it needs less memory.
# The diagonal is raised by this share, so that full cells which no edge leaves have a solution too.
REGULARISATION = 1e-11


class Pressed(NamedTuple):
    """A `density` (n,) under its cap, and the `pressure` (n,), times the step, that moved it."""

    density: Floats
    pressure: Floats
    converged: bool


class Cap:
    """The `cap` (n,) of some cells. `mobilities` (E,) are the densities that a pressure moves."""

    def __init__(self, cells: Cells, cap: Floats, mobilities: Floats | float) -> None:
        self._cells = cells
        self._cap = cap
        self._weights = cells.weights * mobilities
        self._links = cells.links(self._weights)
        self._degrees = self._links @ np.ones(len(cap))

    def press(
        self, density: Floats, full: Bools, allowed_error: float, max_iterations: int
    ) -> Pressed:
        """Push out what `density` (n,) has above the cap, from a guess at the `full` cells.

        It stops once the mass that breaks the problem's conditions is under `allowed_error`.
        """
        areas = self._cells.areas
        cap = self._cap
        highest = cap * (1 + CAP_ROUNDING)
        full = full | (density > highest)
        for _ in range(max_iterations):
            pressure = np.maximum(self._pressure(full, areas[full] * (density - cap)[full]), 0)
            after = density + (self._links @ pressure - self._degrees * pressure) / areas
            pressed = (pressure > 0) | (after > highest)
            error = areas[pressed] @ abs(after[pressed] - cap[pressed])
            if error <= allowed_error or np.array_equal(pressed, full):
                return Pressed(after, pressure, converged=True)
            full = pressed
        return Pressed(after, pressure, converged=False)

    def held(self, density: Floats, chambers: Ints) -> Floats:
        """Return `density` (n,) without the excess that `press` may leave above the cap.

        The cells that have each of the labels `chambers` (n,) keep their mass.
        """
        held = np.minimum(density, self._cap)
        for chamber in np.unique(chambers[density > self._cap * (1 + MASS_ROUNDING)]):
            inside = np.flatnonzero(chambers == chamber)
            areas = self._cells.areas[inside]
            shares = areas / (areas @ density[inside])
            held[inside] = with_mass(held[inside, None], shares, self._cap[inside, None])[:, 0]
        return held

    def _pressure(self, full: Bools, masses: Floats) -> Floats:
        """Return the pressure (n,) in the `full` cells that drives `masses` out of them."""
        cells = self._cells
        pressure = np.zeros(len(full))
        size = len(masses)
        diagonal = self._degrees[full] * (1 + REGULARISATION) + np.finfo(np.float32).tiny
        edges = np.flatnonzero(full.take(cells.tails) & full.take(cells.heads))
        index = np.cumsum(full) - 1
        tails = index.take(cells.tails.take(edges))
        heads = index.take(cells.heads.take(edges))
        values = -self._weights.take(edges)
        offsets = abs(tails - heads)
        if not len(edges):
            pressure[full] = masses / diagonal
        elif offsets.max() > WIDEST_BAND:
            half = sp.csc_array((values, (tails, heads)), (size, size))
            matrix = (half + half.T + sp.diags_array(diagonal)).tocsc()
            factor = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            pressure[full] = factor.solve(masses)
        else:
            band = np.zeros((offsets.max() + 1, size), order="F")
            band[0] = diagonal
            band[offsets, np.minimum(tails, heads)] = values
            pressure[full] = solveh_banded(
                band, masses, overwrite_ab=True, lower=True, check_finite=False
            )
        return pressure
