"""Draws colours on a mesh's vertices in the viewport, just in front of the mesh itself."""

from functools import cache
from typing import Any

import bpy
import gpu
import numpy as np
from bpy.types import RegionView3D
from gpu.types import GPUShader
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

from ...core.arrays import Floats
from ..blender import meshes
from ..blender.meshes import MeshObject

_LIFT = 0.6  # toward the eye, in edge lengths: clear of the surface, subdivided or not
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


class ColoredMesh:
    """An object's base mesh on the graphics card, in its present pose, with RGBA colours (V, 4)."""

    def __init__(self, obj: MeshObject, colors: Floats) -> None:
        points = _posed_positions(obj)
        triangles = meshes.triangles(obj.data)
        content: dict[str, Any] = {"position": points, "color": colors}
        self._batch = batch_for_shader(_shader(), "TRIS", content, indices=triangles)
        sample = triangles[:: max(len(triangles) // _SAMPLED_EDGES, 1)]
        lengths = np.linalg.norm(points[sample[:, 0]] - points[sample[:, 1]], axis=1)
        self._lift = _LIFT * float(np.median(lengths))

    def draw(self, to_world: Matrix, view: RegionView3D) -> None:
        """Draw it in a viewport, given the object's transform."""
        # In homogeneous view coordinates, an orthographic view's eye is a direction.
        eye = Vector((0, 0, 0, 1) if view.is_perspective else (0, 0, 1, 0))
        shader: Any = _shader()  # its stubs take no matrix or vector
        shader.bind()
        shader.uniform_float("projection", view.perspective_matrix @ to_world)
        shader.uniform_float("eye", (view.view_matrix @ to_world).inverted_safe() @ eye)
        shader.uniform_float("lift", self._lift)
        gpu.state.blend_set("ALPHA")
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(True)
        self._batch.draw(shader)
        gpu.state.depth_mask_set(False)
        gpu.state.depth_test_set("NONE")
        gpu.state.blend_set("NONE")


def _posed_positions(obj: MeshObject) -> Floats:
    """Return the base mesh's vertices (V, 3) as deformed, or at rest if they cannot be told."""
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    count = len(obj.data.vertices)
    added = len(evaluated.vertices) - count
    keeps_order = any(each.type in _KEEP_ORDER for each in obj.modifiers)
    if added == 0 or (added > 0 and keeps_order):
        return meshes.positions(evaluated)[:count]
    return meshes.positions(obj.data)


@cache
def _shader() -> GPUShader:
    passed = gpu.types.GPUStageInterfaceInfo("surface_transport")  # type: ignore[call-arg]
    passed.smooth("VEC3", "place")
    passed.smooth("VEC3", "toward")
    passed.smooth("VEC4", "tint")
    info = gpu.types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "projection")
    info.push_constant("VEC4", "eye")
    info.push_constant("FLOAT", "lift")
    info.vertex_in(0, "VEC3", "position")
    info.vertex_in(1, "VEC4", "color")
    info.vertex_out(passed)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(_VERTEX_SHADER)
    info.fragment_source(_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)
