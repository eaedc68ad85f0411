"""Keeps a worker ready while the panel offers Bake, so that a click waits for no imports."""

import time

from ..baking import worker_client
from .timer import Timer

_IDLE = 600.0  # seconds after the panel last offered Bake, when the memory is given back


class SpareWorker:
    """Starts the worker that the next job will take, and ends it if none comes."""

    def __init__(self) -> None:
        self._last_wanted = 0.0
        self._starter = Timer(worker_client.prepare)  # so that no redraw waits for it
        self._timer = Timer(self.check)

    def want(self) -> None:
        """Have a worker ready. The panel calls this whenever it draws an enabled Bake."""
        self._last_wanted = time.monotonic()
        self._starter.start()
        self._timer.start(_IDLE)

    def check(self) -> float | None:
        """End the worker if it has not been wanted for long. Otherwise return the seconds left."""
        left = self._last_wanted + _IDLE - time.monotonic()
        if left > 0:
            return left
        worker_client.release()
        return None

    def stop(self) -> None:
        """Stop looking after the worker."""
        self._starter.stop()
        self._timer.stop()


spare_worker = SpareWorker()
