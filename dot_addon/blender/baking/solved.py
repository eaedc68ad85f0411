"""The mesh that is solved: each object's own as it is posed, or its fine mesh, joined into one.

The joined mesh has the world's axes and the origin of the first object. Its vertices are those of
each object in turn. One object with no collection is solved as it is.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import bpy
import numpy as np
from scipy.spatial import KDTree

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ....core.surfaces import Mesh
from ...worker.channels.declarations import POSE
from ...worker.geometry import filled, transformed
from ...worker.sharp import pictures
from ...worker.sharp.pictures import Picture, Stop
from ...worker.tasks.requests import MeshArrays
from ...worker.tasks.task import facing_out
from ..data import attributes, meshes, poses
from ..data.meshes import MeshObject
from ..data.poses import Pose
from ..detail import bindings
from ..detail.fine_meshes import Fine, stand_in
from ..stored.records import Record
from ..stored.transports import Handle, Transport

_LEAST_SCALE = 1e-5  # A pose that shrinks a mesh to this share of its size leaves only rounding.


@dataclass(frozen=True)
class SolvedMesh:
    """One object's part of what is solved. It holds no Blender data.

    Attributes:
        uid: the `session_uid` of the object.
        vertices: (V, 3) in the object's own space.
        matrix: the object's (4, 4) world matrix.
        pose: the object's own vertices, which are the same unless there is a fine mesh.
        is_posed: whether those differ from the ones that its mesh stores.
        fine: how the vertices were made, or None if they are the object's own.
    """

    uid: int
    vertices: Floats
    triangles: Ints
    matrix: Floats
    pose: Pose
    is_posed: bool
    fine: Fine | None = None

    @property
    def points(self) -> Floats:
        """(V, 3): the vertices in the world."""
        return transformed(self.vertices.astype(float), self.matrix)

    @property
    def detail(self) -> Fine | None:
        """The fine mesh that is to be stored, or None if the object's own mesh serves."""
        return self.fine if self.fine is not None and self.fine.needs_modifier else None

    def object(self) -> MeshObject:
        """Return the object, or raise `Cancelled` if it has been deleted."""
        return Handle(self.uid, "").get().id_data

    def own_rows(self) -> Ints | slice:
        """Return the solved vertex that stands for each of the object's own."""
        if self.fine is None or self.fine.input.is_own_mesh:
            return slice(len(self.pose.vertices))
        return np.asarray(KDTree(self.vertices).query(self.pose.vertices)[1])

    def refined(self, fine: Fine) -> "SolvedMesh":
        """Return this object's part if it is solved on a fine mesh."""
        return replace(self, vertices=fine.vertices, triangles=fine.refinement.triangles, fine=fine)

    @contextmanager
    def readable(self, paints: Iterable[str]) -> Iterator[tuple[MeshObject, Pose]]:
        """Yield an object that has these paints or colours on the solved vertices, and its pose."""
        obj = self.object()
        with meshes.outside_edit_mode(obj.data):
            if len(obj.data.vertices) != len(self.pose.vertices):
                raise TransportError("The mesh was edited during the bake. Bake again.")
            if self.fine is None:
                yield obj, self.pose
                return
            with stand_in(obj, self.fine, paints, self.pose.frame) as standing:
                yield standing, Pose(meshes.positions(standing.data))


def as_posed(obj: MeshObject) -> SolvedMesh:
    """Return the object's own mesh at the current frame, or raise if that has no size."""
    matrix = meshes.world_matrix(obj)
    basis = meshes.basis_positions(obj.data)
    vertices = poses.positions(obj)
    is_shrunk = np.ptp(vertices, axis=0).max() < _LEAST_SCALE * np.ptp(basis, axis=0).max()
    if is_shrunk or not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 2:
        raise TransportError(
            f'"{obj.name}" has a scale of zero. Bake at a frame where it has size.'
        )
    pose = Pose(vertices, meshes.scene_of(obj).frame_current)
    is_posed = not np.array_equal(vertices, basis)
    return SolvedMesh(obj.session_uid, vertices, meshes.triangles(obj.data), matrix, pose, is_posed)


def stored_pose(obj: MeshObject, record: Record) -> Pose:
    """Return the pose of the object's own vertices in which its bake was solved."""
    if POSE.name in record.stacks:
        return Pose(attributes.read(obj.data, record.names(POSE.name)[0]), record.pose_frame)
    return Pose(meshes.basis_positions(obj.data), record.pose_frame)


def stored_density(mesh: bpy.types.Mesh, name: str) -> Floats:
    """Return the paint (V,) in a stored moment's attribute. A colour has it in its alpha."""
    values = attributes.read(mesh, name)
    return values[:, 3] if values.ndim > 1 else values


