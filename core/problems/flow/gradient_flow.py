"""Gradient flows: checking the arguments, choosing the scheme, and sampling the frames.

The flow ∂μ/∂t = div(μ ∇ δF/δμ) is the steepest descent of an energy F in the Wasserstein metric.
`energy` defines F. `jko` takes the paper's implicit steps, each of which is a transport problem.
`volumes` solves the same equation by finite volumes, which is faster and leaves no ripples.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ...arrays import Floats, ReadOnly
from ...checks import (
    checked_clean_field,
    checked_count,
    checked_field,
    checked_number,
    checked_surface,
)
from ...errors import TransportError, announce, unconverged
from ...geometry.surface import Surface, prepared
from ...limits import check_memory
from ...multilevel.options import Options
from ...progress import Callback, Reporter
from ...solver.convergence import MAX_ITERATIONS
from ..inputs import Inputs
from .energy import Energy, FlowProblem, Source, check_room, checked_rates
from .jko import JkoStepper
from .volumes import VolumeStepper

STEEPEST_EXPONENT = 20.0
MOST_JKO_STEPS = 1_000_000
BYTES_PER_FRAME = 1000  # A frame takes this much memory, however few vertices it has.
# The first rate of change (L1) times the duration must lie between these. Below, rounding explains
# the change and nothing is solved. Above, the flow is refused.
NEGLIGIBLE_CHANGE = 1e-10
LARGEST_CHANGE = 1e40


class Forces(NamedTuple):
    """What moves the mass of a flow."""

    surface: Surface
    energy: Energy
    pressures: sp.csr_array  # the cap's in each frame, on the clean mesh


@dataclass(frozen=True, eq=False)
class Flow(ReadOnly):
    """The frames of a flow, as `gradient_flow` returns them.

    Attributes:
        densities: (frames + 1, V), of which the first is `mu0`. Each has unit mass. With a source,
            the last one has, and the others have what has come so far.
        times: (frames + 1,) from 0 to the duration.
        steps: how many steps were taken.
        converged: whether the implicit problem of every step was solved to the tolerance.
        iterations: how many all the steps took. A finite-volume step counts as one.
        warnings: the messages that the solve warned with.

    Example:
        >>> core.gradient_flow(surface, c, duration=0.01, frames=2, entropy=1).times.tolist()
        [0.0, 0.005, 0.01]
    """

    densities: Floats = field(repr=False)
    times: Floats = field(repr=False)
    steps: int
    converged: bool
    iterations: int
    warnings: tuple[str, ...]
    _forces: Forces | None = field(default=None, repr=False)  # Release 1.0.0 did not keep them.

    def velocity(self, time: float) -> Floats:
        """Return the velocity (V, 3) at a `time` from 0 to the duration.

        It is -∇ δF/δμ in lengths per unit of time, as the mean by mass round each vertex, and is 0
        where there is no mass.

        Example:
            >>> flow = core.gradient_flow(surface, c, 0.1, frames=2, potential=vertices[:, 1])
            >>> flow.velocity(0.05).shape
            (625, 3)
        """
        if self._forces is None:
            raise TransportError("A flow from release 1.0.0 has no velocity. Solve it again.")
        duration = float(self.times[-1])
        time = checked_number("time", time, 0, duration)
        if not duration:
            return np.zeros((self.densities.shape[1], 3))
        clean = prepared(self._forces.surface)
        place = time / duration * (len(self.densities) - 1)
        frame = min(int(place), len(self.densities) - 2)
        shares = np.array([frame + 1 - place, place - frame])
        density = clean.gather @ (shares @ self.densities[frame : frame + 2]) * clean.scale**2
        energy = self._forces.energy.at(time / duration)
        mesh = clean.mesh

        def driven(potential: Floats, moved: Floats) -> Floats:
            return np.asarray(-(mesh.gradient @ potential).reshape(2, -1) * (mesh.to_faces @ moved))

        free = energy.free(density)
        momenta = driven(energy.potential, energy.slowed(free))
        if energy.cap is not None:
            momenta += driven(shares @ self._forces.pressures[frame : frame + 2], density)
        if energy.diffuses and density.any():
            momenta += driven(energy.pressure(density), free)
        momentum = mesh.to_vertices @ np.einsum("cf,cfi->fi", momenta, mesh.axes)
        mean = (mesh.to_vertices @ (mesh.to_faces @ density))[:, None]
        velocity = np.divide(momentum, mean, out=np.zeros_like(momentum), where=mean > 0)
        return np.asarray(clean.scatter @ velocity / clean.scale)


class FrameSampler:
    """Fills frames at equal intervals by cross-fading the steps, which keeps the mass and the cap.

    Attributes:
        densities: (frames + 1, caller's vertices), filled as far as the steps have come.
        pressures: the cap's pressure (1, clean vertices) in each frame that is filled.
    """

    def __init__(self, inputs: Inputs, start: Floats, frames: int) -> None:
        self._inputs = inputs
        self.densities = np.empty((frames + 1, len(inputs.given)))
        self.densities[0] = inputs.to_caller(start)
        self.pressures: list[sp.csr_array] = []
        # The end of the latest step.
        self._fraction = 0.0
        self._density = start

    def record(self, fraction: float, density: Floats, pressure: Floats, *, jump: bool) -> None:
        """Fill the frames up to `fraction` of the duration, where the flow has `density`.

        `pressure` is what held the cap on the way there. With `jump`, they all get that density.
        """
        last = len(self.densities) - 1
        while (frame := len(self.pressures)) <= last and frame / last <= fraction:
            time_to_end = fraction - frame / last
            earlier_share = 0 if jump else time_to_end / (fraction - self._fraction)
            if frame:
                faded = density + earlier_share * (self._density - density)
                self.densities[frame] = self._inputs.to_caller(faded)
            self.pressures.append(sp.csr_array(pressure[None]))
        self._fraction = fraction
        self._density = density

    def preview(self, t: float) -> Floats:
        """Return the frame at `t` of the duration, or the latest density, in the units given."""
        frame = round(checked_number("t", t, 0, 1) * (len(self.densities) - 1))
        is_filled = frame < len(self.pressures)
        density = self.densities[frame] if is_filled else self._inputs.to_caller(self._density)
        paint: Floats = density * self._inputs.totals[0]
        return paint


def gradient_flow(
    surface: Surface,
    mu0: ArrayLike,
    duration: float,
    frames: int,
    potential: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    entropy: float = 0.0,
    porous_exponent: float | None = None,
    *,
    source: ArrayLike | sp.sparray | None = None,
    film: float = 0.0,
    stick: ArrayLike = 0.0,
    steps: int | None = None,
    tolerance: float = 0.01,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> Flow:
    """Return the gradient flow ∂μ/∂t = div(μ ∇potential) + entropy Δμ + Δ(μ^m) + source.

    Args:
        mu0: (V,) the density at the start. It is scaled to unit mass.
        duration: the physical time that the flow runs for.
        frames: how many equal intervals to sample it at. The motion does not depend on this.
        potential: (V,). Mass moves down it, at a speed equal to its slope. Or an array (n, V),
            for each of n equal intervals.
        cap: a number or (V,) that the densities of unit mass stay under.
        entropy: the coefficient of diffusion.
        porous_exponent: m, above 1, to spread the mass with a sharp front.
        source: (V,) the density that is added in unit time, in the units of `mu0`. Or (n, V),
            dense or sparse, for each of n equal intervals. `mu0` may then be zero, and both are
            scaled so that the mass at the end is 1.
        film: makes thin mass cling. The potential moves a density μ at the share
            μ² / (μ² + film²) of its speed.
        stick: a number or (V,), the density that stays wherever mass has been. The potential, the
            film and the diffusion act only on what lies above it.
        steps: a number of equal implicit (JKO) steps, which is the paper's scheme. None means
            finite volumes, with steps that are sized by the motion. Only those take a film, a
            stick or a potential that changes.
        tolerance: about the L1 error of a frame, against the same scheme solved exactly.
        max_iterations: where to give up on a step, with a warning.
        progress: called with a `Progress` after each iteration. It returns False to cancel.

    Raises:
        TransportError: for a bad argument, or a cap that the mass cannot fit under.

    Example:
        >>> flow = core.gradient_flow(surface, c, 0.2, frames=4, potential=vertices[:, 1])
        >>> flow.densities.shape
        (5, 625)
    """
    clean = checked_surface(surface)
    frames = checked_count("frames", frames)
    duration = checked_number("duration", duration)
    steps = None if steps is None else checked_count("steps", steps, limit=MOST_JKO_STEPS)
    options = Options.checked(surface, tolerance, max_iterations)
    reporter = Reporter(progress)
    vertices = len(surface.areas)
    check_memory(
        (np.dtype(float).itemsize * vertices + BYTES_PER_FRAME) * (frames + 1),
        work=f"{vertices:,} vertices × {frames:,} frames",
        remedy="Use fewer frames.",
    )
    inputs, start, added = _checked_masses(surface, mu0, source, duration)
    energy = _checked_energy(surface, potential, cap, entropy, porous_exponent)
    film = checked_number("film", film) * clean.scale**2
    stuck = checked_clean_field("stick", stick, surface) * clean.scale**2
    energy = replace(energy, film=film, stick=stuck if stuck.any() else 0.0)
    varies = energy.potential.ndim > 1
    if steps is not None and (film or stuck.any() or varies):
        raise TransportError(
            "The paper's scheme has no film, no stick and only one potential. Leave out steps."
        )
    mesh = clean.mesh
    above_cap = energy.excess(mesh.areas, start) > 0
    if energy.cap is not None:
        check_room(clean.parts, mesh.areas, energy.cap, inputs.clean[:, 0])
        if not above_cap:  # it may still pass the cap by rounding
            start = np.minimum(start, energy.cap)

    clean_duration = duration / clean.scale**2
    with np.errstate(over="ignore", invalid="ignore"):
        change = energy.at(0).rates(mesh, inputs.clean[:, 0]).change * clean_duration
    if not change < LARGEST_CHANGE:
        raise TransportError(
            "The flow would be over in too small a share of its duration to compute. "
            "Shorten the duration, or weaken the terms."
        )

    sampled = FrameSampler(inputs, start, frames)
    reporter.preview = sampled.preview
    problem = FlowProblem(clean, energy, start, added, options.tolerance, options.max_iterations)
    taken = 0
    converged = True
    if duration and (change >= NEGLIGIBLE_CHANGE or above_cap or varies or added.added.nnz):
        stepper = (
            JkoStepper(problem, reporter, steps) if steps else VolumeStepper(problem, reporter)
        )
        for fraction, density in stepper.over(clean_duration):
            # Mass above the cap leaves in no time at all, so no frame shows it on its way.
            sampled.record(fraction, density, stepper.pressure, jump=above_cap and not taken)
            taken += 1
        converged = stepper.converged
    else:
        sampled.record(1.0, start, np.zeros(mesh.size), jump=False)
    reporter.finish()

    notes = list(inputs.notes)
    if above_cap:
        notes.append(
            "Some of the paint starts above the cap, so it spreads out at once after the first "
            "frame. Raise the cap, or paint more lightly."
        )
    return Flow(
        densities=sampled.densities,
        times=np.linspace(0, duration, frames + 1),
        steps=taken,
        converged=converged,
        iterations=reporter.iterations,
        warnings=announce(notes, unconverged("flow", converged, reporter.iterations)),
        _forces=Forces(surface, energy, sp.vstack(sampled.pressures, format="csr")),
    )


def _checked_masses(
    surface: Surface, mu0: ArrayLike, source: ArrayLike | sp.sparray | None, duration: float
) -> tuple[Inputs, Floats, Source]:
    """Return all the mass that there will be, scaled to 1, and the start and the source in it."""
    clean = prepared(surface)
    if source is None:
        inputs = Inputs.checked(surface, {"mu0": mu0})
        return inputs, inputs.clean[:, 0], Source(sp.csr_array((1, clean.mesh.size)))
    given = checked_field("mu0", mu0, surface)
    rates = checked_rates(source, surface)
    added = rates * (duration / rates.shape[0])
    total = np.asarray(mu0, float) + np.ones(added.shape[0]) @ added
    inputs = Inputs.checked(surface, {"mu0 with its source": total})
    to_clean = clean.gather * (clean.scale**2 / inputs.totals[0])
    return inputs, to_clean @ given, Source((added @ to_clean.T).tocsr())


def _checked_energy(
    surface: Surface,
    potential: ArrayLike | None,
    cap: ArrayLike | None,
    entropy: float,
    exponent: float | None,
) -> Energy:
    """Return the energy on the clean mesh for the caller's arguments, or raise for a bad one."""
    clean = prepared(surface)
    heights = np.zeros(clean.mesh.size)
    if isinstance(potential, np.ndarray) and potential.ndim == 2 and len(potential):
        rows = (checked_field("potential", each, surface, signed=True) for each in potential)
        heights = np.array([clean.gather @ each for each in rows])
    elif potential is not None:
        heights = clean.gather @ checked_field("potential", potential, surface, signed=True)
    caps = None
    if cap is not None:
        caps = checked_clean_field("cap", cap, surface, endless=True) * clean.scale**2
    if exponent is not None:
        exponent = checked_number("porous_exponent", exponent, 1, STEEPEST_EXPONENT, above=True)
    return Energy(heights, caps, checked_number("entropy", entropy), exponent, unit=clean.scale**-2)
