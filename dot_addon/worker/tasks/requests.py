"""What Blender asks of the worker, and the result that it gets back.

These are `TypedDict`s of built-in types and arrays, so that they can be pickled between two
processes in which the package has different names. Large arrays travel in an `ArrayStore`.
"""

from typing import Literal, TypedDict

import scipy.sparse as sp

from ....core.arrays import Floats, Ints
from ..channels.declarations import AttributeType
from ..channels.look import Look
from ..channels.motion import MotionLayout
from ..channels.timing import LegTiming
from ..digests import digest
from ..messages import Packed
from ..settings import Settings
from ..sharp.layout import SharpLayout
from ..sharp.pictures import Stop

STORED_DENSITY = "stored"  # the name in the array store of the densities that a restyle is given
REACHED = "reached"  # of which vertices (V,) the paint of a rough solve passes
ATLAS_IMAGE = "atlas"  # and of the bytes of each image file that Sharp has made

# A pair of a progress and the stored moment that plays at it. Between knots both rise linearly.
Knot = tuple[float, int]


class MeshArrays(TypedDict):
    """The mesh that is solved, in the object's own space, and the object's (4, 4) world matrix."""

    vertices: Floats
    triangles: Ints
    matrix: Floats


class Track(TypedDict):
    """How one of the solved objects moves, at T even moments from the first frame to the last."""

    matrices: Floats  # (T, 4, 4), to the world
    vertices: Floats  # (T, n, 3) in its own space, or (1, n, 3) if it keeps its shape
    interpolation: sp.csr_array | None  # (V, n) gives the vertices of its fine mesh, if it has one


class Spot(TypedDict):
    """Soft round paint on the place nearest to a `point` (3,), or all but that if inverted."""

    point: Floats
    radius: float
    invert: bool


class SteeringArrays(TypedDict):
    """What a mode's `Steering` asked for, in the world's axes and about the object's origin.

    Each is None if it was not asked for.
    """

    curve: Floats | None  # (segments, 2, 3)
    goal: Floats | None  # (3,)
    gravity: Floats | None  # (3,), of unit length
    emitter: Floats | None  # (frames, 3), as the object sees it in each frame
    spots: dict[str, Spot]  # the paints that are spots, by their names


class Stopping(TypedDict):
    """The keywords that tell the core's solvers when to stop."""

    tolerance: float


class _Request(TypedDict):
    """What every request holds: all that is needed to turn densities into stored channels."""

    settings: Settings
    mesh: MeshArrays
    bridges_touching: bool  # whether parts of the mesh that touch pass paint
    look: Look
    stops: list[Stop]  # the pictures and colours that the Look asks for
    color_window: tuple[float, float]  # Color Start and Color End, as they are now
    fps: float
    storage: str  # COLORS or COMPACT
    peak_weight: float  # the highest weight of the paint that moves


class SolveRequest(_Request):
    """Asks for a solve.

    A PREVIEW starts from the worker's last one, and returns few moments. A ROUGH one returns only
    where the paint goes.
    """

    kind: Literal["BAKE", "PREVIEW", "ROUGH"]
    paints: dict[str, Floats]  # (V,) for each paint that the mode reads, by its name
    steering: SteeringArrays
    tracks: list[Track] | None  # None unless the mode follows the surface, and that moves
    stopping: Stopping
    cached_legs: list[str]  # the digests of the solved legs that come in the array store
    preview_at: float | None  # the progress at which the viewport shows the unfinished solve


class RestyleRequest(_Request):
    """Asks for a new Look for the stored densities and velocities that come in the array store."""

    kind: Literal["RESTYLE"]
    skips_hidden: bool  # whether the solve left out the faces that other parts hide
    moments: int
    knots: list[Knot]
    legs: list[LegTiming]
    triangle_side: int
    motion: MotionLayout | None


Request = SolveRequest | RestyleRequest


class Figures(TypedDict, total=False):
    """Measurements of a bake. A mode gives those that it has, and Blender adds the last three."""

    converged: bool
    distance: float
    iterations: int
    steps: int
    used_proxy: bool
    legs_solved: int
    skips_hidden: bool
    vertices: int
    seconds: float
    lead: list[float] | list[list[float]] | None  # the place of the object that steers the paint


class Result(TypedDict):
    """Describes what the worker has put in the array store."""

    stacks: dict[str, tuple[AttributeType, int]]  # each channel's type and number of moments
    sharp: SharpLayout | None  # None unless the Look is Sharp
    knots: list[Knot]
    legs: list[LegTiming]
    triangle_side: int
    figures: Figures
    motion: MotionLayout | None  # None unless a solve's velocities are to be kept
    solved_legs: list[str]  # the digests of the legs that a later bake can use again
    warnings: list[Packed]
    colored_stops: list[int]  # which of the request's stops have colours of their own
    outlines: str  # their `outlines_digest`


def outlines_digest(stops: list[Stop]) -> str:
    """Return a digest of the pixels of the pictures that the stops' paints are."""
    outlines = filter(None, (stop["outline"] for stop in stops))
    return digest(*(tile for outline in outlines for tile in outline["tiles"].values()))
