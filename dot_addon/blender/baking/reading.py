"""Reads from the scene what a solve depends on, as arrays and digests that hold no Blender data.

That is each object's mesh and paint, whatever steers the paint from outside, and the animation.
Simulations cannot run apart from their scene, so a cloth or a rigid body keeps its present pose.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels.look import Look
from ...worker.digests import digest
from ...worker.geometry import transformed
from ...worker.modes.mode import Mode, S, Steering
from ...worker.settings import Settings
from ...worker.tasks.requests import SteeringArrays, Track
from ..data import attributes, meshes, poses, stacks
from ..data.meshes import MeshObject
from ..detail import rendered
from ..paints import caveats, empties, lookup, picture_sources
from ..stored import members
from ..stored.records import Digests
from ..stored.transports import Transport
from . import stops
from .runner import Steps
from .solved import SolvedMesh

_PLACEMENT_STEPS = 1e5  # A change of a matrix by much less than one over this goes unnoticed.

# A long shot of a fine mesh is sampled less often than in each frame, so that its poses have no
# more vertices than this in all.
_MOST_VERTICES = 10_000_000
_MOST_SAMPLES = 500
_DIGESTED_FRAMES = 9


class SteeringInputs(NamedTuple):
    """What the worker is given, and a digest that changes when the user edits any of it."""

    arrays: SteeringArrays
    digest: str


def _read_steering(transport: Transport, steering: Steering) -> SteeringInputs:
    """Return what a mode's `Steering` asks for, beside its paints."""
    origin = meshes.world_matrix(transport.id_data)[:3, 3]
    sources = empties.spots_of(members.present(transport))
    arrays: SteeringArrays = {
        "curve": None,
        "goal": None,
        "gravity": None,
        "emitter": None,
        "spots": {
            name: {
                "point": meshes.world_matrix(each.projector)[:3, 3] - origin,
                "radius": empties.radius_of(each.projector),
                "invert": each.invert,
            }
            for name, each in sources.items()
            if each.projector is not None
        },
    }
    # The digest is of local values, which animating a parent does not change.
    edited: list[Floats] = []
    if steering.curve:
        curve: Object = getattr(transport, steering.curve)
        segments = _segments(curve)
        matrix = meshes.world_matrix(curve)
        arrays["curve"] = transformed(segments, matrix) - origin
        edited += [segments, np.array(curve.matrix_basis)]
    if steering.goal:
        goal: Object = getattr(transport, steering.goal)
        arrays["goal"] = meshes.world_matrix(goal)[:3, 3] - origin
        edited.append(np.array(goal.location))
    if steering.gravity:
        arrays["gravity"] = down = gravity_direction(transport.id_data)
        if down[2] != -1:  # stored digests leave out the usual direction
            edited.append(down.astype(np.float32))
    emitter = getattr(transport, steering.emitter) if steering.emitter else None
    if isinstance(emitter, str):  # Of all paints, only a spot can move.
        spot = sources.get(emitter)
        emitter = spot.projector if spot and not spot.invert else None
    if emitter is not None:
        obj = transport.id_data
        path = poses.relative_path(emitter, obj, steering.emitter_frames)
        arrays["emitter"] = path @ meshes.world_matrix(obj)[:3, :3].T
        # Moving both objects together changes the path by rounding, which must not count.
        size = np.ptp(meshes.basis_positions(obj.data), axis=0).max() or 1
        edited.append(np.round(path / size, 3) + 0.0)
    return SteeringInputs(arrays, digest(*edited))


def steering_object(transport: Transport, steering: Steering) -> Object | None:
    """Return the guide curve or the goal object, or None if neither is used."""
    setting = steering.curve or steering.goal
    return getattr(transport, setting) if setting else None


def relative_place(transport: Transport, steering: Steering) -> Floats | None:
    """Return the guide's matrix, the goal's origin or both, in the painted object's space."""
    to_object = np.linalg.pinv(meshes.world_matrix(transport.id_data))
    places = []
    if steering.curve:
        places.append(to_object @ meshes.world_matrix(getattr(transport, steering.curve)))
    if steering.goal:
        places.append(to_object @ meshes.world_matrix(getattr(transport, steering.goal))[:, 3])
    if len(places) > 1:
        return np.vstack(places)
    return places[0] if places else None


