"""Watching and cancelling a solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import Cancelled, TransportError

Preview: TypeAlias = Callable[[float], Floats | None]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Progress:
    """What a progress callback is given after each iteration. It returns False to cancel.

    Attributes:
        iteration: the number of iterations since the call began.
        fraction: an estimate of how much is done, from 0 to 1. It never falls.

    Example:
        >>> seen = []
        >>> length = core.distance(surface, a, b, 3, progress=seen.append)
        >>> seen[0].iteration, seen[-1].fraction
        (1, 1.0)
    """

    iteration: int
    fraction: float
    _preview: Preview | None = field(default=None, repr=False)

    def preview(self, t: float) -> Floats | None:
        """Return the present approximation of `path.paint(t)`, or None if the problem has none.

        Call it within the callback: afterwards the solve has moved on.

        Example:
            >>> frames = []
            >>> core.geodesic(surface, a, b, 3, progress=lambda now: frames.append(now.preview(1)))
            <Path: 3 steps, distance 0.5..., converged>
            >>> frames[0].shape
            (625,)
        """
        return self._preview(t) if self._preview else None


Callback: TypeAlias = Callable[[Progress], object]


class Reporter:
    """Tells a callback of one call's progress, as a single run from 0 to 1 through its stages.

    `tick` and `finish` raise `Cancelled` if the callback returns False.

    Attributes:
        iterations: the number of iterations so far, in all the stages.
        preview: what `Progress.preview` calls, or None. The problem that is being solved sets it.
    """

    def __init__(self, callback: Callback | None) -> None:
        if callback is not None and not callable(callback):
            raise TransportError(f"progress must be a function or None, not {callback!r}.")
        self.iterations = 0
        self.preview: Preview | None = None
        self._callback = callback
        self._fraction = 0.0
        self._stage = (0.0, 1.0)

    @contextmanager
    def stage(self, start: float, end: float) -> Iterator[None]:
        """Let the iterations within cover the present stage from the share `start` to `end`."""
        outer = low, high = self._stage
        self._stage = low + start * (high - low), low + end * (high - low)
        yield
        self._stage = outer

    def stages(self, items: Iterable[_Item], work: ArrayLike) -> Iterator[_Item]:
        """Yield each of `items` in a stage of its own, whose length goes by its share of `work`."""
        bounds = np.r_[0, np.cumsum(work) / np.sum(work)]
        for item, (start, end) in zip(items, pairwise(bounds), strict=True):
            with self.stage(float(start), float(end)):
                yield item

    def resume(self) -> None:
        """Let the coming iterations cover what is left of the present stage."""
        self._stage = min(self._fraction, self._stage[1]), self._stage[1]

    def tick(self, fraction: float) -> None:
        """Count an iteration, `fraction` of the way through the stage."""
        self.iterations += 1
        start, end = self._stage
        self._report(start + fraction * (end - start))

    def finish(self) -> None:
        """Report that the call is complete."""
        self.preview = None
        self._report(1.0)

    def _report(self, fraction: float) -> None:
        self._fraction = min(max(self._fraction, fraction), 1.0)
        if self._callback is not None:
            answer = self._callback(Progress(self.iterations, self._fraction, self.preview))
            # A callback that returns nothing must not cancel, so only a boolean counts.
            if isinstance(answer, bool | np.bool_) and not answer:
                raise Cancelled("The solve was cancelled.")
