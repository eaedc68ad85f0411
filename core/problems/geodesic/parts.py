"""A geodesic's problem on each connected part, and what is known of it before the solve."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...errors import TransportError
from ...geometry import topology
from ...geometry.submesh import Submesh
from ...geometry.surface import prepared
from ...limits import FEWEST_STEPS
from ...multilevel.levels import coarsenings
from ...multilevel.options import Terms
from ...multilevel.problem import NEGLIGIBLE_MASS, Problem, Solution
from ...solver.domain import centred_times, time_axis
from ..inputs import SAME_MASS, Inputs, part_submeshes
from ..resolution import FeatureSize, Overestimate, length_scale

UNREPORTED_EXCESS = 0.01  # This share of an end's mass may lie above the cap without a warning.
RESOLVED_SHARE = 0.8  # A coarse mesh resolves a transport if it keeps this much of the moving mass.


@dataclass(frozen=True, eq=False)
class MovingPart:
    """A connected part on which mass moves.

    Attributes:
        submesh: the part, in the clean mesh.
        masses: (2,) what the two ends were divided by to give those of `problem`.
        problem: its problem, whose steps are yet to be chosen with `in_steps`.
        length: about how far the moving mass goes.
        penalty_length: that length over the speed, with any growth counted in.
    """

    label: int
    submesh: Submesh
    masses: Floats
    problem: Problem
    features: FeatureSize
    length: float
    penalty_length: float

    def in_steps(self, steps: int) -> Problem:
        """Return the problem in so many time steps, or raise if its cap is impossible."""
        problem = self.problem.retimed(steps)
        cap = problem.cap_at(centred_times(steps)[[0, -1]])
        if cap is not None and problem.terms.keeps_mass:  # otherwise what does not fit can fade
            _check_cap(problem, cap.min(axis=1))
        return problem


@dataclass(frozen=True, eq=False)
class SolvedPart:
    """A part's last `problem` and its `solution`, which may be on a finer mesh than the part's.

    Attributes:
        energy: the least kinetic energy of the problem, whose ends have unit mass.
        overestimate: by how much the root of that is too high.
    """

    part: MovingPart
    problem: Problem
    solution: Solution
    energy: float
    overestimate: Overestimate

    @property
    def cost(self) -> float:
        """The part's share of half the squared distance."""
        return float(self.part.masses.mean() * self.energy)


def overestimate_of(solved: list[SolvedPart]) -> Overestimate:
    """Return by how much the distance over all these parts is too long."""
    return Overestimate.mean([(each.cost, each.overestimate) for each in solved])


def moving_parts(inputs: Inputs, terms: Terms) -> list[MovingPart]:
    """Return the connected parts that need a solve. On the others the ends fade in place.

    Between equal ends, `congestion` still moves a density that is uneven, and so does a cap that it
    lies above. `spread` does not: it is meant for mass that is on its way.
    """
    parts = []
    for label, submesh in joined_parts(inputs, terms).items():
        masses = terms.divisors(inputs.masses[label])
        problem = part_problem(inputs, terms, submesh, masses)
        is_pressed = terms.congestion > 0 and np.ptp(problem.ends) > 0
        if (
            problem.moving_mass > NEGLIGIBLE_MASS
            or is_pressed
            or exceeds_cap(inputs, terms, submesh)
        ):
            features = FeatureSize.of(problem.mesh, problem.ends)
            length, over_speed = _lengths(problem)
            if over_speed > terms.reach:
                length *= terms.reach / over_speed
            over_speed = terms.with_growth(over_speed, np.ptp(problem.mesh.areas @ problem.ends))
            problem = replace(problem, fades=over_speed > terms.reach / 2)
            length = max(length, features.least_length)
            over_speed = max(over_speed, features.least_length / problem.terms.top_speed)
            parts.append(MovingPart(label, submesh, masses, problem, features, length, over_speed))
    return parts


def joined_parts(inputs: Inputs, terms: Terms) -> dict[int, Submesh]:
    """Return the parts on which transport joins the two ends, by their labels."""
    return part_submeshes(prepared(inputs.surface), inputs.counts > (1 if terms.keeps_mass else 0))


def part_problem(inputs: Inputs, terms: Terms, part: Submesh, masses: Floats) -> Problem:
    """Return the problem on one `part`, with the two ends divided by `masses` (2,)."""
    ends = part.restrict(inputs.clean) / masses
    return Problem(
        part.mesh,
        time_axis(FEWEST_STEPS),
        ends,
        terms.restricted(part).for_ends(part.mesh, ends, masses.mean()),
        capped_masses=masses * cap_units(inputs, terms),
    )


def cap_units(inputs: Inputs, terms: Terms) -> Floats:
    """Return (2,): what the clean ends are multiplied by to be in the units of the cap."""
    return inputs.totals if terms.balance else np.ones(2)


def exceeds_cap(inputs: Inputs, terms: Terms, submesh: Submesh) -> bool:
    """Return whether an end lies noticeably above the cap on a submesh of the clean mesh."""
    if terms.cap is None:
        return False
    areas = submesh.restrict(prepared(inputs.surface).mesh.areas)
    ends = submesh.restrict(inputs.clean) * cap_units(inputs, terms)
    excess = areas @ np.maximum(ends - submesh.restrict(terms.cap)[:, None], 0)
    return bool((excess > UNREPORTED_EXCESS * (areas @ ends)).any())


def _lengths(problem: Problem) -> tuple[float, float]:
    """Return about how far the moving mass goes, and that length over the speed on its way.

    They are measured on the coarsest mesh that resolves the difference between the ends.
    """
    versions = [problem]
    for coarse in coarsenings(problem.mesh):
        versions.append(versions[-1].coarsened(coarse))
    enough = RESOLVED_SHARE * problem.moving_mass
    coarsest = next(each for each in reversed(versions) if each.moving_mass >= enough)
    change = coarsest.changes[:, 0]
    speed = coarsest.terms.speed
    length = length_scale(coarsest.mesh, change)
    over_speed = length if speed is None else length_scale(coarsest.mesh, change, speed)
    return length / problem.error_scale, over_speed / problem.error_scale


def _check_cap(problem: Problem, cap: Floats) -> None:
    """Raise if the mass cannot fit under `cap` (V,), or if its zeros shut some of it in."""
    mesh = problem.mesh
    if (room := float(mesh.areas @ cap)) < 1 - 1e-9:
        raise TransportError(
            f"The cap is impossible: the surface holds only {room:.1%} of the paint under it. "
            "Raise the cap, or use less paint."
        )
    if cap.all():
        return
    open_faces = mesh.triangles[topology.touching(cap > 0, mesh.triangles)]
    regions = topology.parts(mesh.size, open_faces)
    source, target = (np.bincount(regions, mesh.areas * end) for end in problem.ends.T)
    rooms = np.bincount(regions, mesh.areas * cap)
    if np.maximum(abs(source - target), source - rooms).sum() > SAME_MASS:
        raise TransportError(
            "The cap is impossible: where it is 0 it cuts paint off from its target. "
            "Leave a way through."
        )
