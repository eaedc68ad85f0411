"""Gradient flows: checking the arguments, and sampling the frames from the implicit steps."""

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
from ...limits import machine_memory
from ...progress import Callback, Reporter
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, unconverged
from ..common.inputs import Mixture
from .energy import ROUNDING, Energy
from .stepping import March

STEEPEST_EXPONENT = 20.0


@dataclass(frozen=True, eq=False)
class Flow:
    """What `gradient_flow` returns.

    Attributes:
        densities: (frames + 1, V), each of unit mass. The first is `mu0`.
        times: (frames + 1,) from 0 to the duration.
        steps: how many implicit steps were taken.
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
    """The steepest descent of an energy: ∂μ/∂t = div(μ ∇potential) + entropy Δμ + Δ(μ^m).

    Args:
        mu0: (V,) the density at the start. It is scaled to unit mass.
        duration: the physical time that the flow runs for.
        frames: how many equal intervals to sample it at. The motion does not depend on this.
        potential: (V,). Paint moves down it, at a speed equal to its slope.
        cap: a number or (V,) that the densities of unit mass stay under.
        entropy: the coefficient of diffusion.
        porous_exponent: m, above 1, to spread the paint with a sharp front.
        steps: a fixed number of equal implicit steps, or None to size them by the motion.
        tolerance: the L1 error of a frame that is acceptable, against exactly solved steps.
        max_iterations: where to give up on a step, with a warning.
        progress: called with a `Progress` after each iteration. It returns False to cancel.

    Raises:
        TransportError: for a bad argument, or a cap that the paint cannot fit under.
    """
    clean, frames = checked_surface(surface), checked_count("frames", frames)
    duration = checked_number("duration", duration)
    steps = None if steps is None else checked_count("steps", steps)
    tolerance, reporter = checked_tolerance(tolerance), Reporter(progress)
    max_iterations = checked_count("max_iterations", max_iterations)
    _check_frames(len(surface.areas), frames)
    start = Mixture.checked(surface, {"mu0": mu0})
    energy = _checked_energy(surface, potential, cap, entropy, porous_exponent)
    density = start.clean[:, 0]
    crowded = _crowded(start, energy)
    if energy.cap is not None and not crowded:
        density = np.minimum(density, energy.cap)
    if energy.cap is not None and steps is None:  # fixed steps solve the paper's problem as it is
        energy = replace(
            energy, has_walls=bool(energy.cap.min() < (1 - ROUNDING) * energy.cap.max())
        )

    film = _Film(start, density, frames)
    reporter.preview = film.preview
    march = March(clean, energy, density, tolerance, max_iterations, reporter)
    for fraction, density in march.over(duration / clean.scale**2, steps):
        # Paint above the cap leaves in no time at all, so no frame shows it on its way.
        film.record(fraction, density, jump=crowded and march.steps == 1)
    reporter.finish()

    note = (
        "Some of the paint starts above the cap, so it spreads out at once after the first frame. "
        "Raise the cap, or paint more lightly."
    )
    alarms = unconverged("flow", march.converged, reporter.iterations)
    said = announce(start.notes + [note] * crowded, alarms)
    times = np.linspace(0, duration, frames + 1)
    return Flow(film.frames, times, march.steps, march.converged, reporter.iterations, said)


class _Film:
    """Frames at equal intervals, cross-faded from the steps, which keeps mass and cap."""

    def __init__(self, start: Mixture, density: Floats, frames: int) -> None:
        self._start, self._fraction, self._density = start, 0.0, density
        self.frames = np.empty((frames + 1, len(start.given)))
        self.frames[0], self._filled = start.densities(density), 1

    def record(self, fraction: float, density: Floats, *, jump: bool) -> None:
        """Fill the frames up to `fraction` of the duration, where the flow has `density`."""
        last = len(self.frames) - 1
        while self._filled <= last and self._filled / last <= fraction:
            left = 0 if jump else (fraction - self._filled / last) / (fraction - self._fraction)
            self.frames[self._filled] = self._start.densities(
                density + left * (self._density - density)
            )
            self._filled += 1
        self._fraction, self._density = fraction, density

    def preview(self, t: float) -> Floats:
        """The paint at `t` of the duration, or the latest there is."""
        frame = round(checked_number("t", t, 0, 1) * (len(self.frames) - 1))
        density = (
            self.frames[frame] if frame < self._filled else self._start.densities(self._density)
        )
        paint: Floats = density * self._start.totals[0]
        return paint


def _checked_energy(
    surface: Surface,
    potential: ArrayLike | None,
    cap: ArrayLike | None,
    entropy: float,
    exponent: float | None,
) -> Energy:
    clean = prepared(surface)
    heights, caps = np.zeros(clean.mesh.size), None
    if potential is not None:
        heights = clean.gather @ checked_field("potential", potential, surface, signed=True)
    if cap is not None:
        caps = checked_level("cap", cap, surface, endless=True) * clean.scale**2
    if exponent is not None:
        exponent = checked_number("porous_exponent", exponent, 1, STEEPEST_EXPONENT, above=True)
    return Energy(heights, caps, checked_number("entropy", entropy), exponent, clean.scale**-2)


def _crowded(start: Mixture, energy: Energy) -> bool:
    """Whether the paint starts above its cap. Raises if a part cannot hold its paint at all."""
    if energy.cap is None:
        return False
    clean, masses = prepared(start.surface), start.masses[:, 0]
    room = np.bincount(clean.parts, clean.mesh.areas * energy.cap)
    share = np.divide(room, masses, out=np.full(len(room), math.inf), where=masses > 0).min()
    if share < 1 - ROUNDING:
        raise TransportError(
            f"The cap is impossible: {'a part of ' * (len(room) > 1)}the surface holds only "
            f"{share:.1%} of its paint under it. Raise the cap, or use less paint."
        )
    return energy.excess(clean.mesh.areas, start.clean[:, 0]) > 0


def _check_frames(vertices: int, frames: int) -> None:
    needed, there = 8 * vertices * (frames + 1), machine_memory()
    if there is not None and needed > there:
        raise TransportError(
            f"{vertices:,} vertices × {frames:,} frames needs about {needed / 1e9:.1f} GB of "
            f"memory, and this machine has {there / 1e9:.1f} GB. Use fewer frames."
        )
