"""How far the mass has to go and how fine its features are, before any transport is solved."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, SuperLU, cg

from ...arrays import Floats
from ...errors import Message, Remedy
from ...geometry.mesh import Mesh, cached_on_mesh
from ...geometry.topology import touching
from ...geometry.vectors import norm
from ...limits import FEWEST_STEPS, MOST_STEPS
from ...solver.multigrid import Multigrid, hierarchy
from ...solver.poisson import apply, factorise

FACTORISE_UP_TO = 3000  # On more vertices than this, multigrid is quicker.
THINNEST = 4.0  # A feature that is fewer edges across than this blurs as it moves.
# The stride is how far a feature goes in one step, over its width. Blur grows about as its square.
CHOSEN_STRIDE = 0.1
BLURRING_STRIDE = 0.25
MOST_CHOSEN_STEPS = 127


@dataclass(frozen=True)
class FeatureSize:
    """The typical `width` of a density's features, and the `edge` length of the mesh under them."""

    width: float
    edge: float

    @staticmethod
    def of(mesh: Mesh, densities: Floats) -> FeatureSize:
        """Return the size for the column of `densities` (V, n) that has the finest features."""
        sizes = [_measured(mesh, density) for density in densities.T if density.any()]
        return min(sizes, key=lambda size: size.width)

    @property
    def step_length(self) -> float:
        """How far the features should go in one step. Under half an edge, nothing is gained."""
        return max(CHOSEN_STRIDE * self.width, self.edge / 2)

    @property
    def least_length(self) -> float:
        """The lower bound on a problem's length scale, which is a quarter of an edge."""
        return self.edge / 4

    def steps(self, length: float) -> int:
        """Return enough steps to go `length`: one short of a multiple of 8, which is fast."""
        count = 8 * math.ceil((length / self.step_length + 1) / 8) - 1
        return min(max(count, FEWEST_STEPS), MOST_CHOSEN_STEPS)

    def notes(self, length: float, steps: int) -> list[str]:
        """Return a warning for each reason why going `length` in `steps` will blur the features."""
        notes: list[str] = []
        if self.width < THINNEST * self.edge and length > self.edge / 2:
            cause = f"The paint is under {THINNEST:g} edges across, so it will blur as it moves."
            notes.append(Message(cause, "paint a wider area", Remedy.FINER_MESH))
        if length / steps > max(BLURRING_STRIDE * self.width, self.edge):
            cause = f"{steps} steps are too few for this journey, so paint will blur on the way."
            enough = min(math.ceil(length / self.step_length), MOST_STEPS)
            more_steps = [Remedy.MORE_STEPS] if enough > steps else []
            notes.append(Message(cause, *more_steps, "paint a wider area", amount=enough))
        return notes


def _measured(mesh: Mesh, density: Floats) -> FeatureSize:
    """Return the feature size of one `density` (V,), which has some mass."""
    occupied = touching(density > 0, mesh.triangles)
    areas = mesh.face_areas[occupied]
    first, second, third = mesh.triangles[occupied].T
    # A face's area times its slope is half the length of this cross product of its two sides, with
    # the density's rise along each in place of a coordinate.
    rises = [(density[corner] - density[first])[:, None] for corner in (second, third)]
    sides = [mesh.points[corner] - mesh.points[first] for corner in (second, third)]
    variation = norm(rises[0] * sides[1] - rises[1] * sides[0]).sum() / 2
    face_masses = areas * (density[first] + density[second] + density[third]) / 3
    # Six times the mass over the total variation is about the diameter of a soft round spot.
    width = 6 * face_masses.sum() / max(variation, 1e-30)
    widest = 2 * np.sqrt(areas.sum())
    edge = face_masses @ np.sqrt(2 * areas) / face_masses.sum()
    return FeatureSize(float(min(width, widest)), float(edge))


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


@cached_on_mesh
def _plain_factors(mesh: Mesh) -> SuperLU:
    """Return the factors of the unweighted Laplacian, which all the pairs of a study share."""
    return factorise(mesh.laplacian())
