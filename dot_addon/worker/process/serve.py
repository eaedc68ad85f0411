"""The worker's main loop: it answers requests until Blender closes its input.

For each request it solves, and then puts every channel's moments in the array store.
"""

import math
import os
import shutil
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ....core import ConvergenceWarning, Surface, TransportWarning
from ....core.arrays import Floats
from ....core.errors import Cancelled, Kind, Message, Remedy, TransportError
from .. import messages
from ..channels import declarations, derived, storage
from ..channels.declarations import DENSITY, AttributeType
from ..channels.motion import CHUNK_ARRAYS, MOST_KEPT, Chunk, Motion, MotionLayout
from ..modes import MODES
from ..sharp import drawing, pictures
from ..sharp.layout import SharpLayout
from ..tasks import chain, decal_routes
from ..tasks.requests import (
    ATLAS_IMAGE,
    REACHED,
    STORED_DENSITY,
    Request,
    RestyleRequest,
    Result,
    SolveRequest,
    outlines_digest,
)
from ..tasks.task import Animation, Connection, Memory, Task, moment_times, progress_marks, repaired
from .exchange import OUT_OF_MEMORY, ArrayStore, Mailbox, Reply

_REPORT_INTERVAL = 0.1  # seconds
_PREVIEW_INTERVAL = 0.4  # seconds
_PREVIEW_SHARE = 0.1  # of the solve's time, at most, goes on making previews
# A Live Preview is usually done within this many seconds, and each redraw would only delay it.
_LIVE_PREVIEW_WAIT = 1.0

_PREVIEW_MOMENTS = 25
_ROUGH_MOMENTS = 60
_REACHED = 0.01  # the share of a moment's peak from which a rough solve counts paint


class _Connection(ArrayStore):
    """The `Connection` to Blender for one request."""

    def __init__(
        self,
        folder: Path,
        number: int,
        requests: Mailbox[Request],
        replies: Mailbox[Reply],
        first_preview_after: float,
    ) -> None:
        super().__init__(folder, number)
        self._requests = requests
        self._replies = replies
        self._next_report = 0.0
        self._next_preview = time.monotonic() + first_preview_after

    def show(self, density: Floats) -> None:
        self.send({"kind": "PROGRESS", "fraction": 0.0, "preview": density})

    def report(self, fraction: float, preview: Callable[[], Floats | None] | None = None) -> None:
        if self._requests.has_mail():
            raise Cancelled("A newer request is waiting.")
        now = time.monotonic()
        if now < self._next_report:
            return
        density = None
        if preview is not None and now >= self._next_preview:
            density = preview()
            seconds = time.monotonic() - now
            self._next_preview = now + max(_PREVIEW_INTERVAL, seconds / _PREVIEW_SHARE)
        self._next_report = now + _REPORT_INTERVAL
        self.send({"kind": "PROGRESS", "fraction": fraction, "preview": density})

    def send(self, reply: Reply) -> None:
        self._replies.post(self._number, reply)


def serve(folder: Path) -> None:
    """Answer the newest request in the folder, again and again. This never returns."""
    requests = Mailbox[Request](folder, "request")
    replies = Mailbox[Reply](folder, "reply")
    woken = threading.Event()
    # It starts after the imports: on Windows, loading a library hangs while stdin is being read.
    threading.Thread(target=_listen, args=(folder, woken), daemon=True).start()
    memory = Memory()
    while True:
        woken.clear()
        numbered = requests.take()
        if numbered is None:
            woken.wait(1.0)
        elif not requests.has_mail():
            number, request = numbered
            wait = _LIVE_PREVIEW_WAIT if request["kind"] == "PREVIEW" else 0.0
            connection = _Connection(folder, number, requests, replies, first_preview_after=wait)
            connection.send(_answer(request, connection, memory))
            del request  # whose arrays a waiting worker would keep


def _answer(request: Request, connection: _Connection, memory: Memory) -> Reply:
    """Run a request, and return its result or its failure."""
    details = None
    try:
        return {"kind": "RESULT", "result": _run(request, connection, memory)}
    except TransportError as error:
        message: str = messages.of(error)
    except MemoryError:
        message = OUT_OF_MEMORY
    except OSError as error:
        message = f"The solver could not use the temporary folder: {error}."
    except Exception as error:
        message = f"The solver failed: {error!r}."
        details = traceback.format_exc()
    packed = messages.pack(messages.for_panel(message, request["settings"]))
    return {"kind": "ERROR", "message": packed, "traceback": details}


