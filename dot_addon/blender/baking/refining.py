"""Gives a bake its Detail: finds where the paint will go by a rough solve, and refines there."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.errors import TransportError
from ....core.surfaces import Refinement, refine
from ...worker import messages
from ...worker.geometry import face_areas
from ...worker.messages import Fix
from ...worker.tasks.requests import REACHED, SolveRequest
from ...worker.tasks.task import world_points
from ..data import attributes, meshes
from ..detail import bindings, edge_lengths, rendered
from ..detail.fine_meshes import Fine, Input
from ..paints import caveats
from ..stored import attachments, records, transports
from . import requesting
from .requesting import Snapshot
from .runner import Job, Steps
from .solved import SolvedMesh
from .worker_client import Worker

_ROUGH_SHARE = 0.1  # of the progress bar
_ROUGH_TRIES = 3  # Paint that falls between the rough vertices is read again, at half the length.
_EDGES_PER_RADIUS = 5  # of a spot, which a rough mesh may be too coarse to measure
_DENSE = 4  # A mesh with edges this many times shorter than a mode asks for suits any paint.


def solved_meshes(
    job: Job[Any], scene: Snapshot, worker: Callable[[], Worker], cleanup: ExitStack
) -> Steps[list[SolvedMesh]]:
    """Return the mesh to solve on for each object. `cleanup` removes the temporary data."""
    mode, settings = scene.mode, scene.settings
    if not settings["detail"]:
        return (yield from _cut_meshes(job, scene, cleanup))
    candidates = yield from _candidates(scene, cleanup)
    fineness = mode.fineness(settings)
    given_size = settings["detail_size"]
    area = sum(each.area for each in candidates)
    spots = map(scene.inputs.steering.arrays["spots"].get, mode.paints(settings).values())
    of_spots = (spot["radius"] / _EDGES_PER_RADIUS for spot in spots if spot and spot["radius"])
    usual = math.sqrt(area) / fineness.edges
    needed = min([fineness.longest, *of_spots])
    rough_length = max(math.sqrt(area) / edge_lengths.ROUGH_EDGES, given_size)
    rough = None
    dense = given_size or min(usual, needed) / _DENSE
    if all(each.stays_as_it_is(dense) for each in candidates):
        return scene.meshes
    is_dense = all(each.is_fine(dense) for each in candidates)
    if not (fineness.covers_all or is_dense):
        with suppress(_TooCoarseError):
            rough, rough_length = yield from _rough(job, scene, candidates, rough_length)
            mesh = rough["mesh"]
            paints = map(rough["paints"].__getitem__, mode.moved_paints(settings).values())
            suited = mode.edge_length(settings, rough)
            suited = suited or edge_lengths.length_for(
                world_points(mesh), mesh["triangles"], paints
            )
            needed = min(needed, suited)
    tolerated = given_size or min(usual * fineness.tolerance, needed)
    if all(each.stays_as_it_is(tolerated) for each in candidates):
        return scene.meshes

    length = given_size or min(usual, needed)
    reached = None
    if rough is not None and not all(each.is_fine(length) for each in candidates):
        reached = yield from _reached(job, worker(), rough)
    region = _Region(reached, fineness.margin * rough_length)
    for each in candidates:
        each.roughen(rough_length)
    if not given_size:
        length = _affordable(candidates, region, length, fineness.most_vertices)
    edge_lengths.check_count(each.count(region, length) for each in candidates)
    found = []
    for each in candidates:
        found.append(each.refined(region, length, job.handle.name))
        yield None
    return found


def _cut_meshes(job: Job[Any], scene: Snapshot, cleanup: ExitStack) -> Steps[list[SolvedMesh]]:
    """Return the mesh to solve on for each object when Detail is off.

    That is its own, unless its modifiers cut it. Then it is what they make, and no finer.
    """
    bound = rendered.bound_objects()
    nowhere = _Region(np.empty((0, 3)), 0)
    found = []
    for own in scene.meshes:
        obj = own.object()
        if not rendered.is_solved_as_cut(obj, is_bound=obj in bound):
            found.append(own)
            continue
        each = _Candidate(own, [], cleanup, is_suited=True)
        each.roughen(math.sqrt(each.area) / edge_lengths.ROUGH_EDGES)
        length = edge_lengths.affordable_length(each.area, len(own.vertices))
        found.append(each.refined(nowhere, length, job.handle.name))
    yield None
    return found


def for_preview(job: Job[Any], scene: Snapshot, cleanup: ExitStack) -> Steps[SolveRequest]:
    """Return the request for a Live Preview. With Detail, it is solved on the rough meshes."""
    if not scene.settings["detail"]:
        solved_on = yield from _cut_meshes(job, scene, cleanup)
        return (yield from requesting.for_solve(job, scene, solved_on))
    candidates = yield from _candidates(scene, cleanup)
    length = math.sqrt(sum(each.area for each in candidates)) / edge_lengths.ROUGH_EDGES
    return (yield from _rough(job, scene, candidates, length))[0]


class _TooCoarseError(TransportError):
    """Some paint falls between the vertices of even the finest rough mesh."""


class _Region:
    """All that lies within a margin of some points in the world, or everything for None."""

    def __init__(self, points: Floats | None, margin: float) -> None:
        self._is_near = None if points is None else edge_lengths.near(points, margin)

    def holds(self, points: Floats) -> Bools:
        """Return which of these points (V, 3) lie in it."""
        return np.ones(len(points), bool) if self._is_near is None else self._is_near(points)

    def lengths(self, mesh: SolvedMesh, length: float) -> Floats:
        """Return this length for each triangle that reaches into it, and infinity for the rest."""
        return np.where(self.holds(mesh.points)[mesh.triangles].any(axis=1), length, np.inf)


class _Candidate:
    """One of the objects as a candidate for Detail, while its fine mesh is being chosen.

    Attributes:
        area: that of its surface, in the world.
        rough: the mesh that `roughen` has made.
    """

    def __init__(self, own: SolvedMesh, paints: list[str], cleanup: ExitStack, *, is_suited: bool):
        self._own = own
        self._cleanup = cleanup
        self._is_suited = is_suited
        self._input: Input | None = None
        self._rough_length = math.inf
        obj = self._own.object()
        self._has_written_paint = any(caveats.writer_of_paint(obj, name) for name in paints)
        self.rough = own
        is_own_shape = rendered.only_subdivides(obj) or not is_suited
        surface = own if is_own_shape else self._evaluated()
        self.area = float(face_areas(surface.points, surface.triangles).sum())
        # Its own mesh then has the paint that is rendered, on much the same surface.
        self._own_can_serve = not self._has_written_paint and (
            is_own_shape or self._evaluated().is_own_mesh
        )

    def stays_as_it_is(self, lengths: float | Floats) -> bool:
        """Return whether the object's own mesh is to be solved, if edges may be this long."""
        own = self._own
        return not self._is_suited or (
            self._own_can_serve and edge_lengths.is_fine_enough(own.points, own.triangles, lengths)
        )

    def is_fine(self, length: float) -> bool:
        """Return whether nothing of the object would be cut, wherever the paint went."""
        if self.stays_as_it_is(length):
            return True
        given = self._evaluated()
        return edge_lengths.is_fine_enough(given.points, given.triangles, length)

    def roughen(self, length: float) -> None:
        """Make `rough` a mesh with edges of about this length, or shorter."""
        if length != self._rough_length and not self.stays_as_it_is(length):
            self.rough = self._rough_input(length)
        self._rough_length = length

    def area_within(self, region: _Region) -> float:
        """Return the area that is to be refined."""
        is_within = np.isfinite(region.lengths(self.rough, 1.0))
        return float(face_areas(self.rough.points, self.rough.triangles[is_within]).sum())

    def count(self, region: _Region, length: float) -> float:
        """Return about how many vertices refining would add."""
        if self._is_left_alone(region, length):
            return 0
        rough, cutting = self._cutting()
        return cutting.added_count(region.lengths(rough, length))

    def refined(self, region: _Region, length: float, name: str) -> SolvedMesh:
        """Return the mesh to solve on, for the object's transport of this name."""
        if self._is_left_alone(region, length):
            return self._own
        given = self._evaluated()
        rough, cutting = self._cutting()

        def cut_to(lengths: Floats) -> Fine:
            cut = cutting.refined(lengths)
            return Fine(given, cut, length, region.holds(cut.vertices))

        lengths = region.lengths(rough, length)
        fine = cut_to(lengths)
        if not fine.needs_modifier:
            return self._own.refined(fine) if self._has_written_paint else self._own
        # The newest fine mesh is the one that is shown, so it must suit the other bakes too.
        if others := self._lengths_of_other_bakes(rough, given, name):
            fine = cut_to(np.min([lengths, *others], axis=0))
        return self._own.refined(fine)

    def _is_left_alone(self, region: _Region, length: float) -> bool:
        return self.rough.fine is None and self.stays_as_it_is(region.lengths(self._own, length))

    def _cutting(self) -> tuple[SolvedMesh, edge_lengths.Cutting]:
        """Return the rough mesh of the input, and what cuts it finer."""
        if self.rough.fine is None:
            self.rough = self._rough_input(self._rough_length)
        fine = self.rough.fine
        assert fine is not None
        given = fine.input
        return self.rough, edge_lengths.Cutting(
            given.points, given.triangles, fine.refinement, fine.length
        )

    def _evaluated(self) -> Input:
        if self._input is None:
            obj = self._own.object()
            with meshes.outside_edit_mode(obj.data):
                mesh = rendered.new_mesh(obj, self._own.pose)
                self._cleanup.callback(meshes.remove_if_unused, mesh.session_uid)
                self._input = Input.of(mesh, obj, self._own.matrix)
        return self._input

    def _rough_input(self, length: float) -> SolvedMesh:
        given = self._evaluated()
        cut: Refinement = refine(given.points, given.triangles, length)
        return self._own.refined(Fine(given, cut, length, np.zeros(len(cut.vertices), bool)))

    def _lengths_of_other_bakes(self, rough: SolvedMesh, given: Input, name: str) -> list[Floats]:
        """Return the lengths (F,) that each other bake with a fine mesh has on the rough one."""
        found = []
        for other in transports.in_use(self._own.object()):
            record = records.readable(other)
            if other.name == name or not (other.fine and record and record.detail):
                continue
            if bindings.fits(other.fine, given.mesh()):
                is_reached = attributes.read(other.fine.data, attachments.REACHED)
                points = bindings.posed(other.fine, given.points)[is_reached]
                length = record.detail["length"]
                found.append(_Region(points, length).lengths(rough, length))
        return found


