"""The paint's velocity, kept sparsely with a bake so that its Look can change with no solve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
import scipy.sparse as sp

from ....core.arrays import Floats, Ints
from ..sharp.layout import DecalCourse
from .timing import LegTiming

CHUNK_ARRAYS = ("vertices", "velocities")  # their names in the array store and in a file
MOST_KEPT = 8_000_000  # velocities, which take 128 MB with their vertex indices
_CHUNK_ROWS = 2**17  # as many as Blender can store within one tick of a job


class Sample(NamedTuple):
    """The (V, 3) velocity, per unit of progress, at one value of progress.

    Both are what they would be if the leg had no ease.
    """

    progress: float
    velocity: Floats

    @classmethod
    def in_leg(cls, leg: LegTiming, time: float, velocity: Floats) -> "Sample":
        """Return the sample of a `velocity` per unit of a leg's own time, at such a `time`."""
        return cls(_even_progress(leg, time), velocity / (leg["end"] - leg["start"]))


class Chunk(NamedTuple):
    """A run of a `Motion`'s rows that is short enough to store in one step."""

    vertices: Ints
    velocities: Floats


class MotionLayout(TypedDict):
    """How stored rows divide into samples (`times`, `ends`) and into chunks (`pieces`).

    Files keep two more things in those rows. After the samples come `covered` rows, which name the
    vertices under the obstacle. Last come the rows of a pour, which `poured` divides into its
    intervals, with the amounts in their first column.
    """

    times: list[float]
    ends: list[int]
    pieces: int
    covered: NotRequired[int]
    poured: NotRequired[list[int]]
    course: NotRequired[DecalCourse]  # if the bake keeps its shape


@dataclass(frozen=True)
class Motion:
    """Samples of the velocity in order of progress, each with a row for every vertex that moves.

    At a key there are two samples: those of the legs before and after it.

    Attributes:
        times: the progress of each sample.
        ends: for each sample, the index after its last row.
        vertices: (rows,) the vertex of each row.
        velocities: (rows, 3).
        covered: the vertices under the obstacle, which the paint's map must go round.
        added: (n, V) the paint that is poured in each of n equal intervals, or None if none is.
    """

    times: list[float]
    ends: list[int]
    vertices: Ints
    velocities: Floats
    covered: Ints
    added: sp.csr_array | None

    @classmethod
    def from_samples(
        cls, samples: Iterable[Sample], covered: Ints, added: sp.csr_array | None, most_rows: float
    ) -> "Motion | None":
        """Keep the samples' nonzero rows, or return None if there are more than `most_rows`."""
        times: list[float] = []
        vertices: list[Ints] = []
        velocities: list[Floats] = []
        for progress, velocity in samples:
            moving = np.flatnonzero(abs(velocity) @ np.ones(3)).astype(np.int32)  # `any` is slow
            times.append(progress)
            vertices.append(moving)
            velocities.append(velocity[moving].astype(np.float32))
            if sum(map(len, vertices)) > most_rows:
                return None
        ends = np.cumsum([len(each) for each in vertices]).tolist()
        if added is not None:  # It is rounded as in a file, so Update Look draws the same.
            added = added.astype(np.float32).astype(float)
        return cls(times, ends, np.concatenate(vertices), np.vstack(velocities), covered, added)

    @classmethod
    def from_chunks(cls, layout: MotionLayout, chunks: Iterable[Chunk], size: int) -> "Motion":
        """Put together what `layout` and `chunks` took apart, for a mesh of `size` vertices."""
        vertices, velocities = map(np.concatenate, zip(*chunks, strict=True))
        end = layout["ends"][-1]
        covered = vertices[end:][: layout.get("covered", 0)]
        added = None
        if bounds := layout.get("poured"):
            rows = slice(bounds[0], bounds[-1])
            entries = velocities[rows, 0], vertices[rows], np.subtract(bounds, bounds[0])
            added = sp.csr_array(entries, (len(bounds) - 1, size), float)
        times, ends = layout["times"], layout["ends"]
        return cls(times, ends, vertices[:end], velocities[:end], covered, added)

    @property
    def stored_rows(self) -> int:
        """How many rows the `chunks` hold."""
        poured = 0 if self.added is None else len(self.added.data)
        return len(self.vertices) + len(self.covered) + poured

    @property
    def layout(self) -> MotionLayout:
        """What must be kept beside the `chunks` to read them again."""
        first_poured = len(self.vertices) + len(self.covered)
        return {
            "times": self.times,
            "ends": self.ends,
            "pieces": self.stored_rows // _CHUNK_ROWS + 1,
            "covered": len(self.covered),
            "poured": [] if self.added is None else (first_poured + self.added.indptr).tolist(),
        }

    def chunks(self) -> Iterator[Chunk]:
        """Return the rows in chunks of one length, the last padded with rows that nothing reads."""
        added = sp.csr_array((1, 1)) if self.added is None else self.added
        vertices = np.concatenate([self.vertices, self.covered, added.indices], dtype=np.int32)
        amounts = np.append(np.zeros(len(self.covered)), added.data)
        velocities = np.vstack([self.velocities, np.outer(amounts, (1, 0, 0))], dtype=np.float32)
        count = self.layout["pieces"]
        shape = count, len(vertices) // count + 1
        return map(Chunk, np.resize(vertices, shape), np.resize(velocities, (*shape, 3)))

    def at(self, leg: LegTiming, time: float, vertex_count: int) -> Floats:
        """Return (V, 3) velocities per unit of a leg's own time, at such a `time`.

        They are interpolated between two samples. Where only one of those has paint, its velocity
        holds: the other has no value there.
        """
        progress = _even_progress(leg, time)
        # The side keeps out the samples that the legs before and after have at the same progress.
        later = int(np.searchsorted(self.times, progress, "right" if time < 0.5 else "left"))
        earlier = later - 1
        later_share = (progress - self.times[earlier]) / (self.times[later] - self.times[earlier])
        total = np.zeros((vertex_count, 3))
        weight = np.zeros((vertex_count, 1))
        for sample, share in ((earlier, 1 - later_share), (later, later_share)):
            rows = slice(self.ends[sample - 1] if sample else 0, self.ends[sample])
            total[self.vertices[rows]] += max(share, 0) * self.velocities[rows]
            weight[self.vertices[rows]] += max(share, 0)
        return np.asarray(total / np.maximum(weight, 1e-12) * (leg["end"] - leg["start"]))


def _even_progress(leg: LegTiming, time: float) -> float:
    """Return the progress at a leg's own `time` if it had no ease. It is exact at both ends."""
    return (1 - time) * leg["start"] + time * leg["end"]