def _listen(folder: Path, woken: threading.Event) -> None:
    """Wake the main loop at each line of input, and end the process when the input ends.

    The input ends when Blender does, even by a crash, and then nothing may be left behind.
    """
    while os.read(sys.stdin.fileno(), 1):
        woken.set()
    for stream in (sys.stdout, sys.stderr):
        os.close(stream.fileno())  # Windows cannot remove the log while it is open
    for _ in range(3):  # the main loop may be adding a file
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _run(request: Request, connection: Connection, memory: Memory) -> Result:
    """Return the result of a request, with each warning that it raised listed once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TransportWarning)
        if request["kind"] == "RESTYLE":
            result = _restyle(request, connection)
        elif request["kind"] == "PREVIEW":
            result = _preview(request, connection, memory)
        elif request["kind"] == "ROUGH":
            result = _rough(request, connection)
        else:
            result = _bake(request, connection)
    found = dict.fromkeys(
        messages.for_panel(
            each.message,
            request["settings"],
            Kind.NOT_CONVERGED if issubclass(each.category, ConvergenceWarning) else None,
        )
        for each in caught
        if issubclass(each.category, TransportWarning)
    )
    # A bake is judged by its picture, and paint that blurs has a warning of its own.
    result["warnings"] = [messages.pack(each) for each in found if each.kind != Kind.OVERESTIMATE]
    return result


def _solve(task: Task) -> Animation:
    settings = task.request["settings"]
    return MODES[settings["mode"]].solve(task, settings)


def _bake(request: SolveRequest, connection: Connection) -> Result:
    task = Task(request, connection, Memory())  # a bake never depends on what was solved before
    animation = _solve(task)
    motion = None
    if animation.velocities is not None:
        most_rows = math.inf if declarations.needs_motion(request["look"]) else MOST_KEPT
        motion = Motion.from_samples(
            animation.velocities, np.flatnonzero(task.covered), animation.added, most_rows
        )
    result = _put_channels(request, connection, animation, motion, lambda: task.surface)
    result["figures"]["skips_hidden"] = task.skips_hidden
    result["motion"] = _put_motion(connection, motion)
    if result["motion"] is not None and animation.course is not None:
        result["motion"]["course"] = animation.course
    return result


def _preview(request: SolveRequest, connection: Connection, memory: Memory) -> Result:
    """Solve from the last preview and return a few of the moments. The one on show goes ahead."""
    task = Task(request, connection, memory)
    animation = _solve(task)
    times = moment_times(animation.knots)
    if request["preview_at"] is not None:
        connection.show(animation.density(int(np.abs(times - request["preview_at"]).argmin())))
    evenly_spaced = np.linspace(0, animation.moments - 1, _PREVIEW_MOMENTS)
    chosen: list[int] = np.unique(evenly_spaced.round().astype(int)).tolist()
    thinned = replace(
        animation,
        moments=len(chosen),
        density=lambda place: animation.density(chosen[place]),
        knots=[(float(times[moment]), place) for place, moment in enumerate(chosen)],
        legs=[],
    )
    return _put_channels(request, connection, thinned, None, lambda: task.surface)


def _rough(request: SolveRequest, connection: Connection) -> Result:
    """Hand over which vertices the paint passes, or nothing if the solve is refused."""
    result = _result(request, Animation(0, lambda _: np.empty(0), {}), {}, None)
    try:
        animation = _solve(Task(request, connection, Memory()))
    except Cancelled:
        raise
    except TransportError:
        return result
    is_reached = np.zeros(len(request["mesh"]["vertices"]), bool)
    for moment in np.unique(np.linspace(0, animation.moments - 1, _ROUGH_MOMENTS).astype(int)):
        density = animation.density(int(moment))
        is_reached |= density > _REACHED * density.max()
    connection.put(REACHED, 0, is_reached)
    result["stacks"][REACHED] = ("FLOAT", 1)
    return result


def _restyle(request: RestyleRequest, connection: Connection) -> Result:
    """Take the animation that came with the request, in place of a solve."""
    animation = Animation(
        moments=request["moments"],
        density=lambda moment: connection.take(STORED_DENSITY, moment),
        figures={},
        knots=request["knots"],
        legs=request["legs"],
        triangle_side=request["triangle_side"],
    )
    motion = None
    if (layout := request["motion"]) is not None:
        chunks = (
            Chunk(*(connection.take(name, index) for name in CHUNK_ARRAYS))
            for index in range(layout["pieces"])
        )
        motion = Motion.from_chunks(layout, chunks, len(request["mesh"]["vertices"]))

    @cache
    def surface(*, is_whole: bool = False) -> Surface:
        mesh = request["mesh"]
        is_open = np.ones(len(mesh["vertices"]), bool)
        if motion is not None and not is_whole:
            is_open[motion.covered] = False
        bridge = request["settings"]["bridge"]
        return repaired(mesh).surface(
            mask=is_open,
            bridge=bridge,
            touching=request["bridges_touching"],
            skips_hidden=request["skips_hidden"],
        )

    if motion is not None and layout is not None and "course" in layout:
        whole = surface(is_whole=True)
        drawn = decal_routes.drawing(
            request, whole, layout["course"], motion.covered, connection.report
        )
        density = partial(chain.paint_at, drawn.legs, animation.legs)
        animation = replace(animation, density=density, decals=drawn)
    return _put_channels(request, connection, animation, motion, surface)


def _put_channels(
    request: Request,
    connection: Connection,
    animation: Animation,
    motion: Motion | None,
    surface: Callable[[], Surface],
) -> Result:
    """Put the density in the array store, and then each channel that the Look derives from it."""
    vertices = len(request["mesh"]["vertices"])
    if request["look"].get("sharp") and MODES[request["settings"]["mode"]].melts:
        request["look"]["sharp"] = drawing.has_picture(request["stops"][0])
    storage.check(request["storage"], animation.moments, vertices, request["look"])
    channels = declarations.turned_on(request["look"])
    # With no further channel, no moment needs to stay in memory.
    densities = np.empty((animation.moments if channels else 0, vertices), np.float32)
    after_solve, after_densities = progress_marks(request["look"])

    def each_density() -> Iterator[Floats]:
        for moment in range(animation.moments):
            density = animation.density(moment)
            if channels:
                densities[moment] = density
            connection.report(
                after_solve + (after_densities - after_solve) * moment / animation.moments
            )
            yield density

    def report(share: float) -> None:
        connection.report(after_densities + (1 - after_densities) * share)

    length = _put_moments(connection, DENSITY.name, each_density())
    stacks = {DENSITY.name: (storage.density_type(request["storage"]), length)}
    sharp = None
    if channels:
        solved = _solved(request, animation, densities, motion, surface, report)
        if request["storage"] == "COLORS" and any(each.needs_every_moment for each in channels):
            derived.warn_of_skipping(solved)
        for channel in channels:
            assert channel.compute is not None
            if length := _put_moments(connection, channel.name, channel.compute(solved)):
                stacks[channel.name] = (channel.attribute_type, length)
        if request["look"].get("sharp"):
            sharp = solved.drawing.layout
            for index, image in enumerate(solved.drawing.images()):
                connection.put(ATLAS_IMAGE, index, image)
    return _result(request, animation, stacks, sharp)


def _result(
    request: Request,
    animation: Animation,
    stacks: dict[str, tuple[AttributeType, int]],
    sharp: SharpLayout | None,
) -> Result:
    return {
        "stacks": stacks,
        "sharp": sharp,
        "knots": animation.knots,
        "legs": animation.legs,
        "triangle_side": animation.triangle_side,
        "figures": animation.figures,
        "motion": None,
        "solved_legs": animation.solved_legs,
        "warnings": [],
        "colored_stops": pictures.colored(request["stops"]),
        "outlines": outlines_digest(request["stops"]),
    }


def _solved(
    request: Request,
    animation: Animation,
    densities: Floats,
    motion: Motion | None,
    surface: Callable[[], Surface],
    report: Callable[[float], None],
) -> derived.Solved:
    mode = MODES[request["settings"]["mode"]]
    timeline = mode.timeline(request["settings"])
    assert timeline is not None  # a mode with no timeline declares no channels
    return derived.Solved(
        look=request["look"],
        times=moment_times(animation.knots),
        densities=densities,
        peak_weight=request["peak_weight"],
        motion=motion,
        stops=request["stops"],
        legs=animation.legs,
        moment_bytes=storage.density_bytes(request["storage"]),
        vertices=request["mesh"]["vertices"],
        triangles=request["mesh"]["triangles"],
        matrix=request["mesh"]["matrix"],
        progress_per_second=request["fps"] / (timeline.end - timeline.start),
        surface=surface,
        report=report,
        melts=mode.melts,
        decals=animation.decals,
    )


def _put_moments(connection: Connection, channel: str, moments: Iterable[Floats]) -> int:
    """Put each moment of a channel in the array store, and return how many there were."""
    count = 0
    for values in moments:
        if not np.isfinite(values).all():
            cause = "The solve broke down: some of its values are not finite."
            raise TransportError(Message(cause, Remedy.MORE_SPREAD, "try another Quality"))
        connection.put(channel, count, np.asarray(values, np.float32))
        count += 1
    return count


def _put_motion(connection: Connection, motion: Motion | None) -> MotionLayout | None:
    """Hand over the velocities and return their layout, unless they are too many to keep."""
    if motion is None or motion.stored_rows > MOST_KEPT:
        return None
    for index, chunk in enumerate(motion.chunks()):
        for name, array in zip(CHUNK_ARRAYS, chunk, strict=True):
            connection.put(name, index, array)
    return motion.layout
