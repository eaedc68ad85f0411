"""Gradient flows: checking the arguments, and choosing the scheme.

The flow ∂μ/∂t = div(μ ∇ δF/δμ) is the steepest descent of an energy F in the Wasserstein metric.
`energy` defines F. `jko` takes the paper's implicit steps, each of which is a transport problem.
`volumes` solves the same equation by finite volumes, which is faster and leaves no ripples.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...checks import (
    checked_count,
    checked_field,
    checked_level,
    checked_number,
    checked_surface,
)
from ...errors import TransportError
from ...geometry.surface import Surface, prepared
from ...limits import check_memory
from ...multilevel.options import Options
from ...progress import Callback, Reporter
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, unconverged
from ..common.inputs import Inputs
from .energy import Energy, check_room
from .jko import JkoStepper
from .result import Flow as Flow
from .result import Frames
from .source import Source, checked_rates
from .volumes.stepping import VolumeStepper

STEEPEST_EXPONENT = 20.0
MOST_JKO_STEPS = 1_000_000
BYTES_PER_FRAME = 1000  # A frame takes this much memory, however few vertices it has.
# The first rate of change (L1) times the duration must lie between these. Below, rounding explains
# the change and nothing is solved. Above, the flow is refused.
NEGLIGIBLE_CHANGE = 1e-10
LARGEST_CHANGE = 1e40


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
    steps = None if steps is None else checked_count("steps", steps)
    if steps is not None and steps > MOST_JKO_STEPS:
        raise TransportError(f"steps is {steps:,}, over the limit of {MOST_JKO_STEPS:,}. Lower it.")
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
    stuck = checked_level("stick", stick, surface) * clean.scale**2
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

    sampled = Frames(inputs, start, frames)
    reporter.preview = sampled.preview
    arguments = clean, energy, start, added, options.tolerance, options.max_iterations, reporter
    taken = 0
    converged = True
    if duration and (change >= NEGLIGIBLE_CHANGE or above_cap or varies or added.added.nnz):
        stepper = VolumeStepper(*arguments) if steps is None else JkoStepper(*arguments, steps)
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
        _surface=surface,
        _energy=energy,
        _pressures=sp.vstack(sampled.pressures, format="csr"),
    )


def _checked_masses(
    surface: Surface, mu0: ArrayLike, source: ArrayLike | sp.sparray | None, duration: float
) -> tuple[Inputs, Floats, Source]:
    """Return all the mass that there will be, scaled to 1, and its parts: the start and source."""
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
        caps = checked_level("cap", cap, surface, endless=True) * clean.scale**2
    if exponent is not None:
        exponent = checked_number("porous_exponent", exponent, 1, STEEPEST_EXPONENT, above=True)
    return Energy(heights, caps, checked_number("entropy", entropy), exponent, unit=clean.scale**-2)
