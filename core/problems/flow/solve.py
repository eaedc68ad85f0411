"""Gradient flows: checking the arguments, and sampling the frames from the JKO steps.

The flow ∂μ/∂t = div(μ ∇ δF/δμ) is the steepest descent of an energy F in the Wasserstein metric.
`energy` defines F, `jko_step` solves one implicit step, and `stepping` chooses the steps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...checks import (
    checked_count,
    checked_field,
    checked_level,
    checked_number,
    checked_surface,
    checked_tolerance,
)
from ...errors import TransportError
from ...geometry.surface import Surface, prepared
from ...limits import check_memory
from ...progress import Callback, Reporter
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, unconverged
from ..common.inputs import Inputs
from .energy import CAP_ROUNDING, Energy
from .stepping import Stepper

STEEPEST_EXPONENT = 20.0


@dataclass(frozen=True, eq=False)
class Flow:
    """The frames of a flow, as `gradient_flow` returns them.

    Attributes:
        densities: (frames + 1, V), each of unit mass. The first is `mu0`.
        times: (frames + 1,) from 0 to the duration.
        steps: how many implicit (JKO) steps were taken.
        converged: whether every step settled, with a small gap and continuity residual.
        iterations: how many all the steps took.
        warnings: the messages that the solve warned with.
    """

    densities: Floats = field(repr=False)
    times: Floats = field(repr=False)
    steps: int
    converged: bool
    iterations: int
    warnings: tuple[str, ...]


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
    steps: int | None = None,
    tolerance: float = 0.01,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> Flow:
    """Return the gradient flow ∂μ/∂t = div(μ ∇potential) + entropy Δμ + Δ(μ^m).

    Args:
        mu0: (V,) the density at the start. It is scaled to unit mass.
        duration: the physical time that the flow runs for.
        frames: how many equal intervals to sample it at. The motion does not depend on this.
        potential: (V,). Mass moves down it, at a speed equal to its slope.
        cap: a number or (V,) that the densities of unit mass stay under.
        entropy: the coefficient of diffusion.
        porous_exponent: m, above 1, to spread the mass with a sharp front.
        steps: a fixed number of equal implicit steps, or None to size them by the motion.
        tolerance: the L1 error of a frame that is acceptable, against exactly solved steps.
        max_iterations: where to give up on a step, with a warning.
        progress: called with a `Progress` after each iteration. It returns False to cancel.

    Raises:
        TransportError: for a bad argument, or a cap that the mass cannot fit under.
    """
    clean = checked_surface(surface)
    frames = checked_count("frames", frames)
    duration = checked_number("duration", duration)
    steps = None if steps is None else checked_count("steps", steps)
    tolerance = checked_tolerance(tolerance)
    reporter = Reporter(progress)
    max_iterations = checked_count("max_iterations", max_iterations)
    vertices = len(surface.areas)
    check_memory(
        np.dtype(float).itemsize * vertices * (frames + 1),
        work=f"{vertices:,} vertices × {frames:,} frames",
        remedy="Use fewer frames.",
    )
    inputs = Inputs.checked(surface, {"mu0": mu0})
    energy = _checked_energy(surface, potential, cap, entropy, porous_exponent)

    start = inputs.clean[:, 0]
    above_cap = energy.excess(clean.mesh.areas, start) > 0
    if energy.cap is not None:
        _check_room(inputs, energy.cap)
        if not above_cap:  # it may still pass the cap by rounding
            start = np.minimum(start, energy.cap)
        if steps is None:  # fixed steps solve the paper's problem as it is
            varies = energy.cap.min() < (1 - CAP_ROUNDING) * energy.cap.max()
            energy = replace(energy, has_walls=bool(varies))

    sampler = _FrameSampler(inputs, start, frames)
    reporter.preview = sampler.preview
    stepper = Stepper(clean, energy, start, tolerance, max_iterations, reporter)
    for fraction, density in stepper.over(duration / clean.scale**2, steps):
        # Mass above the cap leaves in no time at all, so no frame shows it on its way.
        sampler.record(fraction, density, jump=above_cap and stepper.steps == 1)
    reporter.finish()

    notes = list(inputs.notes)
    if above_cap:
        notes.append(
            "Some of the paint starts above the cap, so it spreads out at once after the first "
            "frame. Raise the cap, or paint more lightly."
        )
    return Flow(
        densities=sampler.frames,
        times=np.linspace(0, duration, frames + 1),
        steps=stepper.steps,
        converged=stepper.converged,
        iterations=reporter.iterations,
        warnings=announce(notes, unconverged("flow", stepper.converged, reporter.iterations)),
    )


class _FrameSampler:
    """Fills frames at equal intervals by cross-fading the steps, which keeps the mass and the cap.

    Attributes:
        frames: (frames + 1, caller's vertices), filled as far as the steps have come.
    """

    def __init__(self, inputs: Inputs, start: Floats, frames: int) -> None:
        self._inputs = inputs
        self.frames = np.empty((frames + 1, len(inputs.given)))
        self.frames[0] = inputs.to_caller(start)
        self._filled = 1
        # The end of the latest step.
        self._fraction = 0.0
        self._density = start

    def record(self, fraction: float, density: Floats, *, jump: bool) -> None:
        """Fill the frames up to `fraction` of the duration, where the flow has `density`.

        With `jump`, they all get that density.
        """
        last = len(self.frames) - 1
        while self._filled <= last and self._filled / last <= fraction:
            time_to_end = fraction - self._filled / last
            earlier_share = 0 if jump else time_to_end / (fraction - self._fraction)
            frame = density + earlier_share * (self._density - density)
            self.frames[self._filled] = self._inputs.to_caller(frame)
            self._filled += 1
        self._fraction = fraction
        self._density = density

    def preview(self, t: float) -> Floats:
        """Return the frame at `t` of the duration, or the latest density, in the units given."""
        frame = round(checked_number("t", t, 0, 1) * (len(self.frames) - 1))
        is_filled = frame < self._filled
        density = self.frames[frame] if is_filled else self._inputs.to_caller(self._density)
        paint: Floats = density * self._inputs.totals[0]
        return paint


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
    if potential is not None:
        heights = clean.gather @ checked_field("potential", potential, surface, signed=True)
    caps = None
    if cap is not None:
        caps = checked_level("cap", cap, surface, endless=True) * clean.scale**2
    if exponent is not None:
        exponent = checked_number("porous_exponent", exponent, 1, STEEPEST_EXPONENT, above=True)
    return Energy(heights, caps, checked_number("entropy", entropy), exponent, unit=clean.scale**-2)


def _check_room(inputs: Inputs, cap: Floats) -> None:
    """Raise if some part of the surface cannot hold its mass under `cap`."""
    clean = prepared(inputs.surface)
    masses = inputs.masses[:, 0]
    room = np.bincount(clean.parts, clean.mesh.areas * cap)
    share = np.divide(room, masses, out=np.full(len(room), math.inf), where=masses > 0).min()
    if share < 1 - CAP_ROUNDING:
        where = "a part of the surface" if len(room) > 1 else "the surface"
        raise TransportError(
            f"The cap is impossible: {where} holds only {share:.1%} of its paint under it. "
            "Raise the cap, or use less paint."
        )
