"""Keeps stored frames out of Blender's own glTF export, which takes them for sets of colours."""

from typing import Any

import numpy as np
from bpy.types import Mesh
from scipy.spatial import KDTree

from ...data import attributes
from ...stored import records

# By glTF's component type: the type of a colour's numbers, and the one that stands for 1.
_COMPONENTS = {5121: ("u1", 255), 5123: ("u2", 65535), 5126: ("f4", 1)}
_NEAR = 0.01  # two colours within this are the same, but for the exporter's rounding


def drop_stored_frames(gltf_mesh: Any, mesh: Any) -> None:
    """Remove the stored frames from what the exporter has made of a mesh, or of other geometry.

    It does not say which attribute became which set. But it writes first those that materials use,
    and then all the others in the mesh's order, so the two lists can be matched from their ends.
    """
    names = mesh.color_attributes.keys() if isinstance(mesh, Mesh) else []
    if not any(map(records.token_in, names)):
        return
    for primitive in gltf_mesh.primitives:
        keys = [key for key in primitive.attributes if key.startswith("COLOR_")]
        sets = [primitive.attributes.pop(f"COLOR_{index}") for index in range(len(keys))]
        kept: list[Any] = []
        for name in reversed(names):
            if len(sets) <= 1:  # the first is what the material shows
                break
            if records.token_in(name):
                sets.pop()
            elif _could_be(sets[-1], mesh, name):
                kept.insert(0, sets.pop())
        primitive.attributes |= {f"COLOR_{index}": each for index, each in enumerate(sets + kept)}


def _could_be(accessor: Any, mesh: Mesh, name: str) -> bool:
    """Return whether a set of colours is that of an attribute: it has no colour that this lacks."""
    kind, full = _COMPONENTS[accessor.component_type]
    values = np.frombuffer(accessor.buffer_view.data, kind)
    written = values.reshape(accessor.count, -1)[:, :3] / full
    own = np.unique(attributes.read(mesh, name)[:, :3].clip(0, 1), axis=0)
    distances, _ = KDTree(own).query(written.clip(0, 1))
    return bool(distances.max() < _NEAR)
