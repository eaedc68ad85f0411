"""When the paint is on each leg, and how far along it.

A leg's own time runs from 0 to 1, and is the time of its geodesic. It follows Progress evenly, or
by a cubic if the leg is eased. Between two legs, and at either end, the paint may hold still.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import TypedDict

import numpy as np

from ....core.arrays import Floats, Ints


class LegTiming(TypedDict):
    """When one leg plays.

    Attributes:
        start, end: the progress at which the paint sets out, and at which it arrives.
        first_moment, last_moment: the stored moments there. Those between are even in progress.
        ease_start, ease_end: the share of its even speed that the paint lacks there.
    """

    start: float
    end: float
    first_moment: int
    last_moment: int
    ease_start: float
    ease_end: float


def even_legs(knots: Sequence[tuple[float, int]]) -> list[LegTiming]:
    """Return the legs, with no hold or ease, between pairs of a progress and a stored moment."""
    return [
        LegTiming(
            start=start, end=end, first_moment=first, last_moment=last, ease_start=0, ease_end=0
        )
        for (start, first), (end, last) in pairwise(knots)
    ]


def own_times(leg: LegTiming) -> Floats:
    """Return the leg's own time at each of its stored moments."""
    return _eased(leg, _shares(leg))


def own_times_at(leg: LegTiming, progress: Sequence[float]) -> Floats:
    """Return the leg's own time at each `progress`. It is 0 before the leg, and 1 after it."""
    return _eased(leg, np.interp(progress, (leg["start"], leg["end"]), (0, 1)))


def own_rates(leg: LegTiming) -> Floats:
    """Return how fast the leg's own time rises with progress, at each of its stored moments."""
    share = _shares(leg)
    by_start = leg["ease_start"] * (1 - share) * (1 - 3 * share)
    by_end = leg["ease_end"] * share * (3 * share - 2)
    return np.asarray((1 - by_start - by_end) / (leg["end"] - leg["start"]))


def stop_times(legs: Sequence[LegTiming]) -> list[float]:
    """Return the moving time at each stop.

    Moving time is what Progress would be with no hold and no ease. Colours cross over by it.
    """
    return list(accumulate((leg["end"] - leg["start"] for leg in legs), initial=0.0))


def stop_places(legs: Sequence[LegTiming]) -> list[int]:
    """Return the place of each stop among the `moving_moments`."""
    return list(accumulate((leg["last_moment"] - leg["first_moment"] for leg in legs), initial=0))


def moving_moments(legs: Sequence[LegTiming]) -> Ints:
    """Return the stored moments at which the paint is somewhere new. They leave out the holds."""
    later = (np.arange(leg["first_moment"], leg["last_moment"]) + 1 for leg in legs)
    return np.concatenate([[legs[0]["first_moment"]], *later])


def moving_times(legs: Sequence[LegTiming]) -> Floats:
    """Return the moving time at each of the `moving_moments`."""
    spans = zip(legs, pairwise(stop_times(legs)), strict=True)
    return joined([np.interp(own_times(leg), (0, 1), span) for leg, span in spans])


def shown_places(legs: Sequence[LegTiming], moments: int) -> Ints:
    """Return, for each of the stored `moments`, the place of the moving moment that it shows."""
    return np.maximum(moving_moments(legs).searchsorted(np.arange(moments), "right") - 1, 0)


def joined(of_legs: Sequence[Floats]) -> Floats:
    """Return values at the `moving_moments`, given those at the moments of each leg in turn."""
    return np.concatenate([of_legs[0][:1], *(values[1:] for values in of_legs)])


def _shares(leg: LegTiming) -> Floats:
    return np.linspace(0, 1, leg["last_moment"] - leg["first_moment"] + 1)


def _eased(leg: LegTiming, share: Floats) -> Floats:
    rest = 1 - share
    return np.asarray(share + share * rest * (leg["ease_end"] * share - leg["ease_start"] * rest))
