"""The paint's velocity, kept sparsely with a bake so that its look can change with no solve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints

MOST_KEPT = 8_000_000  # velocities: 128 MB
_PIECE = 2**17  # as many as Blender stores in a moment

Sample = tuple[float, Floats]  # progress, and (V, 3) per unit of progress


@dataclass(frozen=True)
class Motion:
    """Samples in order of progress. At a key there are two: the leg's before and after it."""

    times: list[float]
    ends: list[int]  # where each sample's rows end
    vertices: Ints
    velocities: Floats

    @classmethod
    def of(cls, samples: Iterator[Sample], most: float) -> "Motion | None":
        """None if there are more than `most` velocities."""
        times, vertices, velocities = [], [], []
        for time, velocity in samples:
            times.append(time)
            vertices.append(np.flatnonzero(velocity.any(axis=1)).astype(np.int32))
            velocities.append(velocity[vertices[-1]].astype(np.float32))
            if sum(map(len, vertices)) > most:
                return None
        ends = np.cumsum([len(each) for each in vertices]).tolist()
        return cls(times, ends, np.concatenate(vertices), np.concatenate(velocities))

    def pieces(self) -> Iterator[tuple[Ints, Floats]]:
        """The rows in pieces of one length. The last is filled up with rows that nothing reads."""
        count = len(self.vertices) // _PIECE + 1
        length = len(self.vertices) // count + 1
        vertices = np.resize(self.vertices, (count, length))
        return zip(vertices, np.resize(self.velocities, (count, length, 3)), strict=True)

    @classmethod
    def joined(cls, kept: dict[str, Any], take: Callable[[str, int], Any]) -> "Motion":
        """From its `pieces` again."""
        vertices, velocities = (
            np.concatenate([take(name, piece) for piece in range(kept["pieces"])])
            for name in ("vertices", "velocities")
        )
        return cls(kept["times"], kept["ends"], vertices, velocities)

    def field(self, size: int) -> Callable[[float], Floats]:
        """The velocity of each of `size` vertices, as a function of progress."""

        def at(time: float) -> Floats:
            later = int(np.clip(np.searchsorted(self.times, time, "right"), 1, len(self.times) - 1))
            share = (time - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
            total, weight = np.zeros((size, 3)), np.zeros((size, 1))
            # Where only one sample has paint, its velocity holds: the other's zero is no value.
            for index, part in ((later - 1, 1 - share), (later, share)):
                rows = slice(self.ends[index - 1] if index else 0, self.ends[index])
                total[self.vertices[rows]] += max(part, 0) * self.velocities[rows]
                weight[self.vertices[rows]] += max(part, 0)
            return np.asarray(total / np.maximum(weight, 1e-12))

        return at
