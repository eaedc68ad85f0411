"""How far paint has to go, estimated before any transport is solved."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Floats
from ...geometry.mesh import Mesh
from ...solver.linear.hierarchy import hierarchy
from ...solver.linear.multigrid import Multigrid
from ...solver.linear.poisson import apply, factorise

FACTORISE_UP_TO = 3000  # vertices; above it multigrid is quicker


def length_scale(mesh: Mesh, change: Floats, speed: Floats | None = None) -> float:
    """Mass times distance, for the linearised flux that makes `change` on a connected mesh.

    It is near the earth mover's distance, and not below it. Any net mass is spread evenly.
    With a `speed` (V,), each stretch counts as its length over that.
    """
    ease = 1.0 if speed is None else mesh.to_faces @ speed**2
    laplacian, areas = mesh.laplacian(ease), mesh.areas
    given = areas * (change - areas @ change / areas.sum())
    if mesh.size <= FACTORISE_UP_TO:
        potential = factorise(laplacian).solve(given)
    else:
        cycle = Multigrid(hierarchy(laplacian, areas, []), 1.0, np.zeros(1), float)
        guide = LinearOperator(laplacian.shape, lambda x: apply(cycle, x[:, None]), dtype=float)
        potential = cg(laplacian, given, rtol=1e-2, maxiter=100, M=guide)[0]
    slope = np.hypot(*(mesh.gradient @ potential).reshape(2, -1))
    return float(mesh.face_areas @ (np.sqrt(ease) * slope))
