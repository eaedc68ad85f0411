"""A timer that can call a method."""

from collections.abc import Callable

import bpy


class Timer:
    """Calls a function after a delay, and again after as many seconds as it returns, until None.

    Blender knows a timer by the identity of its function. A bound method is a new object each time
    that it is named, so it has to be kept to be found again.
    """

    def __init__(self, function: Callable[[], float | None]) -> None:
        self._function = function

    def start(self, delay: float = 0.0) -> None:
        """Start the timer, unless it is running."""
        if not bpy.app.timers.is_registered(self._function):
            bpy.app.timers.register(self._function, first_interval=delay)

    def stop(self) -> None:
        """Stop the timer, if it is running."""
        if bpy.app.timers.is_registered(self._function):
            bpy.app.timers.unregister(self._function)