def gravity_direction(obj: Object) -> Floats:
    """Return the unit vector of gravity in the object's scene, which is down if that is zero."""
    gravity = np.array(meshes.scene_of(obj).gravity)
    return gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, -1.0])


def _segments(curve: Object) -> Floats:
    """Return a curve as (S, 2, 3) straight segments in its own space."""
    if curve.type != "CURVE":
        raise TransportError(f'The guide "{curve.name}" is not a curve.')
    with stacks.curve_as_mesh(curve) as mesh:
        if mesh is None or not mesh.edges:
            raise TransportError(f'The guide "{curve.name}" is empty. Draw a curve in it.')
        return meshes.positions(mesh)[attributes.indices(mesh.edges, "vertices", 2)]


@dataclass(frozen=True)
class Member:
    """One of the objects that a solve runs on. It holds no Blender data.

    Attributes:
        uid: the `session_uid` of the object.
        basis: (V, 3) its vertices with nothing to pose them. A pose never makes a bake stale.
        placement: a digest of as much of that matrix as no animation can change.
        topology: a digest of the faces and the number of vertices.
        paints: (V,) for each paint that the mode reads, by its name. A picture is left bare.
        colors: a digest of the colours that the Look asks for.
        modifiers: a digest of what Detail takes from its modifiers, or empty with no Detail.
        descriptions: of each of the paints that is a picture, by its name.
    """

    uid: int
    basis: Floats
    placement: str
    topology: str
    paints: dict[str, Floats]
    colors: str
    modifiers: str
    descriptions: dict[str, str]

    @cached_property
    def digests(self) -> Digests:
        """A record's digests, with those left empty that depend on more than this object."""
        on_vertices = (each for name, each in self.paints.items() if name not in self.descriptions)
        found: Digests = {
            "topology": self.topology,
            "mesh": digest(self.basis),
            "paint": digest(*on_vertices),
            "steering": "",
            "colors": self.colors,
            "pictures": digest(*self.descriptions.values()),
            "collection": "",
        }
        if self.modifiers:
            found["modifiers"] = self.modifiers
        return found


@dataclass(frozen=True)
class SceneInputs:
    """The scene as a solve sees it. It holds no Blender data.

    Attributes:
        members: the transport's own object, and then the others of its collection.
        animation: a digest of their motion, which is empty unless the mode follows some.
    """

    members: list[Member]
    is_collection: bool
    steering: SteeringInputs
    animation: str

    @property
    def own(self) -> Member:
        """The transport's own object."""
        return self.members[0]

    @cached_property
    def collection(self) -> str:
        """A digest of all the members, whatever their names and order, or empty for one object."""
        every = (digest(each.digests, each.placement) for each in self.members)
        return digest(sorted(every)) if self.is_collection else ""

    def digests(self, member: Member) -> Digests:
        """Return what tells later whether a member's bake is stale, beside the object's matrix."""
        found = member.digests.copy()
        found["steering"] = self.steering.digest
        found["animation"] = self.animation
        found["collection"] = self.collection
        return found


def read_inputs(transport: Transport, mode: Mode[S], settings: S, look: Look) -> SceneInputs:
    """Return a transport's inputs under these settings."""
    objects = members.objects(transport)
    names = mode.paints(settings).values()
    present = {name for name in names if any(has_paint(each, name, settings) for each in objects)}
    return SceneInputs(
        members=[_read_member(each, present, mode, settings, look) for each in objects],
        is_collection=transport.collection is not None,
        steering=_read_steering(transport, mode.steering(settings)),
        animation=_animation_digest(objects, mode.steering(settings).posed_frames),
    )


def has_paint(obj: MeshObject, name: str, settings: Settings) -> bool:
    """Return whether the object has this paint. With Detail, a modifier may make it."""
    is_made = settings.get("detail") and caveats.writer_of_paint(obj, name)
    return bool(lookup.exists(obj, name) or is_made)


