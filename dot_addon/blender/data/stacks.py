"""Evaluates chosen modifiers of an object, to learn what they do between its mesh and a render.

Which modifier writes a layer is read from the modifiers' settings instead, since a panel must know
that as it draws, when nothing may be evaluated.
"""

from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Depsgraph, Mesh, Modifier, NodesModifier, Object

from ....core.arrays import Bools
from . import attributes, isolation, meshes, nodes, rna
from .meshes import MeshObject
from .rna import animated_paths
from .timeline import DEFORMING, is_animated

# On an evaluated mesh, 1 more than the index of the face that each came from, or 0 for a new one.
FACE_NUMBER = "dot_face_number"
# It is 1 on every vertex before the modifiers. Some keep an attribute but not its values.
PROBE = "dot_probe"
WEIGHTING = ("VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX", "VERTEX_WEIGHT_PROXIMITY")

# These give the same shape at every frame unless they, or what they refer to, are animated.
_SHAPING = {
    *("CAST", "CURVE", "DISPLACE", "HOOK", "LAPLACIANSMOOTH", "LATTICE", "SHRINKWRAP"),
    *("SIMPLE_DEFORM", "SMOOTH", "WARP"),
}
_MOST_INSTANCES = 1000  # that are looked through, since a scatter can have millions

# The setting in which each type of modifier names what it writes.
_WRITTEN_SETTING = {
    "OCEAN": "foam_layer_name",
    "UV_PROJECT": "uv_layer",
    "UV_WARP": "uv_layer",
    "VERTEX_WEIGHT_EDIT": "vertex_group",
    "VERTEX_WEIGHT_MIX": "vertex_group_a",
    "VERTEX_WEIGHT_PROXIMITY": "vertex_group",
}


class Outcome(NamedTuple):
    """A temporary object as evaluated."""

    obj: Object
    depsgraph: Depsgraph

    def meshes(self) -> Iterator[Mesh]:
        """Yield the mesh that it has become, and then those that it instances."""
        yield self.obj.to_mesh() if self.obj.type != "MESH" else self.obj.data  # type: ignore[misc]
        for instance in islice(self.depsgraph.object_instances, _MOST_INSTANCES):
            is_ours = instance.is_instance and instance.parent == self.obj
            if is_ours and meshes.is_mesh_object(instance.object):
                yield instance.object.data

    @property
    def mesh(self) -> Mesh:
        """The mesh that it has become, which is None for a curve with no points."""
        return next(self.meshes())


def rendered(obj: Object, *types: str) -> list[Modifier]:
    """Return the object's modifiers of these types that act in a render, in their order."""
    return [each for each in obj.modifiers if each.show_render and each.type in types]


@contextmanager
def outcome(
    obj: Object, modifiers: Iterable[Modifier], *, moving_keys: bool = True
) -> Iterator[Outcome]:
    """Yield a copy of the object as it would render with only these of its modifiers.

    Without `moving_keys`, the shape keys that are keyed or driven are left out. A mesh must not
    be in Edit Mode. It is given the attributes `FACE_NUMBER` and `PROBE`.
    """
    with isolation.scratch_copy(obj, modifiers) as (scratch, scene):
        isolation.show_as_rendered(scratch)
        if not moving_keys:
            _mute_moving_keys(scratch)
        if meshes.is_mesh_object(scratch):
            mesh = scratch.data
            attributes.remove(mesh, [FACE_NUMBER, PROBE])
            attributes.create(mesh, PROBE, "INT", 1)
            attributes.create(mesh, FACE_NUMBER, "INT", np.arange(len(mesh.polygons)) + 1, "FACE")
        yield Outcome(isolation.evaluated(scratch, scene), isolation.depsgraph_of(scene))


@contextmanager
def curve_as_mesh(curve: Object) -> Iterator[Mesh | None]:
    """Yield a curve or text as a mesh, with those shape keys and modifiers that never change."""
    still = [each for each in curve.modifiers if each.show_render and _stands_still(each)]
    if still or getattr(curve.data, "shape_keys", None):
        with outcome(curve, still, moving_keys=False) as result:
            yield result.mesh
        return
    try:
        yield curve.to_mesh()
    finally:
        curve.to_mesh_clear()


