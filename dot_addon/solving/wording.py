"""Puts the remedies of the core's messages in the panel's words, and drops those that it lacks."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...core.errors import Message, Remedy


class _Offer(NamedTuple):
    """How the panel offers a remedy.

    Attributes:
        setting: the remedy is offered only in a mode that has this setting.
        words: what the reader is told to do.
        can_help: whether the remedy is of any use, given that setting's present value.
    """

    setting: str
    words: str
    can_help: Callable[[object], bool] = lambda _: True


# None marks a remedy for which the panel has no control.
_OFFERS: dict[Remedy, _Offer | None] = {
    Remedy.MORE_ITERATIONS: None,
    Remedy.LOOSER_TOLERANCE: _Offer("quality", "lower Quality", lambda value: value != "DRAFT"),
    Remedy.MORE_SPREAD: _Offer("spread", "raise Spread"),
    Remedy.LESS_SPREAD: _Offer("spread", "lower Spread", bool),
    Remedy.EVENER_SPEED: _Offer("slow_speed", "raise Slow Speed"),
    Remedy.HIGHER_CAP: _Offer("cap", "raise Density Cap", bool),
    Remedy.MORE_STEPS: _Offer("steps", "set Time Steps to about {amount}"),
    Remedy.FEWER_STEPS: _Offer("steps", "set fewer Time Steps"),
    Remedy.PROXY: _Offer("proxy", "turn on Allow Proxy", lambda value: not value),
    Remedy.BRIDGE: _Offer("bridge", "raise Bridge Gaps"),
    Remedy.FINER_MESH: _Offer("mode", "make a working copy with a small Detail Size"),
}


def for_panel(problem: Exception | str, settings: Mapping[str, object]) -> str:
    """Return the text of an error or a warning for someone who solved with these settings."""
    message = problem.args[0] if isinstance(problem, Exception) and problem.args else problem
    if not isinstance(message, Message):
        return str(problem)
    remedies = []
    for remedy in message.remedies:
        if isinstance(remedy, str):
            remedies.append(remedy)
            continue
        offer = _OFFERS[remedy]
        if offer and offer.setting in settings and offer.can_help(settings[offer.setting]):
            remedies.append(offer.words.format(amount=message.amount))
    return str(Message(message.cause, *remedies))
