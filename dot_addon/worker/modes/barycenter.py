"""Barycenter: the one paint that lies between any number of others."""

from typing import Annotated, TypedDict

from ....core import TransportError, barycenter
from ....core.limits import FEWEST_STEPS, solve_bytes
from ..settings.kinds import Number, Paint, Rows
from ..settings.shared import Settings
from ..tasks.animation import Animation
from ..tasks.obstacles import uncovered_paints
from ..tasks.task import Task
from .mode import COARSER_MESH, Mode, Size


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
