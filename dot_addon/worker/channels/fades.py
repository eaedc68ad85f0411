"""When the paint's colours cross over from one stop's to another's."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Fade(NamedTuple):
    """The stop whose colours go out, the one whose colours come in, and the first leg of that.

    The fade lasts from the start of `first_leg` until the paint reaches the stop `incoming`.
    """

    outgoing: int
    incoming: int
    first_leg: int


def between(colored_stops: Sequence[int], *, has_pictures: bool) -> list[Fade]:
    """Return the fade between each two of the stops that have colours.

    Colours on vertices fade all the way from one to the other, past any stop that has none. Only
    one picture is carried past such a stop, so with pictures the fade is all in the last leg.
    """
    return [
        Fade(outgoing, incoming, incoming - 1 if has_pictures else outgoing)
        for outgoing, incoming in pairwise(colored_stops)
    ]
