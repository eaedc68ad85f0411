"""Thins a leg's samples into a few attributes, its slots (see `layout`)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from .layout import LegSlots


class StepValues(NamedTuple):
    """The values (n, C) at the vertices (n,) that are near the paint at one step."""

    vertices: Ints
    values: Floats


class Thinned(NamedTuple):
    """A leg's values as they are stored.

    Attributes:
        intervals: into how many the moments divide the leg.
        vertices: (n,) those that the paint comes near.
        window: (2, n) the times at which it first does, and last.
        slots: (slots, n, C).
    """

    intervals: int
    vertices: Ints
    window: Floats
    slots: Floats


def thin(samples: Sequence[StepValues], vertex_count: int, most_slots: int) -> Thinned:
    """Keep as many of a leg's evenly spaced samples as the slots, two or more, can hold."""
    steps = len(samples) - 1
    is_near = np.zeros(vertex_count, bool)
    for sample in samples:
        is_near[sample.vertices] = True
    vertices = np.flatnonzero(is_near)
    row_of = is_near.cumsum() - 1
    samples = [StepValues(row_of[sample.vertices], sample.values) for sample in samples]
    first, first_values = _last_seen(samples, range(steps, -1, -1), len(vertices))
    last, last_values = _last_seen(samples, range(steps + 1), len(vertices))

    for stride in (each for each in range(1, steps + 1) if steps % each == 0):
        first_moment = first // stride
        last_moment = -(-last // stride)
        count = int((last_moment - first_moment).max(initial=1)) + 1
        if count <= most_slots:
            break

    # A vertex that the paint leaves and comes back to keeps its last values in between.
    slots = np.zeros((count, *first_values.shape), np.float32)
    latest = first_values.copy()
    for step, sample in enumerate(samples):
        latest[sample.vertices] = sample.values
        if step % stride == 0:
            rows = np.flatnonzero((first <= step) & (step <= last))
            slots[step // stride % count, rows] = latest[rows]

    # The moments just outside a window have no sample. They continue the line through the two
    # samples at that end, so that mixing them gives the right values inside the window.
    rows = np.arange(len(vertices))
    second = np.minimum(-(-first // stride) * stride, last)
    second_values = np.where(
        (second == last)[:, None], last_values, slots[second // stride % count, rows]
    )
    second_last = np.maximum(last // stride * stride, first)
    second_last_values = np.where(
        (second_last == first)[:, None], first_values, slots[second_last // stride % count, rows]
    )
    slots[first_moment % count, rows] = _continued(
        first_values, second_values, first - first_moment * stride, second - first
    )
    slots[last_moment % count, rows] = _continued(
        last_values, second_last_values, last_moment * stride - last, last - second_last
    )
    # At the leg's own ends the window is open, so that rounding cannot close it.
    window = np.stack([np.where(first, first / steps, -1), np.where(last < steps, last / steps, 2)])
    return Thinned(steps // stride, vertices, window, slots)


def laid_out(legs: Sequence[Thinned]) -> list[LegSlots]:
    """Return the slots of each leg, which follow one another."""
    firsts = np.cumsum([0, *(len(leg.slots) for leg in legs)]).tolist()
    return [
        {"intervals": leg.intervals, "first_slot": first, "slots": len(leg.slots)}
        for leg, first in zip(legs, firsts, strict=False)
    ]


def windows(legs: Sequence[Thinned], vertex_count: int) -> Iterator[Floats]:
    """Yield two (V,) for each leg: the times at which a vertex's window opens and closes."""
    for leg in legs:
        for times, never in zip(leg.window, (2.0, -1.0), strict=True):
            yield _on_all_vertices(leg, times, vertex_count, never)


def stored(
    legs: Sequence[Thinned], vertex_count: int, columns: int | slice = slice(None)
) -> Iterator[Floats]:
    """Yield these columns of each slot of each leg, on all the vertices."""
    for leg in legs:
        for slot in leg.slots:
            yield _on_all_vertices(leg, slot[:, columns], vertex_count, 0.0)


def _on_all_vertices(leg: Thinned, values: Floats, vertex_count: int, elsewhere: float) -> Floats:
    everywhere = np.full((vertex_count, *values.shape[1:]), elsewhere, np.float32)
    everywhere[leg.vertices] = values
    return everywhere


def _last_seen(samples: Sequence[StepValues], steps: range, count: int) -> tuple[Ints, Floats]:
    """Return for each of `count` rows the last of the steps that has it, and its values there."""
    found = np.zeros(count, np.int64)
    values = np.zeros((count, samples[0].values.shape[1]), np.float32)
    for step in steps:
        found[samples[step].vertices] = step
        values[samples[step].vertices] = samples[step].values
    return found, values


def _continued(end: Floats, inner: Floats, beyond: Ints, apart: Ints) -> Floats:
    """Extrapolate linearly `beyond` steps past `end`, from `inner`, which is `apart` steps in."""
    return np.asarray(end + (end - inner) * (beyond / np.maximum(apart, 1))[:, None])
