"""Lays a chain of geodesics out over the stored moments, with the holds and eases of its keys."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....core import Path
from ....core.arrays import Floats
from ..channels import storage, timing
from ..channels.motion import Sample
from ..channels.timing import LegTiming
from ..sharp.keep_shape import SlidingLeg
from .keys import Pause
from .requests import Knot

# Compact storage keeps up to this many intervals for a hold, in which a trail fades, and for an
# eased leg however short. So many straight pieces match the ease's cubic to 0.5%.
_CURVE_INTERVALS = 12
_EASED_PEAK = 1.5  # With full ease at both ends, the top speed is this many times the even one.


class Schedule:
    """When each of the `paths` plays.

    Args:
        frames: how many frames each path lasts.
        pauses: the hold and the ease at each stop.
        kind: the bake's storage.
        least_travel: each path counts as crossing at least this many edges.

    Attributes:
        knots: how Progress leads through the stored moments.
        legs: the timing of each path.
    """

    def __init__(
        self,
        paths: Sequence[Path | SlidingLeg],
        frames: Sequence[int],
        pauses: Sequence[Pause],
        kind: str,
        vertices: int,
        least_travel: int,
    ) -> None:
        self._paths = paths
        self.knots: list[Knot] = [(0.0, 0)]
        self.legs: list[LegTiming] = []
        total = sum(frames) + sum(pause.hold for pause in pauses)
        elapsed = 0

        def add_knot(count: int, travel: float) -> None:
            nonlocal elapsed
            if count:
                elapsed += count
                intervals = storage.intervals(kind, count, travel, vertices, count / total)
                self.knots.append((elapsed / total, self.knots[-1][1] + intervals))

        add_knot(pauses[0].hold, min(pauses[0].hold, _CURVE_INTERVALS))
        for path, count, before, after in zip(paths, frames, pauses[:-1], pauses[1:], strict=True):
            # A colour for each frame needs no `path.travel`, which takes time to find.
            travel = max(path.travel, least_travel) if kind == "COMPACT" else 0
            if (
                path.cost if isinstance(path, Path) else path.change
            ) == 0:  # Two keys with the same paint are a hold.
                travel = max(travel, min(count, _CURVE_INTERVALS))
            if before.ease or after.ease:
                travel = max(_EASED_PEAK * travel, _CURVE_INTERVALS)
            add_knot(count, travel)
            [leg] = timing.even_legs(self.knots[-2:])
            self.legs.append({**leg, "ease_start": before.ease, "ease_end": after.ease})
            add_knot(after.hold, min(after.hold, _CURVE_INTERVALS))

    def paint_at(self, moment: int) -> Floats:
        """Return the paint at a stored moment."""
        return paint_at(self._paths, self.legs, moment)

    def velocities(self) -> Iterator[Sample]:
        """Yield the velocity at each step of each leg, as `Motion` keeps it."""
        for path, leg in zip(self._paths, self.legs, strict=True):
            for time in np.linspace(0, 1, len(path.times) + 1).tolist():
                yield Sample.in_leg(leg, time, path.velocity(time))


def paint_at(paths: Sequence[Path | SlidingLeg], legs: Sequence[LegTiming], moment: int) -> Floats:
    """Return the paint at a stored moment. That of a stop is from the leg that ends there."""
    begun = sum(leg["first_moment"] < moment for leg in legs)
    index = max(begun - 1, 0)
    leg = legs[index]
    time = timing.own_times(leg).take(moment - leg["first_moment"], mode="clip")
    return paths[index].paint(float(time))
