"""Carries colours on the vertices from each stop that has some to the next, and fades them over."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats

_VISIBLE = 1e-3  # A density under this share of its moment's peak is too faint to see.

# Gives (moments, V, 3): one stop's colours (V, 3) at each moment from that stop to another, both
# included and in the order of time.
Carry = Callable[[Floats, int, int], Floats]


class Fade(NamedTuple):
    """The stop whose colours go out, the one whose colours come in, and the first leg of that.

    The fade lasts from the start of `first_leg` until the paint reaches the stop `incoming`.
    """

    outgoing: int
    incoming: int
    first_leg: int


def fades_between(colored_stops: Sequence[int], *, has_pictures: bool) -> list[Fade]:
    """Return the fade between each two of the stops that have colours.

    Colours on vertices fade all the way from one to the other, past any stop that has none. Only
    one picture is carried past such a stop, so with pictures the fade is all in the last leg.
    """
    return [
        Fade(outgoing, incoming, incoming - 1 if has_pictures else outgoing)
        for outgoing, incoming in pairwise(colored_stops)
    ]


class Carried(NamedTuple):
    """The colours of the paint at each moment.

    Attributes:
        colors: (M, V, 3) as they are if they cross over evenly.
        change: (M, V, 3) the incoming colours less the outgoing, or None if none cross over.
    """

    colors: Floats
    change: Floats | None


def through_stops(
    colors: Sequence[Floats | None],
    colored_stops: Sequence[int],
    fades: Sequence[Fade],
    stop_moments: Sequence[int],
    times: Floats,
    densities: Sequence[Floats],
    carry: Carry,
) -> Carried:
    """Return the colours at each of the `times`.

    A coloured stop whose `colors` are None is a picture. It counts as black here, and the shader
    adds it.
    """
    shape = (len(densities), len(densities[0]), 3)
    result = np.zeros(shape, np.float32)
    change = np.zeros(shape, np.float32) if fades else None

    def moments(first: int, last: int) -> slice:
        return slice(stop_moments[first], stop_moments[last] + 1)

    def carried(stop: int, to: int) -> Floats | float:
        given = colors[stop]
        return 0.0 if given is None else carry(given, stop, to)

    first = colored_stops[0]
    last = colored_stops[-1]
    final = len(stop_moments) - 1
    if first > 0:
        result[moments(0, first)] = carried(first, 0)
    if last < final:
        result[moments(last, final)] = carried(last, final)
    for fade in fades:
        assert change is not None
        during = moments(fade.outgoing, fade.incoming)
        outgoing = carried(fade.outgoing, fade.incoming)
        change[during] = carried(fade.incoming, fade.outgoing) - outgoing
        span = times[[stop_moments[fade.first_leg], stop_moments[fade.incoming]]]
        shares = np.interp(times[during], span, (0, 1)).astype(np.float32)
        result[during] = outgoing + shares[:, None, None] * change[during]
    # A trail keeps the colour that the paint had when it left.
    was_painted = np.zeros(len(densities[0]), bool)
    for moment, density in enumerate(densities):
        is_painted = density > _VISIBLE * density.max()
        is_left = was_painted & ~is_painted
        result[moment, is_left] = result[moment - 1, is_left]
        if change is not None:
            change[moment, is_left] = 0
        was_painted |= is_painted
    return Carried(result, change)
