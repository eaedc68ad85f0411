"""The schedules of geodesics, blends and distances, side by side.

None of this changes a minimiser. Each value that differs from a geodesic's is here because a
benchmark of its kind took over a tenth longer without it, unless another reason is given.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..limits import FEWEST_STEPS
from ..solver.run import LATE_REWEIGHT_AT, REWEIGHT_AT
from ..solver.stopping import CostSettled, DensitiesSettled
from .levels import COARSEST, coarsenings
from .problem import Problem


@dataclass(frozen=True)
class Schedule:
    """How the driver solves one kind of problem. The defaults are a geodesic's.

    Attributes:
        rule: the stopping rule of the last level.
        coarsest: a mesh of up to this many vertices is not coarsened.
        rough_steps: the steps of every rough level, or None to halve them as `levels` says.
        rough_iterations: a rough level takes as many as the problem has steps, within this range.
            A longer journey, which has more steps, takes longer to find its route.
        length_share: the penalty is set for this share of the length that the mass moves.
        guess_age: how many iterations a guess counts as in the stopping rule. With this value, the
            estimated error is near the true one on real meshes.
        estimate_excess: from a guess, the estimate is this many times the error of the result.
        last_gain: the penalty's gain on the last level, or None to go on with that of the others.
        reweight_at: the iterations of a run after which the penalty is set again.
        extrapolates: whether `Extrapolation` follows each of those.
        shares_multigrid: whether all the problems on a mesh share its linear solves.
        cut_slack, rim_slack: a corridor is cut, and its rim checked, at these times the tolerance.
        route_samples: the number of places from which cheaper routes are looked for.
        coarsens_speed, confines_speed: whether a problem that has a speed uses coarse meshes, and
            corridors. A coarse mesh can lose a narrow road, which a corridor then leaves out. Only
            a geodesic has samples enough to be sure of finding that road again.
    """

    rule: type[DensitiesSettled] = DensitiesSettled
    coarsest: int = COARSEST
    rough_steps: int | None = None
    rough_iterations: tuple[int, int] = (30, 30)
    length_share: float = 1.0
    guess_age: int = 12
    estimate_excess: float = 1.0
    last_gain: float | None = None
    reweight_at: tuple[int, ...] = REWEIGHT_AT
    extrapolates: bool = False
    shares_multigrid: bool = False
    cut_slack: float = 1.0
    rim_slack: float = 1.0
    route_samples: int = 48
    coarsens_speed: bool = True
    confines_speed: bool = True

    def levels(self, problem: Problem) -> list[Problem]:
        """Return the rough levels of `problem`, in the order in which they are solved.

        On the way down, a path's steps are halved once, then the mesh is coarsened as far as it
        goes, and then the steps are halved as far as they go.
        """
        coarsens = self.coarsens_speed or problem.terms.speed is None
        unused = coarsenings(problem.mesh, self.coarsest) if coarsens else []
        levels: list[Problem] = []
        level = problem
        if self.rough_steps is not None:
            level = problem.retimed(min(problem.steps, self.rough_steps))
            if not unused:
                return [level]
        while True:
            fewer = max(level.steps // 2, FEWEST_STEPS)
            halves = level.domain.is_path and level.steps > 1.5 * fewer
            if halves and (level is problem or not unused):
                level = level.retimed(fewer)
            elif unused:
                level = level.coarsened(unused.pop(0))
            else:
                return levels
            levels.insert(0, level)


PATH = Schedule()
# Where mass fades, the potential's movement in nearly empty ground misleads the rebalancing, and a
# reweighting costs the extrapolation its speed. So such a solve keeps a low gain for long.
FADING_PATH = Schedule(last_gain=0.15, reweight_at=(15, *LATE_REWEIGHT_AT[3::2]), extrapolates=True)
# A guess from a coarser mesh lacks all the finest detail of a blend.
HARMONIC = Schedule(
    coarsest=1000, rough_iterations=(50, 50), guess_age=1, route_samples=12, confines_speed=False
)
BARYCENTER = replace(HARMONIC, length_share=0.5, estimate_excess=1.5)
# This is for a path's cost alone.
COST = Schedule(
    rule=CostSettled,
    rough_steps=4,
    rough_iterations=(6, 18),
    reweight_at=(45, *LATE_REWEIGHT_AT),
    last_gain=2.0,
    shares_multigrid=True,
    cut_slack=50,
    rim_slack=10,
    route_samples=12,
    coarsens_speed=False,
)