def unmasked_faces(obj: MeshObject, also: Iterable[Modifier] = ()) -> Bools:
    """Return which faces (F,) are left, in whole or in part, by the Masks and these modifiers."""
    masks = [*rendered(obj, "MASK"), *also]
    if not masks:
        return np.ones(len(obj.data.polygons), bool)
    is_left = np.zeros(len(obj.data.polygons) + 1, bool)
    with outcome(obj, [*masks, *rendered(obj, *WEIGHTING)]) as result:
        if result.mesh.polygons and attributes.is_taken(result.mesh, FACE_NUMBER):
            is_left[attributes.read(result.mesh, FACE_NUMBER)] = True
    return is_left[1:]


def _stands_still(modifier: Modifier) -> bool:
    is_posed = modifier.type in DEFORMING - _SHAPING
    return not (is_posed or is_animated(modifier))


def _mute_moving_keys(scratch: Object) -> None:
    """Take the keyed and driven shape keys out of a temporary object's shape."""
    keys = getattr(scratch.data, "shape_keys", None)
    if keys is None:
        return
    paths = animated_paths(keys)
    keys.animation_data_clear()
    for key in keys.key_blocks[1:]:
        if "eval_time" in paths or any(path.startswith(key.path_from_id()) for path in paths):
            key.mute = True


def writer_of(obj: Object, name: str) -> Modifier | None:
    """Return the first modifier that makes or changes the data of this name in a render."""
    acting = (each for each in obj.modifiers if each.show_render)
    return next((each for each in acting if name and name in _written_by(obj, each)), None)


def _written_by(obj: Object, modifier: Modifier) -> list[str]:
    if modifier.type in _WRITTEN_SETTING:
        name = getattr(modifier, _WRITTEN_SETTING[modifier.type])
        if not name and modifier.type.startswith("UV") and obj.data.uv_layers.active:
            name = obj.data.uv_layers.active.name
        return [name]
    if isinstance(modifier, bpy.types.DynamicPaintModifier) and modifier.canvas_settings:
        surfaces = [each for each in modifier.canvas_settings.canvas_surfaces if each.is_active]
        return [name for each in surfaces for name in (each.output_name_a, each.output_name_b)]
    if isinstance(modifier, bpy.types.DataTransferModifier):
        return _transferred_by(modifier)
    if isinstance(modifier, NodesModifier) and modifier.node_group:
        return _stored_by(modifier)
    return []


def _transferred_by(modifier: bpy.types.DataTransferModifier) -> list[str]:
    """Return the names of the groups, colours and UV maps that a Data Transfer writes."""
    source = modifier.object
    if source is None:
        return []
    kinds: dict[str, tuple[bool, Container[str], str]] = {
        "vgroup": (modifier.use_vert_data, modifier.data_types_verts, "VGROUP_WEIGHTS"),
        "vcol_vert": (modifier.use_vert_data, modifier.data_types_verts, "COLOR_VERTEX"),
        "vcol_loop": (modifier.use_loop_data, modifier.data_types_loops, "COLOR_CORNER"),
        "uv": (modifier.use_loop_data, modifier.data_types_loops, "UV"),
    }
    layers = {"vgroup": source.vertex_groups, "uv": source.data.uv_layers}
    names = []
    for kind, (is_used, types, wanted) in kinds.items():
        if is_used and wanted in types:
            taken = getattr(modifier, f"layers_{kind}_select_src")
            given = getattr(modifier, f"layers_{kind}_select_dst")
            every = layers.get(kind, source.data.color_attributes).keys()
            if given not in ("NAME", "INDEX"):
                names.append(given)
            else:
                names += [taken] if taken in every else every
    return names


def _stored_by(modifier: NodesModifier) -> list[str]:
    """Return the names in a node group's Store Named Attribute nodes and output attributes."""
    inlets = [
        nodes.socket(node.inputs, "Name")
        for node in nodes.nodes_within(modifier.node_group)
        if node.bl_idname == "GeometryNodeStoreNamedAttribute"
    ]
    names = [each.default_value for each in inlets if not each.is_linked]  # type: ignore[attr-defined]
    # A name that is linked to such a node may be any text that is typed into the modifier.
    takes_names = len(names) < len(inlets)
    naming = [
        item.identifier
        for item in modifier.node_group.interface.items_tree
        if isinstance(item, bpy.types.NodeTreeInterfaceSocket)
        and (item.in_out == "OUTPUT" or (takes_names and item.socket_type == "NodeSocketString"))
    ]
    for path, value in rna.fields(modifier):
        if isinstance(value, str) and any(_is_of_socket(path, each) for each in naming):
            names.append(value)
    return names


def _is_of_socket(path: str, identifier: str) -> bool:
    """Return whether a data path has this identifier, and not only a longer one with its start."""
    _, found, rest = path.partition(identifier)
    return bool(found) and not rest[:1].isdigit()
