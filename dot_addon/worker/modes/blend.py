"""The two modes that mix paints in place of moving one.

Blend gives every mix of three paints, as the harmonic map of a triangle. Barycenter gives the one
paint that lies between any number of others.
"""

from typing import Annotated, TypedDict

from ....core import TransportError, barycenter, harmonic_triangle
from ....core.limits import FEWEST_STEPS, solve_bytes
from ..settings import DetailSettings, Integer, Number, Paint, Rows, Settings
from ..tasks.ground import uncovered_paints
from ..tasks.task import Animation, Task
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


class Ingredient(TypedDict):
    """One of the paints that are averaged."""

    paint: Annotated[str, Paint("Paint", "Group to include in the average")]
    weight: Annotated[
        float, Number("Weight", "Share of this group in the average", 1.0, soft_max=1.0)
    ]


class BarycenterSettings(Settings):
    """The paints to average."""

    ingredients: Annotated[
        list[Ingredient], Rows("Groups", "Groups to average, with weights", row=Ingredient)
    ]


class BarycenterMode(Mode[BarycenterSettings]):
    """Solves for a single moment, which becomes a vertex group instead of a bake."""

    identifier = "BARYCENTER"
    menu_entry = None
    settings_type = BarycenterSettings

    def moved_paints(self, settings: BarycenterSettings) -> dict[str, str]:
        rows = enumerate(settings["ingredients"], start=1)
        return {f"row {number}": row["paint"] for number, row in rows}

    def check(self, settings: BarycenterSettings) -> None:
        super().check(settings)
        if not any(row["weight"] for row in settings["ingredients"]):
            raise TransportError("A barycenter needs at least one group with a weight above zero.")

    def size(self, settings: BarycenterSettings, vertices: int) -> Size:
        densities = FEWEST_STEPS * len(settings["ingredients"])
        return Size(
            densities,
            memory=solve_bytes(vertices, densities),
            remedy=f"List fewer groups, or {COARSER_MESH}",
        )

    def solve(self, task: Task, settings: BarycenterSettings) -> Animation:
        rows = settings["ingredients"]
        solution = barycenter(
            task.surface,
            uncovered_paints(task, [row["paint"] for row in rows], must_meet=True),
            [row["weight"] for row in rows],
            balance=True,
            progress=task.reporter(),
            **task.request["stopping"],
        )
        return Animation(
            moments=1, density=lambda _: solution.paint, figures={"converged": solution.converged}
        )


BARYCENTER = BarycenterMode()
