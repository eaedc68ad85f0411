"""How far the mass has to go, estimated before any transport is solved."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, SuperLU, cg

from ...arrays import Floats
from ...geometry.mesh import Mesh, cached_on_mesh
from ...solver.linear.hierarchy import hierarchy
from ...solver.linear.multigrid import Multigrid
from ...solver.linear.poisson import apply, factorise

FACTORISE_UP_TO = 3000  # On more vertices than this, multigrid is quicker.


def length_scale(mesh: Mesh, change: Floats, speed: Floats | None = None) -> float:
    """Return an estimate of mass times distance for a `change` (V,) of density on a connected mesh.

    It solves -div(s² ∇φ) = change, where s is `speed` (V,) or 1, and returns ∫ s |∇φ|. The flux
    s² ∇φ makes the change, so this is near the earth mover's distance W₁, and not below it. A
    length counts as that length over the speed. Any net mass in `change` is spread evenly.
    """
    conductance = 1.0 if speed is None else mesh.to_faces @ speed**2
    areas = mesh.areas
    supply = areas * (change - areas @ change / areas.sum())
    if mesh.size <= FACTORISE_UP_TO:
        factors = _plain_factors(mesh) if speed is None else factorise(mesh.laplacian(conductance))
        potential = factors.solve(supply)
    else:
        laplacian = mesh.laplacian(conductance)
        cycle = Multigrid(hierarchy(laplacian, areas, []), 1.0, np.zeros(1), float)
        preconditioner = LinearOperator(
            laplacian.shape, lambda residual: apply(cycle, residual[:, None]), dtype=float
        )
        potential, _ = cg(laplacian, supply, rtol=1e-2, maxiter=100, M=preconditioner)
    slope = np.hypot(*(mesh.gradient @ potential).reshape(2, -1))
    return float(mesh.face_areas @ (np.sqrt(conductance) * slope))


def potential_range(mesh: Mesh, speed: Floats | None, growth_length: float | None) -> float:
    """Return about the factor by which growth, or a contrast of speeds, widens the range of φ.

    A wider range needs more digits, so this divides the tolerance when the precision is chosen.
    """
    by_growth = 4 * (growth_length or 0) ** 2 / mesh.areas.sum()
    by_speed = 1 if speed is None else speed.max() / speed.min()
    return float(max(by_growth, by_speed, 1))


@cached_on_mesh
def _plain_factors(mesh: Mesh) -> SuperLU:
    """Return the factors of the unweighted Laplacian, which all the pairs of a study share."""
    return factorise(mesh.laplacian())
