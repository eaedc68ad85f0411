"""From the name of a stand-in to one value for each vertex."""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import TransportError
from ..blender import attributes, weights
from ..blender.elements import indices
from ..blender.meshes import corner_vertices
from ..images.pixels import channel_of, read_image, sample_texture
from ..stored import ownership
from .projection import project, shape_picture
from .sources import sources_of

COLOR_TYPES = ("FLOAT_COLOR", "BYTE_COLOR")


def attribute_names(obj: bpy.types.Object) -> list[str]:
    """The float and colour attributes that the user can see."""
    mesh: Any = obj.data
    return [
        attribute.name
        for attribute in mesh.attributes
        if attribute.data_type in ("FLOAT", *COLOR_TYPES)
        and not attribute.name.startswith(".")
        and not (attribute.name.startswith("dot_") and ownership.owns(mesh, attribute.name))
    ]


def names(obj: bpy.types.Object) -> list[str]:
    """Every name that can stand in for a vertex group."""
    return [*sources_of(obj).keys(), *attribute_names(obj)]


def read_source_or_attribute(obj: bpy.types.Object, name: str) -> Floats | None:
    """The paint source or attribute of this name, or None for a vertex group or nothing."""
    source = sources_of(obj).get(name)
    if name in obj.vertex_groups:
        if source is not None:
            raise TransportError(f'A group and a paint source are both named "{name}". Rename one')
        return None
    if source is None and name not in attribute_names(obj):
        return None
    if source is None:
        return _attribute(obj.data, name, "BRIGHTNESS")
    if source.kind in ("PROJECTED_IMAGE", "PROJECTED_SHAPE"):
        return _projected(obj, source)
    if source.kind == "GROUP":
        if _required(source, "group") not in obj.vertex_groups:
            raise TransportError(f'"{obj.name}" has no vertex group "{source.group}". Pick again.')
        values = weights.read_groups(obj, [source.group])[source.group]
    elif source.kind == "ATTRIBUTE":
        values = _attribute(obj.data, _required(source, "attribute"), source.channel)
    else:
        values = _texture(obj.data, source)
    return _inverted(values) if source.invert else values


def _required(source: Any, field: str) -> Any:
    value = getattr(source, field)
    if not value:
        label = source.bl_rna.properties[field].name
        raise TransportError(f'Paint source "{source.name}" has no {label}. Pick one')
    return value


def _inverted(values: Floats) -> Floats:
    return np.asarray(values.max(initial=1) - values)


def _attribute(mesh: Any, name: str, channel: str) -> Floats:
    attribute: Any = mesh.attributes.get(name)
    if attribute is None or attribute.data_type not in ("FLOAT", *COLOR_TYPES):
        raise TransportError(f'There is no float or colour attribute "{name}". Pick another')
    values: Floats = attributes.read(mesh, name)
    if attribute.data_type in COLOR_TYPES:
        values = channel_of(values, channel)
    if attribute.domain == "POINT":
        return values
    if attribute.domain == "EDGE":
        ends = indices(mesh.edges, "vertices", 2)
        return _mean_at(mesh, ends.ravel(), values.repeat(2))
    if attribute.domain == "FACE":
        values = values.repeat(indices(mesh.polygons, "loop_total"))
    return _mean_at(mesh, corner_vertices(mesh), values)


def _mean_at(mesh: bpy.types.Mesh, vertices: Ints, values: Floats) -> Floats:
    count = np.bincount(vertices, minlength=len(mesh.vertices))
    return np.asarray(np.bincount(vertices, values, len(mesh.vertices)) / np.maximum(count, 1))


def uv_coordinates(mesh: bpy.types.Mesh, name: str) -> Floats:
    """Each corner's place in the UV map of that name, or else in the one that renders use."""
    rendered = next((layer for layer in mesh.uv_layers if layer.active_render), None)
    layer = mesh.uv_layers.get(name) if name else rendered
    if layer is None:
        which = f'UV map "{name}"' if name else "UV map"
        raise TransportError(f"The mesh has no {which}. Unwrap it, or pick another UV map")
    return attributes.read(mesh, layer.name)


def _texture(mesh: Any, source: Any) -> Floats:
    image, uv = _required(source, "image"), uv_coordinates(mesh, source.uv_map).astype(np.float64)
    starts, sizes = (indices(mesh.polygons, field) for field in ("loop_start", "loop_total"))
    centres = np.add.reduceat(uv, starts) / sizes[:, None]
    values = sample_texture(image, source.channel, uv, centres.repeat(sizes, axis=0) - uv)
    return _mean_at(mesh, corner_vertices(mesh), values)


def _projected(obj: Any, source: Any) -> Floats:
    projector = _required(source, "projector")
    if source.kind == "PROJECTED_IMAGE":
        picture = read_image(_required(source, "image"), source.channel)
    else:
        picture = shape_picture(_required(source, "shape"), source.stroke)
    values, lit = project(obj, projector, _inverted(picture) if source.invert else picture)
    if not lit.any():
        raise TransportError(
            f'"{projector.name}" casts "{source.name}" on no vertex. Point its -Z axis at the mesh '
            "from outside, or make a working copy with a smaller Detail Size"
        )
    return values
