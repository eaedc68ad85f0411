"""The paint's velocity, kept sparsely with a bake so that its Look can change with no solve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from ...core.arrays import Floats, Ints

CHUNK_ARRAYS = ("vertices", "velocities")  # their names on the shelf and in a file
MOST_KEPT = 8_000_000  # velocities, which take 128 MB with their vertex indices
_CHUNK_ROWS = 2**17  # as many as Blender can store within one tick of a job


class Sample(NamedTuple):
    """The (V, 3) velocity, per unit of progress, at one value of progress."""

    progress: float
    velocity: Floats


class Chunk(NamedTuple):
    """A run of a `Motion`'s rows that is short enough to store in one step."""

    vertices: Ints
    velocities: Floats


class MotionLayout(TypedDict):
    """How stored rows divide into samples (`times`, `ends`) and into chunks (`pieces`)."""

    times: list[float]
    ends: list[int]
    pieces: int


@dataclass(frozen=True)
class Motion:
    """Samples of the velocity in order of progress, each with a row for every vertex that moves.

    At a key there are two samples: those of the legs before and after it.

    Attributes:
        times: the progress of each sample.
        ends: for each sample, the index after its last row.
        vertices: (rows,) the vertex of each row.
        velocities: (rows, 3).
    """

    times: list[float]
    ends: list[int]
    vertices: Ints
    velocities: Floats

    @classmethod
    def from_samples(cls, samples: Iterable[Sample], most_rows: float) -> "Motion | None":
        """Keep the samples' nonzero rows, or return None if there are more than `most_rows`."""
        times: list[float] = []
        vertices: list[Ints] = []
        velocities: list[Floats] = []
        for progress, velocity in samples:
            moving = np.flatnonzero(velocity.any(axis=1)).astype(np.int32)
            times.append(progress)
            vertices.append(moving)
            velocities.append(velocity[moving].astype(np.float32))
            if sum(map(len, vertices)) > most_rows:
                return None
        ends = np.cumsum([len(each) for each in vertices]).tolist()
        return cls(times, ends, np.concatenate(vertices), np.concatenate(velocities))

    @classmethod
    def from_chunks(cls, layout: MotionLayout, chunks: Iterable[Chunk]) -> "Motion":
        """Put together what `layout` and `chunks` took apart."""
        vertices, velocities = map(np.concatenate, zip(*chunks, strict=True))
        return cls(layout["times"], layout["ends"], vertices, velocities)

    @property
    def layout(self) -> MotionLayout:
        """What must be kept beside the `chunks` to read them again."""
        pieces = len(self.vertices) // _CHUNK_ROWS + 1
        return {"times": self.times, "ends": self.ends, "pieces": pieces}

    def chunks(self) -> Iterator[Chunk]:
        """Return the rows in chunks of one length, the last padded with rows that nothing reads."""
        count = self.layout["pieces"]
        length = len(self.vertices) // count + 1
        vertices = np.resize(self.vertices, (count, length))
        velocities = np.resize(self.velocities, (count, length, 3))
        return map(Chunk, vertices, velocities)

    def at(self, progress: float, vertex_count: int) -> Floats:
        """Return (V, 3) velocities, interpolated between the two samples round `progress`.

        Where only one of the two has paint, its velocity holds: the other has no value there.
        """
        later = int(np.clip(np.searchsorted(self.times, progress, "right"), 1, len(self.times) - 1))
        earlier = later - 1
        later_share = (progress - self.times[earlier]) / (self.times[later] - self.times[earlier])
        total = np.zeros((vertex_count, 3))
        weight = np.zeros((vertex_count, 1))
        for sample, share in ((earlier, 1 - later_share), (later, later_share)):
            rows = slice(self.ends[sample - 1] if sample else 0, self.ends[sample])
            total[self.vertices[rows]] += max(share, 0) * self.velocities[rows]
            weight[self.vertices[rows]] += max(share, 0)
        return np.asarray(total / np.maximum(weight, 1e-12))
