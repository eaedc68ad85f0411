"""Blend mode: every blend of three paints, as the harmonic map of a triangle."""

from typing import Annotated

from ....core import harmonic_triangle
from ....core.limits import solve_bytes
from ..settings.kinds import Integer, Paint
from ..settings.shared import DetailSettings
from ..tasks.animation import Animation
from ..tasks.obstacles import uncovered_paints
from ..tasks.task import Task
from .mode import COARSER_MESH, Fineness, Mode, Size


class BlendSettings(DetailSettings):
    """The paint at each corner of the triangle, and how finely the triangle is solved."""

    corner_a: Annotated[str, Paint("A", "Group that shows when only weight A is above zero")]
    corner_b: Annotated[str, Paint("B", "Group that shows when only weight B is above zero")]
    corner_c: Annotated[str, Paint("C", "Group that shows when only weight C is above zero")]
    resolution: Annotated[
        int,
        Integer(
            "Resolution",
            "Solved points along each side of the triangle of weights. "
            "Between them paint cross-fades",
            9,
            min=3,
            max=33,
        ),
    ]


class BlendMode(Mode[BlendSettings]):
    """Stores the paint at a lattice of points in a triangle. Three weights move through it."""

    identifier = "BLEND"
    menu_entry = ("Blend", "Move freely between three groups (harmonic map)")
    settings_type = BlendSettings
    controls = ("weight_a", "weight_b", "weight_c")

    def moved_paints(self, settings: BlendSettings) -> dict[str, str]:
        return {
            "corner A": settings["corner_a"],
            "corner B": settings["corner_b"],
            "corner C": settings["corner_c"],
        }

    def fineness(self, settings: BlendSettings) -> Fineness:
        return Fineness(edges=70, most_vertices=8_000)  # It solves for many paints at once.

    def size(self, settings: BlendSettings, vertices: int) -> Size:
        side = settings["resolution"]
        densities = 2 * (side - 1) ** 2  # two axes for each of the lattice's cells
        return Size(
            densities,
            memory=solve_bytes(vertices, densities),
            remedy=f"Lower Resolution, or {COARSER_MESH}",
            moments=side * (side + 1) // 2,
        )

    def solve(self, task: Task, settings: BlendSettings) -> Animation:
        side = settings["resolution"]
        corners = list(self.moved_paints(settings).values())
        triangle = harmonic_triangle(
            task.surface,
            uncovered_paints(task, corners, must_meet=True),
            side,
            balance=True,
            progress=task.reporter(),
            **task.request["stopping"],
        )
        # The player reads the lattice in this order: by the share of B, then by that of C.
        weights = [(side - 1 - b - c, b, c) for b in range(side) for c in range(side - b)]
        return Animation(
            moments=len(weights),
            density=lambda moment: triangle.paint(weights[moment]),
            figures={"converged": triangle.converged, "iterations": triangle.iterations},
            triangle_side=side,
        )


BLEND = BlendMode()