def _affordable(
    candidates: list[_Candidate], region: _Region, length: float, vertices: int
) -> float:
    """Return the edge `length`, raised if refining would add more than about `vertices`."""
    area = sum(each.area_within(region) for each in candidates)
    length = max(length, edge_lengths.affordable_length(area, vertices))
    # Thin faces, and whole ones that paint only touches, take more than that area does.
    added = sum(each.count(region, length) for each in candidates)
    return length * math.sqrt(max(added / vertices, 1))


def _candidates(scene: Snapshot, cleanup: ExitStack) -> Steps[list[_Candidate]]:
    """Return a candidate for each object, and add a warning for each that can have no Detail."""
    paints = list(scene.mode.paints(scene.settings).values())
    bound = {each.session_uid for each in rendered.bound_objects()}
    candidates = []
    for own in scene.meshes:
        obj = own.object()
        with meshes.outside_edit_mode(obj.data):
            reason = rendered.why_unsuited(obj, is_bound=own.uid in bound)
        if reason:
            scene.warnings.append(
                f'"{obj.name}" gets no Detail, since {reason}. Its own vertices are solved.'
            )
        candidates.append(_Candidate(own, paints, cleanup, is_suited=reason is None))
        yield None
    return candidates


def _rough(
    job: Job[Any], scene: Snapshot, candidates: list[_Candidate], length: float
) -> Steps[tuple[SolveRequest, float]]:
    """Return the request for a rough solve, and the length of edge that shows all the paint."""
    settings = {**scene.settings, "quality": "DRAFT", "storage": "COMPACT"}
    draft = replace(scene, settings=settings, look={}, warnings=[])
    for tried in length / 2.0 ** np.arange(_ROUGH_TRIES):
        for each in candidates:
            each.roughen(tried)
            yield None
        rough = [each.rough for each in candidates]
        try:
            return (yield from requesting.for_solve(job, draft, rough)), tried
        except TransportError as error:
            message = messages.of(error)
            if messages.fix_for(message) is not Fix.FINER_MESH:
                raise
    raise _TooCoarseError(message)


def _reached(job: Job[Any], worker: Worker, request: SolveRequest) -> Steps[Floats | None]:
    """Return the points in the world that the rough solve's paint passes, or None if it fails.

    A rough mesh can close a gap that the fine one has, so only the real solve may refuse.
    """
    request["kind"] = "ROUGH"
    result, arrays = yield from job.ask(worker, request, until=_ROUGH_SHARE)
    if REACHED not in result["stacks"]:
        return None
    mesh = request["mesh"]
    return np.asarray(world_points(mesh)[arrays.take(REACHED, 0)] + mesh["matrix"][:3, 3])
