"""Whether the mesh and the time steps are fine enough for a transport.

Before a solve, `length_scale` says how far the mass has to go, and `FeatureSize` how fine its
features are. After it, `Overestimate` says how much too long the distance is.

No tolerance covers that error, since it belongs to the discrete problem's own minimiser. Both of
its parts are estimated from the solution.

**The mesh.** The continuity equation puts each vertex's mass at the vertex itself: it uses the
lumped mass matrix A, where a density that is linear on each face has the consistent one, M. Twice
the cost is ⟨φ, A ∂μ⟩, so to first order the distance is too long by the share

    ⟨φ, (A - M) ∂μ⟩ / ⟨φ, A ∂μ⟩

**The steps.** A step's momentum is weighed by the mean of two densities, which is a poor picture
of the mass if they hardly overlap. The measure of that is the *contrast*, the mean by kinetic
energy of ((μ' - μ) / (μ' + μ))² between consecutive times.

docs/validation.md compares the estimate with the true error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, SuperLU, cg

from ..arrays import Floats
from ..errors import Kind, Message, Remedy
from ..geometry.mesh import Mesh, cached_on_mesh
from ..geometry.topology import touching
from ..geometry.vectors import norm
from ..limits import FEWEST_STEPS, MOST_STEPS
from ..multilevel.problem import Solution
from ..solver.domain import Domain
from ..solver.poisson import Multigrid, apply, factorise, hierarchy

FACTORISE_UP_TO = 3000  # On more vertices than this, multigrid is quicker.
THINNEST = 4.0  # A feature that is fewer edges across than this blurs as it moves.
# The stride is how far a feature goes in one step, over its width. Blur grows about as its square.
CHOSEN_STRIDE = 0.1
BLURRING_STRIDE = 0.25
MOST_CHOSEN_STEPS = 127

# An estimate above this is warned of. It errs on the high side, which leaves a margin: in
# docs/validation.md, the paints with a true error above 2% all have estimates above 2.6%.
WARNED_OVERESTIMATE = 0.02
# The steps' error is at most the larger of these multiples of the contrast and of its square. They
# bound twelve journeys on a plane and a sphere, each solved in 1, 3, 7 and 13 steps.
ERROR_PER_CONTRAST = 0.06
ERROR_PER_SQUARED_CONTRAST = 1 / 3
ORDER_IN_STEPS = 1.3  # On the longest of those journeys it fell as this power of the steps.
STEPS_SHARE = 0.005  # A warning asks for as many steps as bring their error down to this.
CELLS_AT_ONCE = 8  # The cells are read in blocks of this many, which bounds the memory.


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
        wider = "paint a wider area"
        if self.width < THINNEST * self.edge and length > self.edge / 2:
            cause = f"The paint is under {THINNEST:g} edges across, so it will blur as it moves."
            notes.append(Message(cause, wider, Remedy.FINER_MESH, kind=Kind.BLUR))
        if length / steps > max(BLURRING_STRIDE * self.width, self.edge):
            cause = f"{steps} steps are too few for this journey, so paint will blur on the way."
            enough = min(math.ceil(length / self.step_length), MOST_STEPS)
            more_steps = [Remedy.MORE_STEPS] if enough > steps else []
            notes.append(Message(cause, *more_steps, wider, amount=enough, kind=Kind.BLUR))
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


@dataclass(frozen=True)
class Overestimate:
    """The shares by which a distance is too long, because of the mesh and because of the steps."""

    by_mesh: float = 0.0
    by_steps: float = 0.0

    @classmethod
    def of(cls, solution: Solution, domain: Domain) -> Overestimate:
        """Return the estimate for a `solution` on a `domain` of time, which is a path or a star."""
        mesh = solution.mesh
        work = 0.0  # ⟨φ, A ∂μ⟩
        lumping = 0.0  # ⟨φ, (A - M) ∂μ⟩
        energy = 0.0
        contrast = 0.0
        for first in range(0, len(domain.weights), CELLS_AT_ONCE):
            cells = slice(first, first + CELLS_AT_ONCE)
            weights = domain.weights[cells]
            nodes = domain.gradient[cells].any(axis=0)
            derivative = domain.gradient[cells][:, nodes].T
            phi = solution.potential[:, cells].astype(float)
            on_vertices = solution.density[:, nodes].astype(float)
            on_faces = mesh.to_faces @ on_vertices
            rate = on_faces @ derivative
            lumped = mesh.areas @ (phi * (on_vertices @ derivative)) @ weights
            by_face_means = mesh.face_areas @ ((mesh.to_faces @ phi) * rate) @ weights
            work += lumped
            # On a face, M is a quarter of A plus three quarters of the product of the means.
            lumping += 0.75 * (lumped - by_face_means)

            along, across = np.split(mesh.gradient @ phi, 2)
            energies = (along**2 + across**2) * (on_faces @ domain.mean[cells][:, nodes].T)
            relative_change = rate / np.maximum(on_faces @ abs(derivative), 1e-100)
            energy += mesh.face_areas @ energies @ weights
            contrast += mesh.face_areas @ (energies * relative_change**2) @ weights
        if energy <= 0 or work <= 0:
            return cls()
        contrast /= energy
        by_steps = max(ERROR_PER_CONTRAST * contrast, ERROR_PER_SQUARED_CONTRAST * contrast**2)
        return cls(float(max(lumping / work, 0)), float(by_steps))

    @classmethod
    def mean(cls, parts: Sequence[tuple[float, Overestimate]]) -> Overestimate:
        """Return the estimate for a sum of costs, from each cost and its own estimate."""
        total = sum(cost for cost, _ in parts)
        if total <= 0:
            return cls()
        return cls(
            by_mesh=sum(cost * each.by_mesh for cost, each in parts) / total,
            by_steps=sum(cost * each.by_steps for cost, each in parts) / total,
        )

    @property
    def total(self) -> float:
        """The share by which the distance is too long, for both reasons."""
        return self.by_mesh + self.by_steps

    @property
    def is_large(self) -> bool:
        """Whether the distance may be over 2% too long."""
        return self.total > WARNED_OVERESTIMATE

    def notes(self, steps: int, *remedies: str, subject: str = "The distance") -> list[str]:
        """Return the warning, if one is due, that `subject` is too long in so many `steps`."""
        if not self.is_large:
            return []
        too_long = f"{subject} may be about {self.total:.0%} too long, at any tolerance"
        if self.by_steps > self.by_mesh:
            cause = f"{too_long}: {steps} steps are too few."
            enough = self.steps_for(STEPS_SHARE, steps)
            return [
                Message(cause, *remedies, Remedy.MORE_STEPS, amount=enough, kind=Kind.OVERESTIMATE)
            ]
        cause = f"{too_long}: the paint's features are too few edges across."
        wider = "paint a wider or softer area"
        return [Message(cause, *remedies, wider, Remedy.FINER_MESH, kind=Kind.OVERESTIMATE)]

    def in_steps(self, wanted: int, steps: int) -> Overestimate:
        """Return the estimate for a solve in `wanted` steps, if this is that of one in `steps`."""
        return Overestimate(self.by_mesh, self.by_steps * (steps / wanted) ** ORDER_IN_STEPS)

    def steps_for(self, error: float, steps: int) -> int:
        """Return about how many steps make `by_steps` equal `error`, if it is that of `steps`."""
        return math.ceil(steps * math.pow(self.by_steps / error, 1 / ORDER_IN_STEPS))
