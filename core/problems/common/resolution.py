"""Whether a mesh and a number of steps are fine enough for the paint."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...geometry.mesh import Mesh
from ...limits import FEWEST_STEPS

THINNEST = 4.0  # edges across
# How far paint may go in one step, as a share of its width. It blurs about as the square of this.
STRIDE, BLURRING_STRIDE = 0.1, 0.25
MOST_CHOSEN_STEPS = 127


@dataclass(frozen=True)
class Grain:
    """The size of the paint's features, and of the mesh under it."""

    width: float
    edge: float

    @classmethod
    def of(cls, mesh: Mesh, ends: Floats) -> Grain:
        """The grain of the finer of the two `ends` (V, 2)."""
        grains = [_grain(mesh, end) for end in ends.T if end.any()]
        return min(grains, key=lambda grain: grain.width)

    def steps(self, length: float) -> int:
        """Enough steps for a journey of `length`: one short of a multiple of 8, which is fast."""
        stride = max(STRIDE * self.width, self.edge / 2)
        count = 8 * math.ceil((length / stride + 1) / 8) - 1
        return min(max(count, FEWEST_STEPS), MOST_CHOSEN_STEPS)

    def notes(self, length: float, steps: int) -> list[str]:
        """What will make a poor picture of a journey of `length`, with the remedy."""
        notes = []
        if self.width < THINNEST * self.edge and length > self.edge / 2:
            notes.append(
                f"The paint is under {THINNEST:g} edges across, so it will blur as it moves. "
                "Paint a wider area, or use a finer mesh."
            )
        if length / steps > max(BLURRING_STRIDE * self.width, self.edge):
            enough = math.ceil(length / max(STRIDE * self.width, self.edge / 2))
            notes.append(
                f"{steps} steps are too few for this journey, so the paint will blur on the way. "
                f"Use about {enough} steps, or paint a wider area."
            )
        return notes


def _grain(mesh: Mesh, density: Floats) -> Grain:
    painted = (density > 0)[mesh.triangles].any(axis=1)
    if not painted.all():
        mesh, vertices = mesh.submesh(painted)
        density = density[vertices]
    slope = np.hypot(*(mesh.gradient @ density).reshape(2, -1))
    carried = mesh.face_areas * (mesh.to_faces @ density)
    # Six times the area over the perimeter is about the diameter of a soft round spot.
    width = 6 * carried.sum() / max(mesh.face_areas @ slope, 1e-30)
    edge = carried @ np.sqrt(2 * mesh.face_areas) / carried.sum()
    return Grain(float(min(width, 2 * np.sqrt(mesh.face_areas.sum()))), float(edge))
