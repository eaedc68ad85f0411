"""Reads paint by its name, as one value for each vertex.

The name is that of a vertex group, an attribute or a paint source.
"""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from bpy.types import Mesh, Object

from ....core.arrays import Floats, Ints
from ....core.errors import Message, TransportError
from ...worker.messages import Fix
from ...worker.sharp.pictures import WHOLE, Picture, values_at
from ..data import attributes, meshes, weights
from ..data.attributes import indices
from ..data.meshes import MeshObject, corner_vertices, is_mesh_object, uv_coordinates
from ..stored import ownership
from . import caveats, empties, shapes
from .caveats import why_not_as_shown
from .image_pixels import channel_of, paint_in_tiles, read_picture
from .projection import project
from .sources import PaintSource, shape_objects, sources_of

_COLOR_TYPES = ("FLOAT_COLOR", "BYTE_COLOR")
_PAINT_TYPES = ("FLOAT", *_COLOR_TYPES)

_INSET = (
    1e-5  # A corner is sampled this far into its face, which decides the tile of one on an edge.
)

_T = TypeVar("_T")


def names(obj: Object) -> list[str]:
    """Return the names that a paint picker offers."""
    return [*obj.vertex_groups.keys(), *_source_and_attribute_names(obj)]


def exists(obj: Object, name: str) -> bool:
    """Return whether the object has paint of this name."""
    return name in obj.vertex_groups or name in _source_and_attribute_names(obj)


def missing(obj: MeshObject, name: str) -> str:
    """Return the message for a name that is not one of the object's paints."""
    if attributes.is_taken(obj.data, name):
        return (
            f'The attribute "{name}" cannot be paint, which takes a Float or Color attribute of '
            "your own. Convert it, or pick another."
        )
    return caveats.why_not_as_shown(obj, name) or (
        f'"{obj.name}" has no vertex group "{name}". If it was renamed or deleted, pick again.'
    )


def read(obj: MeshObject, wanted: Iterable[str]) -> dict[str, Floats]:
    """Return each named paint's values (V,) on the base mesh, in the order asked for."""
    ordered = list(dict.fromkeys(wanted))
    found: dict[str, Floats] = {}
    for name in ordered:
        if not exists(obj, name):
            raise TransportError(missing(obj, name))
        values = read_source_or_attribute(obj, name)
        if values is not None:
            found[name] = values
    # The rest are vertex groups, which one evaluation reads together.
    found |= weights.read_groups(obj, [name for name in ordered if name not in found])
    return {name: np.asarray(found[name], np.float32) for name in ordered}


def read_color(mesh: Mesh, name: str) -> Floats:
    """Return a colour attribute as linear RGB (V, 3). A vertex takes the mean of its corners."""
    attribute = mesh.color_attributes.get(name)
    if attribute is None:
        raise TransportError(
            f'"{mesh.name}" has no color attribute "{name}", and no such image. Pick another.'
        )
    colors = attributes.read(mesh, name)[:, :3]
    if attribute.domain == "POINT":
        return colors
    corners = meshes.corner_vertices(mesh)
    channels = [_mean_at_vertices(mesh, corners, channel) for channel in colors.T]
    return np.stack(channels, axis=1).astype(np.float32)


def attribute_names(obj: Object) -> list[str]:
    """Return the names of the float and colour attributes that are the user's own."""
    if not is_mesh_object(obj):
        return []
    return [
        attribute.name
        for attribute in obj.data.attributes
        if attribute.data_type in _PAINT_TYPES
        and not attribute.name.startswith(".")
        and not (attribute.name.startswith("dot_") and ownership.owns(obj.data, attribute.name))
    ]


def _source_and_attribute_names(obj: Object) -> list[str]:
    """Return the names of the paint sources, and of the attributes that can be paint."""
    return [*sources_of(obj).keys(), *attribute_names(obj)]


def read_source_or_attribute(obj: MeshObject, name: str) -> Floats | None:
    """Return the values (V,) of the paint source, or else the attribute, of this name.

    The result is None if the name is a vertex group's, or nothing's.
    """
    source = sources_of(obj).get(name)
    if name in obj.vertex_groups:
        if source is not None:
            raise TransportError(f'A group and a paint source are both named "{name}". Rename one')
        return None
    if source is not None:
        if sources_of(obj).keys().count(name) > 1:
            raise TransportError(f'Two paint sources are both named "{name}". Rename one.')
        return _read_source(obj, source)
    if name in attribute_names(obj):
        return _read_attribute(obj.data, name, "BRIGHTNESS")
    return None


