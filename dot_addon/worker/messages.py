"""Errors and warnings as data, from where they are raised to where the panel shows them.

A `Message` is text that also knows its kind and its remedies. This module puts the core's remedies
in the panel's words, and packs a message so that it stays whole between processes and in files.
"""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import NamedTuple, TypedDict

from ...core.errors import Kind, Message, Remedy


class Fix(Enum):
    """A remedy that the panel applies with a button. Files store the names."""

    FINER_MESH = "turn on Detail or lower its Size"
    DETAIL = "turn on Detail"
    MORE_STEPS = "set Time Steps to about {amount}"
    COMPACT_STORAGE = "set Storage to Compact"
    SHOW_MODIFIER = "turn it on in the Modifiers tab"
    BRIDGE_TOUCHING = "tick the box of Bridge Gaps"


class Packed(TypedDict):
    """A message in built-in types. Each remedy is its words, or {"fix": the name of a `Fix`}."""

    kind: str
    cause: str
    remedies: list[str | dict[str, str]]
    amount: int


class _Offer(NamedTuple):
    """How the panel offers one of the core's remedies.

    Attributes:
        setting: the remedy is offered only in a mode that has this setting.
        remedy: what the reader is told to do.
        can_help: whether the remedy is of any use, given that setting's present value.
    """

    setting: str
    remedy: Fix | str
    can_help: Callable[[object], bool] = lambda _: True


# None marks a remedy for which the panel has no control.
_OFFERS: dict[Remedy, _Offer | None] = {
    Remedy.MORE_ITERATIONS: None,
    Remedy.LOOSER_TOLERANCE: _Offer("quality", "lower Quality", lambda value: value != "DRAFT"),
    Remedy.MORE_SPREAD: _Offer("spread", "raise Spread"),
    Remedy.LESS_SPREAD: _Offer("spread", "lower Spread", bool),
    Remedy.EVENER_SPEED: _Offer("slow_speed", "raise Slow Speed"),
    Remedy.HIGHER_CAP: _Offer("cap", "raise Density Cap", bool),
    Remedy.MORE_STEPS: _Offer("steps", Fix.MORE_STEPS),
    Remedy.FEWER_STEPS: _Offer("steps", "set fewer Time Steps"),
    Remedy.PROXY: _Offer("proxy", "turn on Allow Proxy", lambda value: not value),
    Remedy.BRIDGE: _Offer("bridge", "raise Bridge Gaps"),
    Remedy.FINER_MESH: _Offer("detail", Fix.FINER_MESH),
}


def of(problem: Exception | str) -> Message:
    """Return the message of an error or a warning. Plain text is a cause with no remedy."""
    given = problem.args[0] if isinstance(problem, Exception) and problem.args else problem
    return given if isinstance(given, Message) else Message(str(problem))


def for_panel(
    problem: Exception | str, settings: Mapping[str, object], kind: Kind | None = None
) -> Message:
    """Return a message with the remedies that are open to someone who solved with these settings.

    It keeps its own kind unless `kind` is given.
    """
    message = of(problem)
    remedies: list[Enum | str] = []
    for remedy in message.remedies:
        if not isinstance(remedy, Remedy):
            remedies.append(remedy)
            continue
        offer = _OFFERS[remedy]
        if offer and offer.setting in settings and offer.can_help(settings[offer.setting]):
            remedies.append(offer.remedy)
    return Message(message.cause, *remedies, amount=message.amount, kind=kind or message.kind)


def fix_for(message: str) -> Fix | None:
    """Return the first of a message's remedies that has a button, or None if none has."""
    return next((each for each in of(message).remedies if isinstance(each, Fix)), None)


def pack(text: str) -> Packed:
    """Return a message as JSON can hold it. Its remedies must be in the panel's words."""
    message = of(text)
    return {
        "kind": message.kind.name,
        "cause": message.cause,
        "remedies": [
            each if isinstance(each, str) else {"fix": each.name} for each in message.remedies
        ],
        "amount": message.amount,
    }


def unpack(packed: Packed) -> Message:
    """Return the message that `pack` was given."""
    remedies = (each if isinstance(each, str) else Fix[each["fix"]] for each in packed["remedies"])
    return Message(packed["cause"], *remedies, amount=packed["amount"], kind=Kind[packed["kind"]])
