"""Finds paint by its name, whether that is a vertex group's, an attribute's or a paint source's."""

from collections.abc import Iterable

import numpy as np
from bpy.types import Mesh, Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ..data import attributes, meshes, weights
from ..data.meshes import MeshObject
from . import caveats, reading


def names(obj: Object) -> list[str]:
    """Return the names that a paint picker offers."""
    return [*obj.vertex_groups.keys(), *reading.names(obj)]


def exists(obj: Object, name: str) -> bool:
    """Return whether the object has paint of this name."""
    return name in obj.vertex_groups or name in reading.names(obj)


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
        values = reading.read_source_or_attribute(obj, name)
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
    channels = [reading.mean_at_vertices(mesh, corners, channel) for channel in colors.T]
    return np.stack(channels, axis=1).astype(np.float32)