def _mean_at_vertices(mesh: Mesh, vertices: Ints, values: Floats) -> Floats:
    """Return the mean (V,) of the values listed for each vertex, or 0 where there is none."""
    sums = np.bincount(vertices, values, minlength=len(mesh.vertices))
    counts = np.bincount(vertices, minlength=len(mesh.vertices))
    return np.asarray(sums / np.maximum(counts, 1))


def _read_source(obj: MeshObject, source: PaintSource) -> Floats:
    if source.kind in ("PROJECTED_IMAGE", "PROJECTED_SHAPE"):
        return _read_projection(obj, source)
    if source.kind == "GROUP":
        group = required(source.group, source, "Group")
        if group not in obj.vertex_groups:
            raise TransportError(f'"{obj.name}" has no vertex group "{group}". Pick again.')
        values = weights.read_groups(obj, [group])[group]
    elif source.kind == "ATTRIBUTE":
        attribute = required(source.attribute, source, "Attribute")
        if attribute not in obj.data.attributes and (why := why_not_as_shown(obj, attribute)):
            raise TransportError(why)
        values = _read_attribute(obj.data, attribute, source.channel)
    elif source.kind == "SPOT":
        values = empties.spot_weights(obj, required(source.projector, source, "Empty"))
    else:
        values = _read_texture(obj.data, source)
    return inverted(values) if source.invert else values


def required(value: _T | None, source: PaintSource, label: str) -> _T:
    """Return the value of one of the source's settings, or raise if it is empty."""
    if not value:
        raise TransportError(f'Paint source "{source.name}" has no {label}. Pick one')
    return value


def inverted(values: Floats) -> Floats:
    """Return 1 less the values, or their maximum less the values if that is above 1."""
    return np.asarray(values.max(initial=1) - values)


def _read_attribute(mesh: Mesh, name: str, channel: str) -> Floats:
    """Read an attribute of any domain. A vertex takes the mean of the elements that touch it."""
    attribute = mesh.attributes.get(name)
    if attribute is None or attribute.data_type not in _PAINT_TYPES:
        raise TransportError(f'There is no float or color attribute "{name}". Pick another')
    values: Floats = attributes.read(mesh, name)
    if attribute.data_type in _COLOR_TYPES:
        values = channel_of(values, channel)
    if attribute.domain == "POINT":
        return values
    if attribute.domain == "EDGE":
        ends = indices(mesh.edges, "vertices", 2)
        return _mean_at_vertices(mesh, ends.ravel(), values.repeat(2))
    if attribute.domain == "FACE":
        values = values.repeat(indices(mesh.polygons, "loop_total"))
    return _mean_at_vertices(mesh, corner_vertices(mesh), values)


def _read_texture(mesh: Mesh, source: PaintSource) -> Floats:
    """Sample the source's image at each face corner's UV, and average that at the vertices."""
    image = required(source.image, source, "Image")
    uv = np.nan_to_num(uv_coordinates(mesh, source.uv_map).astype(np.float64))
    starts = indices(mesh.polygons, "loop_start")
    sizes = indices(mesh.polygons, "loop_total")
    face_centres = np.add.reduceat(uv, starts) / sizes[:, None]
    inward = face_centres.repeat(sizes, axis=0) - uv
    corners = uv[indices(mesh.loop_triangles, "loops", 3)]
    paints = paint_in_tiles(read_picture(image, corners), source.channel)
    tiles = {number: tile[..., None] for number, tile in paints.items()}
    picture: Picture = {"name": source.name, "tiles": tiles, "coordinates": corners}
    values = values_at(picture, uv + _INSET * np.sign(inward))[:, 0]
    return _mean_at_vertices(mesh, corner_vertices(mesh), values)


def shapes_of(source: PaintSource) -> list[shapes.Shape]:
    """Return the text or the curves that a source projects."""
    return shapes.read(required(shape_objects(source.shapes or source.shape), source, "Shape"))


def picture_of(source: PaintSource) -> Floats:
    """Return the paint (height, width) that a source projects. Invert acts only on this."""
    if source.kind == "PROJECTED_IMAGE":
        colors = read_picture(required(source.image, source, "Image"))
        picture = paint_in_tiles(colors, source.channel)[WHOLE]
    else:
        picture = shapes.picture(shapes_of(source), source.stroke)[..., 3]
    return inverted(picture) if source.invert else picture


def _read_projection(obj: MeshObject, source: PaintSource) -> Floats:
    """Project the source's image or shape."""
    projector = required(source.projector, source, "Projector")
    values, lit = project(obj, projector, picture_of(source), wraps=source.wrap)
    if not lit.any():
        cause = f'"{projector.name}" casts "{source.name}" on no vertex.'
        aim = "point its -Z axis at the mesh from outside"
        raise TransportError(Message(cause, aim, Fix.FINER_MESH))
    return values
