"""What a mode's solve is given in the worker, a `Task`, and the `Animation` that it returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ....core import Path, Progress, Surface, frames
from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import RepairedMesh
from ..channels.look import Look
from ..channels.motion import Sample
from ..channels.timing import LegTiming
from ..digests import digest
from ..sharp.keep_shape import DecalDrawing
from ..sharp.layout import DecalCourse
from .moving_surface import Poses
from .requests import Figures, Knot, MeshArrays, SolveRequest

Array = NDArray[Any]  # of any type of element

_SOLVE_SHARE = 0.85  # of the progress bar before Sharp's; the rest is for the stored moments
_SHARP_SHARE = 0.5  # Sharp takes from a third of a large bake's time to two thirds of a small one's
WALL = 0.5  # the weight from which an obstacle blocks the paint


class Connection(Protocol):
    """The worker's connection to Blender, for the length of one request."""

    def put(self, name: str, index: int, array: Array) -> None:
        """Hand an array to Blender."""

    def take(self, name: str, index: int) -> Array:
        """Fetch an array that came with the request."""

    def show(self, density: Floats) -> None:
        """Have the viewport draw this paint at once."""

    def report(self, fraction: float, preview: Callable[[], Floats | None] | None = None) -> None:
        """Say how far the work is. Raises `Cancelled` if it is no longer wanted."""


@dataclass
class Memory:
    """What the worker keeps from one Live Preview to the next, while the surface is the same.

    Attributes:
        digest: of all that the surfaces were made from. It is empty before the first solve.
        surfaces: the mesh less its obstacle, and the whole mesh.
        paths: the legs of the last transport, from which the next can start.
    """

    digest: str = ""
    surfaces: tuple[Surface, Surface] | None = None
    paths: list[Path] = field(default_factory=list)


def progress_marks(look: Look) -> tuple[float, float]:
    """Return how far the progress bar is after the solve, and after the densities' moments."""
    before_sharp = 1 - _SHARP_SHARE if look.get("sharp") else 1.0
    return _SOLVE_SHARE * before_sharp, before_sharp


def world_points(mesh: MeshArrays) -> Floats:
    """Return the (V, 3) vertices with the object's scale and rotation, about its origin."""
    return np.asarray(mesh["vertices"].astype(np.float64) @ mesh["matrix"][:3, :3].T)


