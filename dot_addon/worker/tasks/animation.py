"""What a mode's solve returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from ....core.arrays import Floats
from ..channels.motion import Sample
from ..channels.timing import LegTiming
from ..sharp.keep_shape import DecalDrawing
from ..sharp.layout import DecalCourse
from .requests import Figures, Knot


@dataclass(frozen=True)
class Animation:
    """The paint at each moment that is to be stored, and how the live controls find a moment.

    Attributes:
        moments: how many moments there are.
        density: gives the (V,) paint at a moment, in the units of the painted weights.
        knots: how Progress leads through the moments. It is empty if `triangle_side` is set.
        legs: when the paint is on each leg, if the mode has stops.
        triangle_side: if three weights pick the moment, the number of moments along each side of
            their triangle. Otherwise it is 0.
        velocities: samples of the paint's velocity, or None if the mode has none.
        added: (n, V) the paint that is poured in each of n equal intervals, if any is.
        solved_legs: the digests of the legs that were put on the shelf for a later bake.
        decals: the pictures on their `course`, if they keep their shape.
    """

    moments: int
    density: Callable[[int], Floats]
    figures: Figures
    knots: list[Knot] = field(default_factory=list)
    legs: list[LegTiming] = field(default_factory=list)
    triangle_side: int = 0
    velocities: Iterable[Sample] | None = None
    added: sp.csr_array | None = None
    solved_legs: list[str] = field(default_factory=list)
    decals: DecalDrawing | None = None
    course: DecalCourse | None = None


def moment_times(knots: list[Knot]) -> Floats:
    """Return the progress at each stored moment."""
    progress, moments = zip(*knots, strict=True)
    return np.asarray(np.interp(np.arange(moments[-1] + 1), moments, progress))
