"""Draws colours on a mesh's vertices in the viewport, just in front of the mesh itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal

import bpy
import gpu
import numpy as np
from bpy.types import RegionView3D
from gpu.types import GPUBatch, GPUShader, GPUShaderCreateInfo
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

from ....core.arrays import Floats
from ..data import meshes
from ..data.meshes import MeshObject
from ..detail.fine import Fine

# How far toward the eye the drawing is moved. In edge lengths, this clears a subdivided surface.
_LIFT = 0.6
_PLAIN_LIFT = 0.005  # as a share of the object's size, enough if no modifier has added vertices
_SAMPLED_EDGES = 1000  # enough for the median of their lengths
# These modifiers add vertices, but keep the base mesh's first and in order.
_KEEP_ORDER = {"SUBSURF", "MULTIRES", "SOLIDIFY", "MIRROR", "NODES"}

_VERTEX_SHADER = """
void main() {
  toward = normalize(eye.xyz - eye.w * position);
  place = position;
  tint = color;
  gl_Position = projection * vec4(position + lift * toward, 1.0);
}"""
_FRAGMENT_SHADER = """
void main() {
  float facing = abs(dot(normalize(cross(dFdx(place), dFdy(place))), normalize(toward)));
  result = vec4(tint.rgb * (0.2 + 0.5 * facing), tint.a);
}"""


class PosedMesh:
    """An object's base mesh in its present pose, or a `fine` mesh that is being solved for it.

    Attributes:
        points: the vertices (V, 3) as deformed, or at rest if the modifiers hide which is which.
        triangles: its faces (F, 3).
    """

    def __init__(self, obj: MeshObject, fine: Fine | None = None) -> None:
        evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        count = len(obj.data.vertices)
        added = len(evaluated.vertices) - count
        keeps_order = any(each.type in _KEEP_ORDER for each in obj.modifiers)
        is_known = added == 0 or (added > 0 and keeps_order)
        self.points = meshes.positions(evaluated if is_known else obj.data)[:count]
        self.triangles = meshes.triangles(obj.data)
        if fine is not None:
            follows = fine.input.is_own_mesh and len(fine.input.vertices) == count
            posed = fine.refinement.interpolation @ self.points if follows else fine.vertices
            self.points = posed.astype(np.float32)
            self.triangles = fine.refinement.triangles.astype(np.intc)
        sample = self.triangles[:: max(len(self.triangles) // _SAMPLED_EDGES, 1)]
        lengths = np.linalg.norm(self.points[sample[:, 0]] - self.points[sample[:, 1]], axis=1)
        self._lift = _LIFT * float(np.median(lengths))
        if added == 0:
            self._lift = min(self._lift, _PLAIN_LIFT * float(np.ptp(self.points, axis=0).max()))

    def batch(self, shader: GPUShader, **inputs: Any) -> GPUBatch:
        """Put the triangles on the graphics card, with an array for each input of a shader."""
        return batch_for_shader(shader, "TRIS", inputs, indices=self.triangles)

    @contextmanager
    def drawn_with(self, shader: Any, to_world: Matrix, view: RegionView3D) -> Iterator[None]:
        """Set up a `lifted_shader` to draw this mesh in a viewport, within a `with` block."""
        # In homogeneous view coordinates, an orthographic view's eye is a direction.
        eye = Vector((0, 0, 0, 1) if view.is_perspective else (0, 0, 1, 0))
        shader.bind()
        shader.uniform_float("projection", view.perspective_matrix @ to_world)
        shader.uniform_float("eye", (view.view_matrix @ to_world).inverted_safe() @ eye)
        shader.uniform_float("lift", self._lift)
        gpu.state.blend_set("ALPHA")
        with depth_tested(writes=False):
            yield
        gpu.state.blend_set("NONE")


class ColoredMesh:
    """A mesh on the graphics card, with an RGBA colour (V, 4) at each vertex."""

    def __init__(self, mesh: PosedMesh, colors: Floats) -> None:
        self._mesh = mesh
        self._batch = mesh.batch(_shader(), position=mesh.points, color=colors)

    def draw(self, to_world: Matrix, view: RegionView3D) -> None:
        """Draw it in a viewport, given the object's transform."""
        with self._mesh.drawn_with(_shader(), to_world, view), depth_tested(writes=True):
            self._batch.draw(_shader())


@contextmanager
def depth_tested(*, writes: bool) -> Iterator[None]:
    """Draw only what nothing hides within a `with` block. If it `writes`, it hides what follows."""
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(writes)
    yield
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def plain_shader(passed: dict[str, Literal["FLOAT", "VEC3", "VEC4"]]) -> GPUShaderCreateInfo:
    """Begin a shader whose vertices pass on these values, and whose output is `result`."""
    interface = gpu.types.GPUStageInterfaceInfo("surface_transport")  # type: ignore[call-arg]
    for name, kind in passed.items():
        interface.smooth(kind, name)
    info = GPUShaderCreateInfo()
    info.vertex_out(interface)
    info.fragment_out(0, "VEC4", "result")
    return info


def lifted_shader(passed: dict[str, Literal["FLOAT", "VEC3", "VEC4"]]) -> GPUShaderCreateInfo:
    """Begin a `plain_shader` that also has `position`, and the values that `PosedMesh` sets."""
    info = plain_shader(passed)
    info.push_constant("MAT4", "projection")
    info.push_constant("VEC4", "eye")
    info.push_constant("FLOAT", "lift")
    info.vertex_in(0, "VEC3", "position")
    return info


@cache
def _shader() -> GPUShader:
    info = lifted_shader({"place": "VEC3", "toward": "VEC3", "tint": "VEC4"})
    info.vertex_in(1, "VEC4", "color")
    info.vertex_source(_VERTEX_SHADER)
    info.fragment_source(_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)
