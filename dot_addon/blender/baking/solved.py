"""The mesh that is solved: each object's own as it is posed, or its fine mesh, joined into one.

The joined mesh has the world's axes and the origin of the first object. Its vertices are those of
each object in turn. One object with no collection is solved as it is.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import bpy
import numpy as np
from scipy.spatial import KDTree

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ...worker.channels.declarations import POSE
from ...worker.geometry import transformed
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
    """The mesh on which one object is solved. It holds no Blender data.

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
        """Return this object as it is solved on a fine mesh."""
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


def joined_mesh(solved_meshes: Sequence[SolvedMesh], *, is_collection: bool) -> MeshArrays:
    """Return the mesh to solve on."""
    own = solved_meshes[0]
    if not is_collection:
        return {"vertices": own.vertices, "triangles": own.triangles, "matrix": own.matrix}
    matrix = np.eye(4)
    matrix[:3, 3] = own.matrix[:3, 3]
    vertices = [each.points - matrix[:3, 3] for each in solved_meshes]
    shifted = [
        facing_out(each.triangles, each.matrix) + place.start
        for each, place in zip(solved_meshes, rows_of(solved_meshes), strict=True)
    ]
    return {"vertices": np.vstack(vertices), "triangles": np.vstack(shifted), "matrix": matrix}


def rows_of(solved_meshes: Sequence[SolvedMesh]) -> list[slice]:
    """Return where each object's vertices are in the joined mesh."""
    bounds = accumulate((len(each.vertices) for each in solved_meshes), initial=0)
    return [slice(start, end) for start, end in pairwise(bounds)]
