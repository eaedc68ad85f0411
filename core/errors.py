"""The errors that the core raises, the warnings that it gives, and how those reach the caller."""

import warnings
from collections.abc import Sequence
from enum import Enum, auto


class TransportError(ValueError):
    """The input cannot be solved. The message names the cause and the remedy.

    Example:
        >>> try:
        ...     core.geodesic(surface, a, 0 * b)
        ... except core.TransportError as error:
        ...     print(str(error).split(":")[0])
        mu1 has no mass
    """


class Cancelled(TransportError):
    """The progress callback stopped the solve.

    Example:
        >>> try:
        ...     core.geodesic(surface, a, b, progress=lambda now: False)
        ... except core.Cancelled as error:
        ...     print(error)
        The solve was cancelled.
    """


class TransportWarning(UserWarning):
    """The result may not be what was wanted. The message names the remedy.

    Example:
        >>> import warnings
        >>> warnings.simplefilter("ignore", core.TransportWarning)  # Results still list them.
    """


class ConvergenceWarning(TransportWarning):
    """The solve ended short of its tolerance.

    Example:
        >>> import warnings
        >>> warnings.simplefilter("error", core.ConvergenceWarning)  # Such a solve now raises.
    """


class Remedy(Enum):
    """A remedy that a program may offer by a control of its own, or may not offer at all.

    Each value is the remedy as a caller of the core reads it.
    """

    MORE_ITERATIONS = "allow more iterations"
    LOOSER_TOLERANCE = "loosen the tolerance"
    MORE_SPREAD = "add some spread"
    LESS_SPREAD = "lower the spread or congestion"
    EVENER_SPEED = "bring the speeds closer together"
    HIGHER_CAP = "raise any cap"
    MORE_STEPS = "use about {amount} steps"
    FEWER_STEPS = "lower the steps"
    PROXY = "use a proxy"
    BRIDGE = "bridge the gap"
    FINER_MESH = "use a finer mesh"


class Kind(Enum):
    """What a message is about, where a program treats that differently from the rest."""

    OTHER = auto()
    NOT_CONVERGED = auto()  # The solve ended short of its tolerance.
    OVERESTIMATE = auto()  # The motion is sound, but its distance is too long.
    BLUR = auto()  # The mesh or the steps are too coarse to keep the paint sharp as it moves.
    DRAWING = auto()  # The motion is sound, but what is drawn from it falls short.


class Message(str):
    """The text of an error or a warning, which keeps its cause and its remedies apart.

    A program with controls of its own, such as the add-on, can so put the remedies in its words.

    Attributes:
        cause: whole sentences.
        remedies: each the words of a remedy, or a member of an enum, such as `Remedy`, whose
            value is those words.
        amount: the number that takes the place of "{amount}" in such a value.
        kind: what the message is about.
    """

    cause: str
    remedies: tuple[Enum | str, ...]
    amount: int
    kind = Kind.OTHER

    def __new__(
        cls, cause: str, *remedies: Enum | str, amount: int = 0, kind: Kind = Kind.OTHER
    ) -> "Message":
        phrases = [
            each.value.format(amount=amount) if isinstance(each, Enum) else each.rstrip(".")
            for each in remedies
        ]
        if len(phrases) > 1:
            phrases[-1] = f"or {phrases[-1]}"
        advice = ", ".join(phrases)
        text = f"{cause} {advice[0].upper()}{advice[1:]}." if advice else cause
        message = super().__new__(cls, text)
        message.cause = cause
        message.remedies = remedies
        message.amount = amount
        message.kind = kind
        return message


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