def _read_member(
    obj: MeshObject, present: set[str], mode: Mode[S], settings: S, look: Look
) -> Member:
    """Read one of the objects. It may lack a paint that is `present` on another."""
    names = list(mode.paints(settings).values())
    with meshes.outside_edit_mode(obj.data):
        basis = meshes.basis_positions(obj.data)
        own_names = [name for name in names if lookup.exists(obj, name) or name not in present]
        modifiers = ""
        if settings.get("detail"):
            own_names = [name for name in own_names if not caveats.is_only_written(obj, name)]
            writers = filter(None, (caveats.writer_of_paint(obj, name) for name in names))
            modifiers = digest(rendered.only_subdivides(obj), *map(rendered.settings_of, writers))
        described = {
            name: text for name in own_names if (text := picture_sources.description(obj, name))
        }
        found = lookup.read(obj, [each for each in own_names if each not in described])
        bare = np.zeros(len(basis), np.float32)
        return Member(
            uid=obj.session_uid,
            basis=basis,
            placement=_placement(obj),
            topology=meshes.topology(obj.data),
            paints={name: found.get(name, bare) for name in names},
            colors=stops.colors_digest(obj, stops.color_names(obj, mode, settings, look)),
            modifiers=modifiers,
            descriptions=described,
        )


def _placement(obj: MeshObject) -> str:
    """Return a digest of the world matrix, or of the local one if a parent can be animated."""
    if obj.animation_data or obj.rigid_body:
        return ""
    matrix = meshes.world_matrix(obj) if meshes.stands_still(obj) else np.array(obj.matrix_basis)
    # Whole numbers have the same digest in every Blender, whose matrices differ in type.
    return digest(np.rint(matrix.astype(float) * _PLACEMENT_STEPS).astype(np.int64))


def read_tracks(solved_meshes: Sequence[SolvedMesh], frames: range) -> Steps[list[Track] | None]:
    """Return a track for each mesh, or None if all stay as they are solved through these frames."""
    if not frames or not _may_move([each.object() for each in solved_meshes]):
        return None
    affordable = _MOST_VERTICES // sum(len(each.vertices) for each in solved_meshes)
    times = _spaced(frames, min(max(affordable, 2), _MOST_SAMPLES))
    tracks: list[Track] = []
    is_still = True
    every = poses.world_matrices([each.object() for each in solved_meshes], times)
    for solved_mesh, matrices in zip(solved_meshes, every, strict=True):
        obj = solved_mesh.object()
        solved = (
            solved_mesh.vertices if solved_mesh.fine is None else solved_mesh.fine.input.vertices
        )
        posed = None
        if poses.may_change(obj):
            with meshes.outside_edit_mode(obj.data):
                posed = (poses if solved_mesh.fine is None else rendered).positions_at(obj, times)
            yield None
        has_poses = posed and all(each.shape == solved.shape for each in posed)
        vertices = np.array(posed if has_poses else [solved])
        if obj.rigid_body:
            matrices[:] = solved_mesh.matrix
        is_still &= np.allclose(matrices, solved_mesh.matrix) and np.allclose(vertices, solved)
        refined = None if solved_mesh.fine is None else solved_mesh.fine.refinement.interpolation
        tracks.append({"matrices": matrices, "vertices": vertices, "interpolation": refined})
    return None if is_still else tracks


def _animation_digest(objects: Sequence[MeshObject], frames: range) -> str:
    """Return a digest of the objects' motion in a few of the frames, or empty if they have none.

    It is the same at any current frame, and carrying the objects along together is no motion.
    """
    if not frames or not _may_move(objects):
        return ""
    times = _spaced(frames, _DIGESTED_FRAMES)
    every = poses.world_matrices(objects, times)
    found = []
    for obj, matrices in zip(objects, every, strict=True):
        with meshes.outside_edit_mode(obj.data):
            basis = meshes.basis_positions(obj.data)
            posed = poses.positions_at(obj, times) if poses.may_change(obj) else [basis]
        # The centre and the axes of inertia stand for a pose, so that rounding seldom shows.
        size = np.ptp(basis, axis=0).max() or 1
        shapes = [[each.mean(axis=0) / size, *np.cov(each.T / size)] for each in posed]
        offsets = (matrices - every[0])[:, :3, 3] / (size * abs(matrices[:, :3, :3]).max() or 1)
        measures = (np.round(each, 3) + 0.0 for each in (matrices[:, :3, :3], offsets, shapes))
        found += [digest(each) for each in measures if np.ptp(each, axis=0).any()]
    return digest(sorted(found)) if found else ""


def _may_move(objects: Sequence[MeshObject]) -> bool:
    return any(not meshes.stands_still(each) or poses.may_change(each) for each in objects)


def _spaced(frames: range, most: int) -> Floats:
    """Return the frames, or else so many moments from the first of them to the last."""
    return np.linspace(frames[0], frames[-1], min(len(frames), most))
