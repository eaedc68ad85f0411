"""Giving a solve's warnings to its caller."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from .errors import ConvergenceWarning, Message, Remedy, TransportWarning


def announce(notes: Sequence[str], alarms: Sequence[str]) -> tuple[str, ...]:
    """Warn on behalf of the public function that calls this, and return all the messages.

    Each of the `notes` is a `TransportWarning`, and each of the `alarms` a `ConvergenceWarning`.
    The warnings point at the line that called the public function, which must have no decorator.
    """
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
