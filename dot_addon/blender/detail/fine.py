"""One object's fine mesh, from the start of a job until it is stored."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

import bpy
import numpy as np
from bpy.types import ID, Mesh
from mathutils import Matrix

from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import Refinement
from ...worker.geometry import transformed
from ...worker.tasks.task import WALL
from ..data import attributes, fine_meshes, meshes, versions, weights
from ..data.elements import indices
from ..data.meshes import MeshObject
from ..paints.sources import DOT_PG_paint_source, sources_of
from . import rendered


@dataclass(frozen=True)
class Input:
    """The input of an object's Detail. It holds no Blender data, and finds its mesh again.

    Attributes:
        uid: the `session_uid` of the temporary mesh.
        vertices: (V, 3) in the object's own space.
        matrix: the object's (4, 4) world matrix.
        is_own_mesh: whether it has the faces of the object's own mesh.
        description: what `rendered.description` gave when it was read.
    """

    uid: int
    vertices: Floats
    triangles: Ints
    matrix: Floats
    is_own_mesh: bool
    description: str

    @classmethod
    def of(cls, mesh: Mesh, obj: MeshObject, matrix: Floats) -> "Input":
        """Describe the object's input, which is this mesh."""
        is_own_mesh = meshes.topology(mesh) == meshes.topology(obj.data)
        description = rendered.description(obj, with_shading=not versions.has_free_normals())
        arrays = meshes.positions(mesh), meshes.triangles(mesh), matrix
        return cls(mesh.session_uid, *arrays, is_own_mesh, description)

    @property
    def points(self) -> Floats:
        """(V, 3): the vertices in the world."""
        return transformed(self.vertices.astype(float), self.matrix)

    def mesh(self) -> Mesh:
        """Return the temporary mesh."""
        return meshes.get(self.uid)


@dataclass(frozen=True)
class Fine:
    """A refinement of an object's input.

    Attributes:
        length: that of the edges where the paint goes, in the world.
        is_reached: (V,) which of the fine vertices lie there. A rough mesh has none.
    """

    input: Input
    refinement: Refinement
    length: float
    is_reached: Bools

    @property
    def vertices(self) -> Floats:
        """(V, 3) in the object's own space."""
        return np.asarray(self.refinement.interpolation @ self.input.vertices, np.float32)

    @property
    def needs_modifier(self) -> bool:
        """Whether it differs from the object's own mesh."""
        is_refined = len(self.refinement.vertices) > len(self.input.vertices)
        return is_refined or not self.input.is_own_mesh

    def sealed(self, obstacle: Floats) -> Floats:
        """Return an obstacle (V,) whose walls still cross the input's quads from corner to corner.

        Between those corners the new vertices would take the weights of the other two.
        """
        mesh = self.input.mesh()
        is_quad = indices(mesh.polygons, "loop_total") == 4
        quads = indices(mesh.polygons, "loop_start")[is_quad, None] + np.arange(4)
        in_wall = obstacle[meshes.corner_vertices(mesh)[quads]] >= WALL
        is_crossed = (in_wall != np.roll(in_wall, 1, axis=1)).all(axis=1)
        if not is_crossed.any():
            return obstacle
        # The two open corners get opposite signs, so the wall runs where this is 0.
        sides = np.full(len(mesh.loops), np.nan)
        sides[quads[is_crossed]] = ~in_wall[is_crossed] * np.array([1, 1, -1, -1])
        corners, shares = fine_meshes.corner_weights(mesh, self.refinement)
        side = (sides[corners] * shares).sum(axis=1).reshape(-1, 3)
        on_wall = (side.min(axis=1) <= 0) & (side.max(axis=1) >= 0)
        vertices = self.refinement.triangles[on_wall, abs(side[on_wall]).argmin(axis=1)]
        result = obstacle.copy()
        result[vertices] = np.maximum(result[vertices], WALL)
        return result


@contextmanager
def stand_in(
    obj: MeshObject, fine: Fine, paints: Iterable[str], frame: int | None
) -> Iterator[MeshObject]:
    """Yield a temporary object from which these paints can be read at the fine vertices.

    It has the fine mesh and the object's paint sources. It and their projectors stand still where
    they are at `frame`, or else now.
    """
    given = fine.input.mesh()
    standing = cast(MeshObject, bpy.data.objects.new(obj.name, given))
    temporary: list[ID] = [standing]
    try:
        names = set(paints)
        for source in (each for each in sources_of(obj) if each.name in names):
            copy = sources_of(standing).add()
            for setting in ("name", *DOT_PG_paint_source.__annotations__):
                setattr(copy, setting, getattr(source, setting))
            if copy.projector and frame not in (None, meshes.scene_of(obj).frame_current):
                temporary.append(then := bpy.data.objects.new(copy.projector.name, None))
                then.matrix_basis = Matrix(meshes.world_matrix(copy.projector, frame).tolist())
                copy.projector = then
        names |= {source.group for source in sources_of(standing)}
        groups = weights.read_groups(standing, names.intersection(standing.vertex_groups.keys()))

        temporary.append(mesh := fine_meshes.fine_mesh(given, fine.refinement, has_normals=False))
        standing.data = mesh
        standing.vertex_groups.clear()
        for name, values in groups.items():
            added = weights.new_group(standing, name, fine.refinement.interpolation @ values)
            standing.vertex_groups[added].name = name  # even if an attribute has it too
        # An object's own transform cannot shear, so the vertices take all but its location.
        matrix = meshes.world_matrix(obj, frame)
        attributes.write(mesh, "position", fine.vertices @ matrix[:3, :3].T)
        mesh.update()
        standing.matrix_basis = Matrix.Translation(matrix[:3, 3].tolist())
        yield standing
    finally:
        bpy.data.batch_remove(temporary)
