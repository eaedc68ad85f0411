"""What a mode declares. No code outside a mode's own file asks which mode it has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar, cast

from ....core.errors import TransportError
from ..channels.declarations import Channel
from ..channels.look import Look
from ..settings import Settings, declared, defaults
from ..tasks.keys import StopNames
from ..tasks.requests import SolveRequest
from ..tasks.task import Animation, Task

S = TypeVar("S", bound=Settings)

COARSER_MESH = "use a mesh with fewer vertices."  # the remedy that every mode has for its size


@dataclass(frozen=True)
class Steering:
    """What a solve reads from the scene beside the mesh, the obstacle and the paint that moves.

    Attributes:
        paints: the name of each further paint, by the label that a message gives it.
        curve: the setting that holds a curve whose shape is read, if one is.
        goal: the setting that holds an object whose origin is read, if one is.
        gravity: whether the direction of the scene's gravity is read.
        emitter: the setting that holds an object or a paint, whose place is read in many frames if
            it is an object or a spot.
        emitter_frames: those frames.
        posed_frames: the frames in which the surface is read as it is animated, if any.
        has_lengths: whether a setting is a length, so that the object's scale changes the motion.
    """

    paints: dict[str, str] = field(default_factory=dict)
    curve: str | None = None
    goal: str | None = None
    gravity: bool = False
    emitter: str | None = None
    emitter_frames: range = range(0)
    posed_frames: range = range(0)
    has_lengths: bool = False


@dataclass(frozen=True)
class Timeline:
    """The frames over which a bake plays.

    Attributes:
        storage: the Storage setting, which may be AUTO.
        loops: whether the motion plays again after its end.
        has_legs: whether it is a chain of solves, some of which an earlier bake may have done.
    """

    start: int
    end: int
    storage: str
    loops: bool = False
    has_legs: bool = False

    @property
    def frame_count(self) -> int:
        """The number of frames, with both ends."""
        return self.end - self.start + 1


@dataclass(frozen=True)
class Size:
    """The least that a solve will need, judged from the settings and the number of vertices.

    Attributes:
        densities: how many densities over the mesh the solver has as unknowns.
        memory: the worker's peak, in bytes.
        remedy: the sentence that tells the user how to make the solve smaller.
        moments: how many moments Compact storage keeps.
    """

    densities: int
    memory: int
    remedy: str
    moments: int = 2


@dataclass(frozen=True)
class Fineness:
    """How fine a mode wants the mesh of Detail, unless narrow paint or the user asks for finer.

    Attributes:
        edges: how many span the square root of the surface's area.
        most_vertices: about how many the solve can afford where the paint goes.
        tolerance: a surface is left as it is if it suits edges this many times as long.
        longest: the length of edge that the settings allow.
        margin: how many of a rough solve's edges the real paint may stray from that solve's.
        covers_all: whether paint goes everywhere, so that no rough solve is needed.
    """

    edges: float = 120
    most_vertices: int = 30_000
    tolerance: float = 1.0
    longest: float = math.inf
    margin: float = 1.5
    covers_all: bool = False


class Mode(ABC, Generic[S]):
    """One way in which paint moves. Blender calls every method but `solve`, which the worker does.

    Attributes:
        identifier: its name in files and in scripts.
        menu_entry: its label and tooltip in the Mode menu, or None if it makes no bake.
        settings_type: the `TypedDict` that declares the settings on which its solve depends.
        channels: those that it can store beside the density. Their settings are its Look.
        controls: the live controls that move through its bake.
        has_live_preview: whether Live Preview can draw it.
        melts: whether its paint has no picture to arrive at, so that Sharp melts the first.
    """

    identifier: ClassVar[str]
    menu_entry: ClassVar[tuple[str, str] | None]
    settings_type: type[S]
    channels: ClassVar[tuple[Channel, ...]] = ()
    controls: ClassVar[tuple[str, ...]] = ("progress",)
    has_live_preview: ClassVar[bool] = False
    melts: ClassVar[bool] = False

    @abstractmethod
    def moved_paints(self, settings: S) -> dict[str, str]:
        """Return the name of each paint that is carried, by the label that a message gives it."""

    def steering(self, settings: S) -> Steering:
        """Return what else the solve reads from the scene."""
        return Steering()

    def timeline(self, settings: S) -> Timeline | None:
        """Return the frames that the bake plays over, or None if it does not play in time."""
        return None

    def fineness(self, settings: S) -> Fineness:
        """Return what Detail is to give this mode."""
        return Fineness(tolerance=1.7)

    def edge_length(self, settings: S, request: SolveRequest) -> float | None:
        """Return the length of edge that suits a request, or None if its paint's width does."""
        return None

    def check(self, settings: S) -> None:
        """Raise if the settings make no sense together. An override calls this one first."""
        timeline = self.timeline(settings)
        if timeline is not None and timeline.end <= timeline.start:
            raise TransportError(
                f"The end frame ({timeline.end}) must come after "
                f"the start frame ({timeline.start})."
            )

    @abstractmethod
    def size(self, settings: S, vertices: int) -> Size:
        """Return the least that the solve will need on a mesh with so many vertices."""

    @abstractmethod
    def solve(self, task: Task, settings: S) -> Animation:
        """Solve for the paint's motion."""

    def settings_from(self, values: Mapping[str, object]) -> S:
        """Return this mode's settings from their plain values.

        A setting that is missing gets its default. That is how a bake stored by an earlier release
        is read after the mode has gained a setting.
        """
        return cast(S, {**defaults(self.settings_type), **values, "mode": self.identifier})

    def look_from(self, values: Mapping[str, object]) -> Look:
        """Return this mode's Look from the plain values of its settings and of the Look's."""
        return cast(Look, {name: values[name] for name in self.look_names})

    def stop_names(self, settings: S, look: Look) -> list[StopNames]:
        """Return the paint and the colours at each stop. A mode with no target has no stops."""
        return []

    def paints(self, settings: S) -> dict[str, str]:
        """Return the name of every paint that the solve reads, by its label."""
        obstacle = {"Obstacle": settings["obstacle"]} if settings["obstacle"] else {}
        return self.moved_paints(settings) | obstacle | self.steering(settings).paints

    @property
    def setting_names(self) -> tuple[str, ...]:
        """The names of the settings on which the solve depends."""
        return tuple(declared(self.settings_type))

    @property
    def look_names(self) -> tuple[str, ...]:
        """The names of the settings that can be applied to a stored bake with no new solve."""
        used = {name for channel in self.channels for name in channel.settings + channel.tuned_by}
        return tuple(name for name in declared(Look) if name in used)
