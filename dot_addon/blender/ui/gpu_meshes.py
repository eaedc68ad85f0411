"""Draws paint on a mesh in the viewport, as colours on its vertices or as a projected picture.

For a picture, the graphics card does for each pixel what `paints` does at the vertices. A shadow
map, drawn from the projector, tells which surface is the first in the way of each ray. A picture
that wraps is drawn on a patch of its own, whose vertices have their places in it.
"""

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
from ...worker.geometry import transformed
from ..data import meshes
from ..data.meshes import MeshObject
from ..detail.fine_meshes import Fine
from ..paints import projection

# How far toward the eye the drawing is moved. In edge lengths, this clears a subdivided surface.
_LIFT = 0.6
_PLAIN_LIFT = 0.005  # as a share of the object's size, enough if no modifier has added vertices
_SAMPLED_EDGES = 1000  # enough for the median of their lengths
# These modifiers add vertices, but keep the base mesh's first and in order.
_KEEP_ORDER = {"SUBSURF", "MULTIRES", "SOLIDIFY", "MIRROR", "NODES"}

_COLOR_VERTEX_SHADER = """
void main() {
  toward = normalize(eye.xyz - eye.w * position);
  place = position;
  tint = color;
  gl_Position = projection * vec4(position + lift * toward, 1.0);
}"""
_COLOR_FRAGMENT_SHADER = """
void main() {
  float facing = abs(dot(normalize(cross(dFdx(place), dFdy(place))), normalize(toward)));
  result = vec4(tint.rgb * (0.2 + 0.5 * facing), tint.a);
}"""

_types: Any = gpu.types  # its stubs lack the arguments of the constructors

_SHADOW_PIXELS = 512  # along each side of the shadow map

# `cast_place` has x and y from -1 to 1 across the picture, and z from 0 to 1 along the rays.
_SHADOW_VERTEX_SHADER = """
void main() {
  depth = cast_place.z;
  gl_Position = vec4(cast_place.xy, 2.0 * cast_place.z - 1.0, 1.0);
}"""
_SHADOW_FRAGMENT_SHADER = "void main() { result = vec4(depth); }"
_PICTURE_VERTEX_SHADER = """
void main() {
  place = cast_place;
  gl_Position = projection * vec4(position + lift * normalize(eye.xyz - eye.w * position), 1.0);
}"""
_PICTURE_FRAGMENT_SHADER = """
void main() {
  vec2 uv = 0.5 * place.xy + 0.5;
  vec4 color = texture(picture, uv);
  /* Over a few pixels of the shadow map, a surface's own depth changes by its slope. */
  vec3 normal = cross(dFdx(place), dFdy(place));
  float slope = length(normal.xy) / max(abs(normal.z), 1e-30);
  float margin = 0.002 + 4.0 * slope / float(textureSize(shadow, 0).x);
  bool is_outside = any(greaterThan(abs(place.xy), vec2(1.0))) || place.z < 0.0;
  if (is_outside || slope > 50.0 || place.z > texture(shadow, uv).r + margin) {
    discard;
  }
  result = color;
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
        """Set up a `_lifted_shader` to draw this mesh in a viewport, within a `with` block."""
        # In homogeneous view coordinates, an orthographic view's eye is a direction.
        eye = Vector((0, 0, 0, 1) if view.is_perspective else (0, 0, 1, 0))
        shader.bind()
        shader.uniform_float("projection", view.perspective_matrix @ to_world)
        shader.uniform_float("eye", (view.view_matrix @ to_world).inverted_safe() @ eye)
        shader.uniform_float("lift", self._lift)
        gpu.state.blend_set("ALPHA")
        with _depth_tested(writes=False):
            yield
        gpu.state.blend_set("NONE")


class ColoredMesh:
    """A mesh on the graphics card, with an RGBA colour (V, 4) at each vertex."""

    def __init__(self, mesh: PosedMesh, colors: Floats) -> None:
        self._mesh = mesh
        self._batch = mesh.batch(_color_shader(), position=mesh.points, color=colors)

    def draw(self, to_world: Matrix, view: RegionView3D) -> None:
        """Draw it in a viewport, given the object's transform."""
        with self._mesh.drawn_with(_color_shader(), to_world, view), _depth_tested(writes=True):
            self._batch.draw(_color_shader())


@contextmanager
def _depth_tested(*, writes: bool) -> Iterator[None]:
    """Draw only what nothing hides within a `with` block. If it `writes`, it hides what follows."""
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(writes)
    yield
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _plain_shader(passed: dict[str, Literal["FLOAT", "VEC3", "VEC4"]]) -> GPUShaderCreateInfo:
    """Begin a shader whose vertices pass on these values, and whose output is `result`."""
    interface = gpu.types.GPUStageInterfaceInfo("surface_transport")  # type: ignore[call-arg]
    for name, kind in passed.items():
        interface.smooth(kind, name)
    info = GPUShaderCreateInfo()
    info.vertex_out(interface)
    info.fragment_out(0, "VEC4", "result")
    return info


