"""The paint's velocity, kept sparsely with a bake so that its Look can change with no solve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
import scipy.sparse as sp

from ....core.arrays import Floats, Ints
from ..sharp.layout import DecalCourse
from .timing import LegTiming

CHUNK_ARRAYS = ("vertices", "velocities")  # their names on the shelf and in a file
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

    After the samples come `covered` rows, for the vertices under the obstacle. The first release
    stored none. Last come the rows of a pour, which `poured` divides as `Motion` describes.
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
        vertices: (rows,) the vertex of each row. Those after the last sample's are `covered`.
        velocities: (rows, 3).
        poured: the bounds of the last rows, which hold what is poured in each of some equal
            intervals, in their first column. It is empty if nothing is.
    """

    times: list[float]
    ends: list[int]
    vertices: Ints
    velocities: Floats
    poured: list[int]

    @classmethod
    def from_samples(
        cls, samples: Iterable[Sample], covered: Ints, added: sp.csr_array | None, most_rows: float
    ) -> "Motion | None":
        """Keep the samples' nonzero rows, or return None if there are more than `most_rows`."""
        times: list[float] = []
        vertices: list[Ints] = []
        velocities: list[Floats] = []
        for progress, velocity in samples:
            moving = np.flatnonzero(abs(velocity) @ np.ones(3)).astype(np.int32)
            times.append(progress)
            vertices.append(moving)
            velocities.append(velocity[moving].astype(np.float32))
            if sum(map(len, vertices)) > most_rows:
                return None
        ends = np.cumsum([len(each) for each in vertices]).tolist()
        vertices.append(covered.astype(np.int32))
        velocities.append(np.zeros((len(covered), 3), np.float32))
        poured = []
        if added is not None:
            poured = (ends[-1] + len(covered) + added.indptr).tolist()
            vertices.append(added.indices.astype(np.int32))
            velocities.append(np.outer(added.data, (1, 0, 0)).astype(np.float32))
        return cls(times, ends, np.concatenate(vertices), np.concatenate(velocities), poured)

    @classmethod
    def from_chunks(cls, layout: MotionLayout, chunks: Iterable[Chunk]) -> "Motion":
        """Put together what `layout` and `chunks` took apart."""
        vertices, velocities = map(np.concatenate, zip(*chunks, strict=True))
        poured = layout.get("poured", [])
        rows = poured[-1] if poured else layout["ends"][-1] + layout.get("covered", 0)
        return cls(layout["times"], layout["ends"], vertices[:rows], velocities[:rows], poured)

    @property
    def covered(self) -> Ints:
        """The vertices under the obstacle, which the paint's map must go round."""
        return self.vertices[self.ends[-1] : self.poured[0] if self.poured else None]

    def added(self, vertex_count: int) -> sp.csr_array | None:
        """Return (n, V): the paint that is poured in each of n equal intervals, if any is."""
        if not self.poured:
            return None
        first = self.poured[0]
        entries = self.velocities[first:, 0], self.vertices[first:], np.array(self.poured) - first
        return sp.csr_array(entries, (len(self.poured) - 1, vertex_count), float)

    @property
    def layout(self) -> MotionLayout:
        """What must be kept beside the `chunks` to read them again."""
        pieces = len(self.vertices) // _CHUNK_ROWS + 1
        return {
            "times": self.times,
            "ends": self.ends,
            "pieces": pieces,
            "covered": len(self.covered),
            "poured": self.poured,
        }

    def chunks(self) -> Iterator[Chunk]:
        """Return the rows in chunks of one length, the last padded with rows that nothing reads."""
        count = self.layout["pieces"]
        length = len(self.vertices) // count + 1
        vertices = np.resize(self.vertices, (count, length))
        velocities = np.resize(self.velocities, (count, length, 3))
        return map(Chunk, vertices, velocities)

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
