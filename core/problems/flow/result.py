"""A flow's result, and how its frames are sampled from the steps."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, ReadOnly
from ...checks import checked_number
from ...geometry.surface import Surface, prepared
from ..common.inputs import Inputs
from .energy import Energy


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
    _surface: Surface = field(repr=False)
    _energy: Energy = field(repr=False)
    _pressures: sp.csr_array = field(repr=False)  # the cap's in each frame, on the clean mesh

    def velocity(self, time: float) -> Floats:
        """Return the velocity (V, 3) at a `time` from 0 to the duration.

        It is -∇ δF/δμ in lengths per unit of time, as the mean by mass round each vertex, and is 0
        where there is no mass.

        Example:
            >>> flow = core.gradient_flow(surface, c, 0.1, frames=2, potential=vertices[:, 1])
            >>> flow.velocity(0.05).shape
            (625, 3)
        """
        duration = float(self.times[-1])
        time = checked_number("time", time, 0, duration)
        if not duration:
            return np.zeros((self.densities.shape[1], 3))
        clean = prepared(self._surface)
        place = time / duration * (len(self.densities) - 1)
        frame = min(int(place), len(self.densities) - 2)
        shares = np.array([frame + 1 - place, place - frame])
        density = clean.gather @ (shares @ self.densities[frame : frame + 2]) * clean.scale**2
        energy = self._energy.at(time / duration)
        mesh = clean.mesh

        def driven(potential: Floats, moved: Floats) -> Floats:
            return np.asarray(-(mesh.gradient @ potential).reshape(2, -1) * (mesh.to_faces @ moved))

        free = energy.free(density)
        momenta = driven(energy.potential, energy.slowed(free))
        if energy.cap is not None:
            momenta += driven(shares @ self._pressures[frame : frame + 2], density)
        if energy.diffuses and density.any():
            momenta += driven(energy.pressure(density), free)
        momentum = mesh.to_vertices @ np.einsum("cf,cfi->fi", momenta, mesh.axes)
        mean = (mesh.to_vertices @ (mesh.to_faces @ density))[:, None]
        velocity = np.divide(momentum, mean, out=np.zeros_like(momentum), where=mean > 0)
        return np.asarray(clean.scatter @ velocity / clean.scale)


class Frames:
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