def _lifted_shader(passed: dict[str, Literal["FLOAT", "VEC3", "VEC4"]]) -> GPUShaderCreateInfo:
    """Begin a `_plain_shader` that also has `position`, and the values that `PosedMesh` sets."""
    info = _plain_shader(passed)
    info.push_constant("MAT4", "projection")
    info.push_constant("VEC4", "eye")
    info.push_constant("FLOAT", "lift")
    info.vertex_in(0, "VEC3", "position")
    return info


@cache
def _color_shader() -> GPUShader:
    info = _lifted_shader({"place": "VEC3", "toward": "VEC3", "tint": "VEC4"})
    info.vertex_in(1, "VEC4", "color")
    info.vertex_source(_COLOR_VERTEX_SHADER)
    info.fragment_source(_COLOR_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)


class CastPicture:
    """An RGBA picture (height, width, 4) on the graphics card, and where it last fell on a mesh."""

    def __init__(self, colors: Floats, mesh: PosedMesh, *, wraps: bool) -> None:
        height, width, _ = colors.shape
        data = _types.Buffer("FLOAT", colors.size, colors.astype(np.float32).ravel())
        self._picture = _types.GPUTexture((width, height), format="RGBA16F", data=data)
        self._half_size = np.array([width, height]) / max(width, height)
        self._mesh = mesh
        self._wrapped_paint = colors[..., 3] if wraps else None
        self._batch: GPUBatch | None = None
        self._to_projector: Matrix | None = None
        self._shadow = _types.GPUTexture((_SHADOW_PIXELS, _SHADOW_PIXELS), format="R32F")

    def draw(self, projector: Matrix, to_world: Matrix, view: RegionView3D) -> None:
        """Draw it in a viewport, given the projector's and the object's present transforms."""
        to_projector = projector.inverted_safe() @ to_world
        if to_projector != self._to_projector:
            self._to_projector = to_projector
            if self._wrapped_paint is None:
                self._cast(np.array(to_projector))
            else:
                self._wrap(np.array(projector), np.array(to_world), self._wrapped_paint)
        if self._batch is None:
            return
        shader = _picture_shader()
        with self._mesh.drawn_with(shader, to_world, view):
            shader.uniform_sampler("picture", self._picture)
            shader.uniform_sampler("shadow", self._shadow)
            self._batch.draw(shader)

    def _wrap(self, projector: Floats, to_world: Floats, paint: Floats) -> None:
        """Lay the picture on the mesh as a label, which nothing shadows."""
        shift = to_world[:3, 3] - projector[:3, 3]
        offsets = np.asarray(self._mesh.points @ to_world[:3, :3].T + shift, float)
        offsets, faces, places = projection.wrapped_patch(
            offsets, self._mesh.triangles, projector[:3, :3], paint
        )
        inputs: Any = {
            "position": ((offsets - shift) @ np.linalg.pinv(to_world[:3, :3]).T)[faces.ravel()],
            "cast_place": np.insert(places / self._half_size, 2, 0.5, axis=1)[faces.ravel()],
        }
        inputs = {name: np.ascontiguousarray(each, np.float32) for name, each in inputs.items()}
        self._batch = batch_for_shader(_picture_shader(), "TRIS", inputs) if len(faces) else None
        self._shadow.clear(format="FLOAT", value=(1.0,))

    def _cast(self, to_projector: Floats) -> None:
        """Find where each vertex lies in the beam, and draw the shadow map."""
        places = transformed(self._mesh.points, to_projector)
        # The reach is a little more than the farthest vertex, so that none is clipped.
        reach = 1.01 * max(-places[:, 2].min(), 1e-6)
        places = (places / (*self._half_size, -reach)).astype(np.float32)
        self._batch = self._mesh.batch(
            _picture_shader(), position=self._mesh.points, cast_place=places
        )
        depth = _types.GPUTexture((_SHADOW_PIXELS, _SHADOW_PIXELS), format="DEPTH_COMPONENT32F")
        target = _types.GPUFrameBuffer(depth_slot=depth, color_slots=self._shadow)
        with target.bind(), _depth_tested(writes=True):
            target.clear(color=(1.0, 1.0, 1.0, 1.0), depth=1.0)
            self._mesh.batch(_shadow_shader(), cast_place=places).draw(_shadow_shader())


@cache
def _picture_shader() -> GPUShader:
    info = _lifted_shader({"place": "VEC3"})
    info.vertex_in(1, "VEC3", "cast_place")
    info.sampler(0, "FLOAT_2D", "picture")
    info.sampler(1, "FLOAT_2D", "shadow")
    info.vertex_source(_PICTURE_VERTEX_SHADER)
    info.fragment_source(_PICTURE_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)


@cache
def _shadow_shader() -> GPUShader:
    info = _plain_shader({"depth": "FLOAT"})
    info.vertex_in(0, "VEC3", "cast_place")
    info.vertex_source(_SHADOW_VERTEX_SHADER)
    info.fragment_source(_SHADOW_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)