def facing_out(triangles: Ints, matrix: Floats) -> Ints:
    """Return triangles (F, 3) that keep their front under a matrix, which may mirror them."""
    return triangles[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else triangles


def repaired(mesh: MeshArrays) -> RepairedMesh:
    """Return the mesh as the solver is given it."""
    return RepairedMesh(world_points(mesh), facing_out(mesh["triangles"], mesh["matrix"]))


class Task:
    """One solve in the worker.

    Attributes:
        surface: the mesh less the faces that the obstacle covers. Paint moves over this.
        whole_surface: the mesh with no obstacle. It is the same object if there is none.
        skips_hidden: whether paint goes over a touching part, and not on what that hides. It does
            unless most of some paint lies there.
    """

    def __init__(self, request: SolveRequest, connection: Connection, memory: Memory) -> None:
        self.request = request
        self.connection = connection
        self.memory = memory
        self._spots = request["steering"]["spots"]
        self._spot_paints: dict[tuple[str, Surface], Floats] = {}
        self.skips_hidden = request["bridges_touching"]
        self.surface, self.whole_surface = self._surfaces()
        is_hidden = (self.surface.areas == 0) & (self.surface.parts >= 0)
        painted = (each for name, each in request["paints"].items() if name not in self._spots)
        if any(2 * each[is_hidden].sum() > each.sum() > 0 for each in painted):
            self.skips_hidden = False
            self.surface, self.whole_surface = self._surfaces()

    @cached_property
    def points(self) -> Floats:
        """(V, 3): the vertices as the solver sees them."""
        return world_points(self.request["mesh"])

    @cached_property
    def poses(self) -> Poses | None:
        """The surface through the bake's frames, or None if it stays as it is solved."""
        tracks = self.request["tracks"]
        return Poses(tracks, self.points, self.request["mesh"]["triangles"]) if tracks else None

    @cached_property
    def covered(self) -> Bools:
        """(V,): which vertices the obstacle has taken off the surface."""
        return (self.surface.parts < 0) & (self.whole_surface.parts >= 0)

    def paint(self, name: str) -> Floats:
        """Return the (V,) weights of a paint that the mode has asked for."""
        return self._paint_on(self.whole_surface, name)

    def _paint_on(self, whole: Surface, name: str) -> Floats:
        """Return a paint. A spot is laid on the `whole` surface, to span parts that touch."""
        if name not in self._spots:
            return self.request["paints"][name]
        if (name, whole) not in self._spot_paints:
            spot = self._spots[name]
            paint = frames.spot_paint(whole, spot["point"], spot["radius"]).astype(np.float32)
            if name == self.request["settings"]["obstacle"]:  # It blocks out to its radius.
                paint = np.sign(paint)
            self._spot_paints[name, whole] = 1 - paint if spot["invert"] else paint
        return self._spot_paints[name, whole]

    def reporter(self, part: int = 0, parts: int = 1) -> Callable[[Progress], bool]:
        """Return the core's progress callback for one of the `parts` solves of this task."""
        preview_at = self.request["preview_at"]
        solved, _ = progress_marks(self.request["look"])

        def report(progress: Progress) -> bool:
            preview = None if preview_at is None else partial(progress.preview, preview_at)
            self.connection.report(solved * (part + progress.fraction) / parts, preview)
            return True

        return report

    def _surfaces(self) -> tuple[Surface, Surface]:
        """Return the remembered surfaces, or repair the mesh once and cut both from it."""
        mesh = self.request["mesh"]
        obstacle = self.request["settings"]["obstacle"]
        bridge = self.request["settings"]["bridge"]
        wall = self._spots.get(obstacle) or (obstacle and self.request["paints"][obstacle] < WALL)
        joining = {"touching": self.request["bridges_touching"], "skips_hidden": self.skips_hidden}
        inputs = digest(
            mesh["vertices"], mesh["triangles"], mesh["matrix"][:3, :3], wall, bridge, joining
        )
        if self.memory.surfaces is None or self.memory.digest != inputs:
            self.memory.surfaces = None
            self.memory.paths = []
            bridged = partial(repaired(mesh).surface, bridge=bridge, **joining)
            whole = bridged()
            cut = bridged(mask=self._paint_on(whole, obstacle) < WALL) if obstacle else whole
            self.memory.surfaces = cut, whole
            self.memory.digest = inputs
        return self.memory.surfaces


@dataclass(frozen=True)
class Animation:
    """The paint at each moment that is to be stored, and how the live controls find a moment.

    Attributes:
        moments: how many moments there are.
        density: gives the (V,) paint at a moment, in the units of the painted weights.
        knots: how Progress leads through the moments. It is empty if `triangle_side` is set.
        legs: when the paint is on each leg, if the mode has stops.
        triangle_side: if three weights pick the moment, the number of moments along each side of
            their triangle. Otherwise it is 0.
        velocities: samples of the paint's velocity, or None if the mode has none.
        added: (n, V) the paint that is poured in each of n equal intervals, if any is.
        solved_legs: the digests of the legs that were put in the array store for a later bake.
        decals: the pictures on their `course`, if they keep their shape.
    """

    moments: int
    density: Callable[[int], Floats]
    figures: Figures
    knots: list[Knot] = field(default_factory=list)
    legs: list[LegTiming] = field(default_factory=list)
    triangle_side: int = 0
    velocities: Iterable[Sample] | None = None
    added: sp.csr_array | None = None
    solved_legs: list[str] = field(default_factory=list)
    decals: DecalDrawing | None = None
    course: DecalCourse | None = None


def moment_times(knots: list[Knot]) -> Floats:
    """Return the progress at each stored moment."""
    progress, moments = zip(*knots, strict=True)
    return np.asarray(np.interp(np.arange(moments[-1] + 1), moments, progress))
