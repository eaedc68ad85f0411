"""What an obstacle does to the paint: it covers some, and may cut one paint off from another."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ....core import Surface, TransportError, TransportWarning
from ....core.arrays import Bools, Floats
from .task import Task

_NEGLIGIBLE = 0.01  # the share of a paint that can be lost without a word


def uncovered_paints(task: Task, names: Sequence[str], *, must_meet: bool) -> list[Floats]:
    """Return each named paint, less what the obstacle covers.

    With `must_meet`, it is an error if the obstacle cuts one paint off from the next.
    """
    obstacle = task.request["settings"]["obstacle"]
    if not obstacle:
        return [task.paint(name) for name in names]
    for name in names:
        share = _share(task.paint(name) * task.whole_surface.areas, task.covered)
        if share >= 1 - 1e-6:
            raise TransportError(
                f'The obstacle "{obstacle}" covers all of "{name}". Erase some of it.'
            )
        if share > _NEGLIGIBLE:
            message = (
                f'{share:.0%} of "{name}" lies under the obstacle "{obstacle}" and is left out.'
            )
            warnings.warn(message, TransportWarning, stacklevel=1)
    if must_meet:
        for earlier, later in pairwise(names):
            _check_reaches(task, later, earlier)
            _check_reaches(task, earlier, later)
    return [task.paint(name) * ~task.covered for name in names]


def marked_paint(task: Task, name: str) -> Floats:
    """Return a paint less what the obstacle covers, or raise if none of it is on the surface."""
    if task.paint(name).max() <= 0:
        raise TransportError(f'"{name}" is empty: all its weights are zero. Paint some.')
    (paint,) = uncovered_paints(task, [name], must_meet=False)
    on_surface = np.where(task.surface.parts >= 0, np.maximum(paint, 0), 0.0)
    if not on_surface.any():
        raise TransportError(f'"{name}" lies on no face. Paint it on the surface.')
    return on_surface


def _check_reaches(task: Task, name: str, other: str) -> None:
    """Raise if the obstacle alone keeps some of the paint `name` from all of the paint `other`."""
    other_paint = task.paint(other)
    cut_off = _joined_to(task.whole_surface, other_paint) & ~_joined_to(task.surface, other_paint)
    if _share(task.paint(name) * task.surface.areas, cut_off) > _NEGLIGIBLE:
        obstacle = task.request["settings"]["obstacle"]
        raise TransportError(
            f'The obstacle "{obstacle}" cuts "{name}" off from "{other}". Leave a gap in it.'
        )


def _joined_to(surface: Surface, paint: Floats) -> Bools:
    """Return which vertices lie in a connected part that has some of the paint."""
    return np.isin(surface.parts, surface.parts[(paint > 0) & (surface.parts >= 0)])


def _share(mass: Floats, where: Bools) -> float:
    return float(mass[where].sum() / max(mass.sum(), 1e-300))