def as_stored(transport: Transport, record: Record, cleanup: ExitStack) -> SolvedMesh:
    """Return the mesh on which a bake was solved, which its moments and kept velocities fit."""
    obj = transport.id_data
    pose = stored_pose(obj, record)
    matrix = np.array(record.matrix)
    triangles = meshes.triangles(obj.data)
    own = SolvedMesh(
        obj.session_uid, pose.vertices, triangles, matrix, pose, POSE.name in record.stacks
    )
    if record.detail is None:
        return own
    assert transport.fine is not None
    return own.refined(
        bindings.read_fine(obj, transport.fine, matrix, record.detail["length"], cleanup)
    )


class OwnStops(NamedTuple):
    """The stops as one object has them, and whether it has the paint of each."""

    stops: list[Stop]
    has_paint: list[bool]


def joined_mesh(parts: Sequence[SolvedMesh], *, is_collection: bool) -> MeshArrays:
    """Return the mesh to solve on."""
    own = parts[0]
    if not is_collection:
        return {"vertices": own.vertices, "triangles": own.triangles, "matrix": own.matrix}
    matrix = np.eye(4)
    matrix[:3, 3] = own.matrix[:3, 3]
    vertices = [each.points - matrix[:3, 3] for each in parts]
    shifted = [
        facing_out(each.triangles, each.matrix) + place.start
        for each, place in zip(parts, rows_of(parts), strict=True)
    ]
    return {"vertices": np.vstack(vertices), "triangles": np.vstack(shifted), "matrix": matrix}


def rows_of(parts: Sequence[SolvedMesh]) -> list[slice]:
    """Return where each object's vertices are in the joined mesh."""
    bounds = accumulate((len(each.vertices) for each in parts), initial=0)
    return [slice(start, end) for start, end in pairwise(bounds)]


def joined_stops_of(
    parts: Sequence[SolvedMesh],
    found: Sequence[OwnStops],
    joined: MeshArrays,
    *,
    is_collection: bool,
) -> tuple[list[Stop], list[str]]:
    """Return the stops of the joined mesh, and a warning for each picture that loses resolution.

    A stop holds one picture. So if objects have different ones, they are taken at the vertices.
    """
    if not is_collection:
        return found[0].stops, []
    points = joined["vertices"]
    result: list[Stop] = []
    warnings = []
    for index in range(len(found[0].stops)):
        has_paint = [each.has_paint[index] for each in found]
        own = [each.stops[index] for each in found]
        outlines = [stop["outline"] for stop in own]
        outline = _one_picture(outlines, has_paint, parts, points)
        if outline is None and (lost := next(filter(None, outlines), None)):
            warnings.append(
                f'"{lost["name"]}" is not the same picture on every object that has it, so Sharp '
                "draws it no finer than the mesh. Give them all the same one."
            )
        picture = None
        if all(stop["vertex_colors"] is None for stop in own):
            picture = _one_picture(
                [stop["color_picture"] for stop in own], has_paint, parts, points
            )
        colors = None if picture else _at_vertices(own, parts, points)
        result.append({"outline": outline, "color_picture": picture, "vertex_colors": colors})
    return result, warnings


def _one_picture(
    given: Sequence[Picture | None],
    has_paint: Sequence[bool],
    parts: Sequence[SolvedMesh],
    points: Floats,
) -> Picture | None:
    """Return the picture that every object with the paint has, as it lies on the joined mesh."""
    first = next(filter(None, given), None)
    if first is None:
        return None
    is_continuous = pictures.is_continuous(first)
    coordinates: list[Floats] = []
    for picture, is_painted, part in zip(given, has_paint, parts, strict=True):
        if picture and _is_same(picture, first):
            own = picture["coordinates"]
            coordinates.append(own if is_continuous else facing_out(own, part.matrix))  # type: ignore[arg-type]
        elif is_painted or picture is not None:
            return None
        elif is_continuous:
            coordinates.append(np.full((len(part.vertices), 2), np.nan))
        else:
            coordinates.append(np.zeros((len(part.triangles), 3, 2)))
    joined = np.concatenate(coordinates)
    if is_continuous:
        joined = filled(points, joined, ~np.isnan(joined[:, 0]))
    return {**first, "coordinates": joined}


def _is_same(picture: Picture, other: Picture) -> bool:
    """Return whether two pictures have the same pixels, and lie on their meshes in the same way."""
    tiles = other["tiles"]
    return (
        pictures.is_continuous(picture) == pictures.is_continuous(other)
        and picture["tiles"].keys() == tiles.keys()
        and all(np.array_equal(tile, tiles[number]) for number, tile in picture["tiles"].items())
    )


def _at_vertices(
    stops: Sequence[Stop], parts: Sequence[SolvedMesh], points: Floats
) -> Floats | None:
    """Return colours (V, 3), or None if no object has any. One that has none takes the nearest."""
    colors = np.full((len(points), 3), np.nan, np.float32)
    for stop, part, place in zip(stops, parts, rows_of(parts), strict=True):
        if pictures.has_colors(stop):
            colors[place] = pictures.stop_colors(stop, Mesh(part.vertices, part.triangles))
    is_known = ~np.isnan(colors[:, 0])
    return filled(points, colors, is_known) if is_known.any() else None
