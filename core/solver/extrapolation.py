"""Nesterov's extrapolation, for a loop whose densities creep steadily, as they do when mass fades.

It acts on T, the map that a stride of several iterations makes. From a state y, the loop goes on at

    z + β (z - z'),   where z = T(y) and z' is the z before

That speeds up a mode that T hardly changes, but excites one that turns a radian or so in a stride
without dying down. So the stride grows with the run, and every mode is damped in the end.
"""

from __future__ import annotations

from .loop import Loop

# With a shorter stride or more inertia, solves with growth were left ringing at an error of 1%.
SHORTEST_STRIDE = 10
STRIDE_SHARE = 0.12  # of the iterations so far
INERTIA = 0.7  # β


class Extrapolation:
    """Speeds up a loop from this `iteration` on, for as long as its penalty does not change."""

    def __init__(self, loop: Loop, iteration: int) -> None:
        self._loop = loop
        self._last = [array.copy() for array in loop.state()]
        self._due = _end_of_stride(iteration)

    def advance(self, iteration: int) -> None:
        """Extrapolate the loop's state, if this `iteration` ends a stride."""
        if iteration < self._due:
            return
        self._due = _end_of_stride(iteration)
        for array, last in zip(self._loop.state(), self._last, strict=True):
            change = array - last
            last[:] = array
            change *= INERTIA
            array += change
        self._loop.clip_state()


def _end_of_stride(iteration: int) -> int:
    return iteration + max(SHORTEST_STRIDE, int(STRIDE_SHARE * iteration))
