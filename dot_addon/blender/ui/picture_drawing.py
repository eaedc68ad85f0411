"""Draws a projected picture on a mesh in the viewport, pixel by pixel.

The graphics card does here what `paints/projection.py` does at the vertices. A shadow map, drawn
from the projector, tells which surface is the first in the way of each ray. A picture that wraps
is drawn on a patch of its own, whose vertices have their places in it.
"""

from functools import cache
from typing import Any

import gpu
import numpy as np
from bpy.types import RegionView3D
from gpu.types import GPUBatch, GPUShader
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ....core.arrays import Floats
from ...worker.geometry import transformed
from ..paints import projection
from . import drawing
from .drawing import PosedMesh

_types: Any = gpu.types  # its stubs lack the arguments of the constructors

_SHADOW_PIXELS = 512  # along each side of the shadow map

# `cast_place` has x and y from -1 to 1 across the picture, and z from 0 to 1 along the rays.
_SHADOW_VERTEX_SHADER = """
void main() {
  depth = cast_place.z;
  gl_Position = vec4(cast_place.xy, 2.0 * cast_place.z - 1.0, 1.0);
}"""
_SHADOW_FRAGMENT_SHADER = "void main() { result = vec4(depth); }"
_VERTEX_SHADER = """
void main() {
  place = cast_place;
  gl_Position = projection * vec4(position + lift * normalize(eye.xyz - eye.w * position), 1.0);
}"""
_FRAGMENT_SHADER = """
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
        shader = _shader()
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
        self._batch = batch_for_shader(_shader(), "TRIS", inputs) if len(faces) else None
        self._shadow.clear(format="FLOAT", value=(1.0,))

    def _cast(self, to_projector: Floats) -> None:
        """Find where each vertex lies in the beam, and draw the shadow map."""
        places = transformed(self._mesh.points, to_projector)
        # The reach is a little more than the farthest vertex, so that none is clipped.
        reach = 1.01 * max(-places[:, 2].min(), 1e-6)
        places = (places / (*self._half_size, -reach)).astype(np.float32)
        self._batch = self._mesh.batch(_shader(), position=self._mesh.points, cast_place=places)
        depth = _types.GPUTexture((_SHADOW_PIXELS, _SHADOW_PIXELS), format="DEPTH_COMPONENT32F")
        target = _types.GPUFrameBuffer(depth_slot=depth, color_slots=self._shadow)
        with target.bind(), drawing.depth_tested(writes=True):
            target.clear(color=(1.0, 1.0, 1.0, 1.0), depth=1.0)
            self._mesh.batch(_shadow_shader(), cast_place=places).draw(_shadow_shader())


@cache
def _shader() -> GPUShader:
    info = drawing.lifted_shader({"place": "VEC3"})
    info.vertex_in(1, "VEC3", "cast_place")
    info.sampler(0, "FLOAT_2D", "picture")
    info.sampler(1, "FLOAT_2D", "shadow")
    info.vertex_source(_VERTEX_SHADER)
    info.fragment_source(_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)


@cache
def _shadow_shader() -> GPUShader:
    info = drawing.plain_shader({"depth": "FLOAT"})
    info.vertex_in(0, "VEC3", "cast_place")
    info.vertex_source(_SHADOW_VERTEX_SHADER)
    info.fragment_source(_SHADOW_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)
