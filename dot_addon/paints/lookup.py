"""Paint by name: a vertex group, or whatever stands in for one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes, weights
from . import reading as stand_ins


def names(obj: Any) -> list[str]:
    """What a paint picker offers."""
    return [*obj.vertex_groups.keys(), *stand_ins.names(obj)]


def exists(obj: Any, name: str) -> bool:
    return name in obj.vertex_groups or name in stand_ins.names(obj)


def missing(obj: Any, name: str) -> str:
    if attributes.is_taken(obj.data, name):
        return (
            f'The attribute "{name}" cannot be paint, which takes a Float or Color attribute of '
            "your own. Convert it, or pick another."
        )
    return f'"{obj.name}" has no vertex group "{name}". If it was renamed or deleted, pick again.'


def read(obj: Any, wanted: Iterable[str]) -> dict[str, Floats]:
    """A value for each vertex of the base mesh, for each name."""
    found: dict[str, Any] = dict.fromkeys(wanted)
    for name in found:
        if not exists(obj, name):
            raise TransportError(missing(obj, name))
        found[name] = stand_ins.read_source_or_attribute(obj, name)
    found |= weights.read_groups(obj, [name for name in found if found[name] is None])
    return {name: np.asarray(values, np.float32) for name, values in found.items()}


def read_color(mesh: Any, name: str) -> Floats:
    """(V, 3) linear colours. A vertex takes the mean of its corners."""
    attribute = mesh.color_attributes.get(name)
    if attribute is None:
        raise TransportError(f'"{mesh.name}" has no color attribute "{name}". Pick another.')
    colors = attributes.read(mesh, name)[:, :3]
    if attribute.domain == "POINT":
        return colors
    corners, size = meshes.corner_vertices(mesh), len(mesh.vertices)
    sums = np.stack([np.bincount(corners, channel, size) for channel in colors.T], axis=1)
    counts = np.maximum(np.bincount(corners, minlength=size), 1)
    return np.asarray(sums / counts[:, None], np.float32)
