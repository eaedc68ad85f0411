"""Warning and reporting to the caller once, although one solve may be made of others."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import ConvergenceWarning, Message, Remedy, TransportWarning
from .progress import Callback, Progress, Reporter

_quiet = ContextVar("quiet", default=False)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence `announce`. Unlike `warnings.catch_warnings`, this leaves other threads alone."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def announce(notes: Sequence[str], alarms: Sequence[str]) -> tuple[str, ...]:
    """Warn on behalf of the public function that calls this, and return all the messages.

    Each of the `notes` is a `TransportWarning`, and each of the `alarms` a `ConvergenceWarning`.
    The warnings point at the line that called the public function.
    """
    if not _quiet.get():
        for note in notes:
            warnings.warn(note, TransportWarning, stacklevel=3)
        for alarm in alarms:
            warnings.warn(alarm, ConvergenceWarning, stacklevel=3)
    return (*notes, *alarms)


def unconverged(what: str, converged: bool, iterations: int) -> list[str]:
    """Return the message that the result named `what` did not converge, or no message if it did."""
    if converged:
        return []
    message = Message(
        f"The {what} had not converged after {iterations} iterations, so it may be wrong.",
        Remedy.MORE_ITERATIONS,
        Remedy.LOOSER_TOLERANCE,
        "tidy very thin triangles",
    )
    return [message]


def relay(reporter: Reporter) -> Callback:
    """Return a callback for one inner solve, which counts its iterations in the present stage."""
    before = reporter.iterations

    def callback(progress: Progress) -> None:
        # The inner solve reports once more when it finishes, and that is no iteration.
        if before + progress.iteration > reporter.iterations:
            reporter.tick(progress.fraction)

    return callback
