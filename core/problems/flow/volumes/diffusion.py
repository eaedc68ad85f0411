"""The implicit step of ∂μ/∂t = Δ P(μ), which is the entropy's and the porous term's part."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from ....arrays import Floats
from ..energy import Energy
from .cells import Cells

MOST_NEWTON_STEPS = 100  # One or two are usual. A front moves by one ring of cells in each.
# A linear solve also cuts its residual to this share, or a slow flow's errors would add up.
RESIDUAL_SHARE = 0.01


class Diffusion:
    """Backward Euler steps on some cells, under `energy`."""

    def __init__(self, cells: Cells, energy: Energy, edge_caps: Floats | None) -> None:
        self._cells = cells
        self._energy = energy
        varies = edge_caps is not None and len(edge_caps) and edge_caps.min() < edge_caps.max()
        self._edge_caps = edge_caps if varies else None
        self._links = cells.links(cells.weights)

    def step(
        self,
        density: Floats,
        guess: Floats,
        time_step: float,
        allowed_error: float,
        max_iterations: int,
    ) -> tuple[Floats, bool]:
        """Return the ν (n,) that solves ν = `density` + `time_step` Δ P(ν), and whether it did.

        Newton's method starts from `guess`, and stops when the misplaced mass is under
        `allowed_error`. Its unknown is the change in P, which makes its matrix symmetric.
        """
        areas = self._cells.areas
        links = self._links if self._edge_caps is None else self._links_under_cap(guess)
        degrees = links @ np.ones(len(areas))
        highest = max(density.max(), 0)  # diffusion makes no new peak
        after = np.clip(guess, 0, highest)
        value, slope = (time_step * each for each in self._energy.diffused(after))
        for _ in range(MOST_NEWTON_STEPS):
            missing = areas * (density - after) + links @ value - degrees * value
            stiffness = areas + degrees * slope
            scale = np.sqrt(slope / stiffness)  # which gives the matrix a diagonal of ones
            allowed_residual = allowed_error / (float(np.linalg.norm(degrees * scale)) + 1e-300)
            rise, converged = _solved(links, scale, missing, allowed_residual, max_iterations)
            # Each cell's own equation, with its neighbours' rises known, holds in a dry cell too.
            change = (missing + links @ rise) / stiffness
            expected = value + slope * change
            solution = after + change
            after = np.clip(solution, 0, highest)
            value, slope = (time_step * each for each in self._energy.diffused(after))
            errors = degrees * abs(value - np.maximum(expected, 0)) / (areas + degrees * slope)
            if not converged or areas @ errors <= allowed_error:
                return solution, converged
        return solution, False

    def _links_under_cap(self, density: Floats) -> sp.csr_array:
        """Return the edges' weights, lowered so that no density above the cap crosses one."""
        cells = self._cells
        caps = self._edge_caps
        assert caps is not None
        density = np.maximum(density, 1e-30)
        # The density that crosses is the difference in P, over that in the energy's derivative.
        wanted = abs(cells.differences(self._energy.diffused(density)[0]))
        drops = abs(cells.differences(self._energy.pressure(density)))
        allowed = np.multiply(caps, drops, out=wanted.copy(), where=np.isfinite(caps))
        shares = np.divide(allowed, wanted, out=np.ones(len(caps)), where=allowed < wanted)
        return cells.links(cells.weights * shares)


def _solved(
    links: sp.csr_array, scale: Floats, masses: Floats, residual: float, max_iterations: int
) -> tuple[Floats, bool]:
    """Return the x that solves (1 / scale² - links) x = masses, by conjugate gradients."""
    matrix = LinearOperator(links.shape, lambda x: x - scale * (links @ (scale * x)), dtype=float)
    wanted = scale * masses
    residual = float(np.clip(RESIDUAL_SHARE * np.linalg.norm(wanted), 1e-3 * residual, residual))
    scaled, failure = cg(matrix, wanted, rtol=1e-12, atol=residual, maxiter=max_iterations)
    return scale * scaled, not failure
