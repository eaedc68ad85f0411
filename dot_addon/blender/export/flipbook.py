"""The flipbook, which users know as the atlas, and the flow map that slides its pages together.

A flipbook holds every frame in one image. A flow map says how far the paint moves in UV space from
each frame to the next. Its red and green hold 0.5 + 0.5 × (du, dv) / strength, as the motion
vector textures of game engines do.
"""

import math
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ...worker.channels import timing
from ...worker.channels.motion import Motion
from ..baking.runner import Steps
from ..baking.solved import stored_pose
from ..data import meshes
from ..player import controls
from ..stored import attachments
from . import playback
from .shot import MOST_FRAMES, Shot, is_whole
from .temporary import Changes

LARGEST = 8192  # pixels along a side of an image
STILL = 0.5  # what red and green hold where nothing moves
# The share of the peak weight below which paint is too thin for its velocity to mean much.
_THINNEST = 0.05
# Slivers in the UV map give a few vectors many times the rest, which would cost the others their
# precision. The strength is this percentile of the painted corners, and longer vectors are cut.
_PERCENTILE = 99.5


class Flipbook:
    """The pages of one export, each `size` pixels wide, in a grid that is read like text.

    Attributes:
        frames: the frame of each page. `cells` of them are spread evenly from the first frame to
            the last, and so need not be whole. With None there is one for each frame.
        pixels: (height, width, 4) for each UDIM tile, bottom row first.
    """

    def __init__(self, frames: range, cells: int | None, size: int) -> None:
        if cells is None:
            cells = len(frames)
        elif not is_whole(cells) or cells < 2:
            raise TransportError("cells must be a whole number, 2 or more.")
        if cells > MOST_FRAMES:
            raise TransportError(
                f"An atlas of {cells:,} cells has too many. The most is {MOST_FRAMES:,}."
            )
        self.columns = math.ceil(math.sqrt(cells))
        self.rows = math.ceil(cells / self.columns)
        if self.columns * size > LARGEST:
            raise TransportError(
                f"An atlas of {cells:,} cells of {size} pixels is wider than {LARGEST}. "
                f"Lower the size to {LARGEST // self.columns}, or use fewer cells."
            )
        self.frames: list[float] = np.linspace(frames[0], frames[-1], cells).round(6).tolist()
        self.pixels: dict[int, Floats] = {}
        self._size = size

    def put(self, page: int, tile: int, pixels: Floats) -> None:
        """Fill one page with (size, size, 4) pixels."""
        size = self._size
        if tile not in self.pixels:
            self.pixels[tile] = np.zeros((self.rows * size, self.columns * size, 4), np.float32)
        row, column = divmod(page, self.columns)
        bottom = (self.rows - 1 - row) * size
        self.pixels[tile][bottom : bottom + size, column * size : (column + 1) * size] = pixels


class FlowMap:
    """The motion of a shot between some frames, on its solved mesh. `measure` comes first.

    Attributes:
        strength: the distance in UV space that a channel's full range stands for, each way.
    """

    def __init__(self, shot: Shot, uv: Floats) -> None:
        """`uv` (T, 3, 2) is the layout of the solved mesh's triangles."""
        mesh = shot.solved
        self._shot = shot
        self._triangles = meshes.triangles(mesh)
        # The velocities are in the world's axes as they were at the solve.
        record = shot.record
        solved = meshes.positions(mesh) if record.detail else stored_pose(shot.obj, record).vertices
        self._rows = record.solved_rows or (0, len(solved), len(solved))
        self._motion = _kept_motion(shot, size=self._rows[2])
        self._points = solved @ np.array(shot.record.matrix)[:3, :3].T
        corners = self._points[self._triangles]
        edges = corners[:, 1:] - corners[:, :1]
        self._to_uv = np.linalg.pinv(edges, rcond=1e-6) @ (uv[:, 1:] - uv[:, :1])  # (T, 3, 2)
        self._edge_lengths = np.full(len(self._points), 1e-12)  # a long one at each vertex
        longest = np.linalg.norm(edges, axis=2).max(axis=1, keepdims=True)
        np.maximum.at(self._edge_lengths, self._triangles, longest)
        self._progress: list[float] = []
        self._painted: list[Ints] = []
        self.strength = 0.0

    def measure(self, frames: list[float], share: float) -> Steps[None]:
        """Find Progress and the painted vertices at each frame, and from them the strength."""
        shot = self._shot
        with Changes() as changes:
            for ((mesh, player),) in playback.solved_meshes([shot], frames, changes):
                self._progress.append(controls.get_value(player, "progress"))
                density = shot.read(mesh, "density")
                self._painted.append(np.flatnonzero(density > _THINNEST * shot.record.peak_weight))
                yield share / len(frames)
        for index, painted in enumerate(self._painted):
            shifts = self._in_uv(self._step(index))[np.isin(self._triangles, painted)]
            if shifts.size:
                longest = np.percentile(np.abs(shifts).max(axis=1), _PERCENTILE)
                self.strength = max(self.strength, float(longest))
            yield None

    def colors(self, index: int) -> Floats:
        """Return (3 T, 3): the encoded motion at each triangle's corners, for one of the frames.

        Bare surface near the paint moves with it, since a shader looks up where paint will be.
        """
        painted = self._painted[index]
        colors = np.full((self._triangles.size, 3), STILL, np.float32)
        if len(painted) and self.strength:
            distances, nearest = KDTree(self._points[painted]).query(self._points)
            steps = self._step(index)[painted[nearest]]
            # It reaches a step ahead and an edge more, and fades over as much again.
            reach = np.linalg.norm(steps, axis=1) + self._edge_lengths
            steps *= (2 - distances / reach).clip(0, 1)[:, None]
            shifts = self._in_uv(steps).reshape(-1, 2)
            colors[:, :2] += 0.5 * (shifts / self.strength).clip(-1, 1)
        return colors

    def _step(self, index: int) -> Floats:
        """Return how far (V, 3) the paint goes until the next frame. The last keeps its pace."""
        earlier = max(min(index, len(self._progress) - 2), 0)
        start = self._progress[earlier]
        end = self._progress[min(earlier + 1, len(self._progress) - 1)]
        has_restarted = self._shot.record.settings.get("loop") and end - start < -0.5
        spans = [(start, 1.0), (0.0, end)] if has_restarted else [(start, end)]
        step = np.zeros((len(self._points), 3))
        for span, leg in product(spans, self._shot.record.legs):
            times = timing.own_times_at(leg, span)
            if elapsed := times[1] - times[0]:
                nearest_to_frame = times[index - earlier]
                first, stop, total = self._rows
                step += elapsed * self._motion.at(leg, nearest_to_frame, total)[first:stop]
        return step

    def _in_uv(self, steps: Floats) -> Floats:
        """Return the vertices' steps (V, 3) as steps in UV space (T, 3, 2) at the corners."""
        return np.asarray(steps[self._triangles] @ self._to_uv)


def _kept_motion(shot: Shot, size: int) -> Motion:
    """Return the velocities that are kept with the bake, or raise if they cannot be used."""
    layout = shot.record.motion
    kept = shot.transport.motion
    if layout is None or kept is None:
        raise TransportError(
            "This bake keeps no motion to draw as flow. Its mode has none, or there was too much "
            "to keep. Export more frames of the color instead."
        )
    if meshes.topology(shot.obj.data) != shot.record.digests["topology"]:
        raise TransportError(
            "The mesh has other vertices than its motion was kept for. Bake again."
        )
    chunks = (attachments.read_velocities(kept, index) for index in range(layout["pieces"]))
    return Motion.from_chunks(layout, chunks, size)
