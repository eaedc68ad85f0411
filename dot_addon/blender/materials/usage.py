"""Answers which materials an object shows, which objects show a material, and with what paint."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import bpy
from bpy.types import Material, Mesh, NodesModifier, NodeTree, Object

from ...worker.channels.shading import RAMP, Part, attribute_name
from ..data import attributes, rna
from ..data.nodes import nodes_within, socket
from ..data.tags import TAG, has, plays_a_bake
from ..stored import records
from ..stored.records import Record

# A custom property of the node group whose modifier exchanges the materials that nodes have set.
REPLACES = f"{TAG}_replaces"
# The kinds of node that can put a material on a face, and the inputs that do not.
_SETTING = ("GeometryNodeSetMaterial", "GeometryNodeReplaceMaterial", "GeometryNodeGroup")
_CHOOSING = ("GeometryNodeSwitch", "GeometryNodeIndexSwitch", "GeometryNodeMenuSwitch")
_ONLY_READ = "Old"


class Names(NamedTuple):
    """A bake's colour and mask attributes, and its shading. Bakes with equal names share nodes."""

    color: str
    mask: str
    shading: int = RAMP

    @classmethod
    def of(cls, record: Record) -> "Names":
        """Return the names of a bake."""
        return cls(record.outputs["color"], record.outputs["mask"], record.shading or RAMP)

    @property
    def attributes(self) -> tuple[str, str]:
        """The names of the colour and of the mask."""
        return self.color, self.mask

    def hidden(self, part: Part) -> str:
        """Return the name of an attribute that the player writes for the shader."""
        return attribute_name(self.color, self.mask, part)


def records_with(names: Names) -> Iterator[Record]:
    """Yield the record of each bake in the file that has these names."""
    for obj in bpy.data.objects:
        yield from (record for record in records.of_object(obj) if Names.of(record) == names)


class Users:
    """Who uses each material and mesh in the file, found in one pass. It knows of no later change.

    An object that can never render, and has no bake, does not count as a material's user.

    Attributes:
        names: returns the `baked_names` of an object.
    """

    def __init__(self) -> None:
        self.of_material: dict[Material, set[Object]] = defaultdict(set)
        self.of_mesh: dict[Mesh, set[Object]] = defaultdict(set)
        self.names = cache(baked_names)
        collections = (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes))
        placed = {obj for collection in collections for obj in collection.objects}
        for obj in bpy.data.objects:
            if isinstance(obj.data, Mesh):
                self.of_mesh[obj.data].add(obj)
            if (obj in placed and not obj.hide_render) or self.names(obj):
                for material in materials(obj):
                    self.of_material[material].add(obj)

    def plays(self, obj: Object, names: Names) -> bool:
        """Return whether the object has this paint, from a bake or from one that was applied."""
        if baked := self.names(obj):
            return names in baked
        mesh = obj.data
        if not isinstance(mesh, Mesh) or not all(each in mesh.attributes for each in names[:2]):
            return False
        if not attributes.is_taken(mesh, names.hidden("cut")):
            return names.shading == RAMP
        written = attributes.read(mesh, names.hidden("cut"))[:, 2]
        return round(float(written.max(initial=RAMP))) == names.shading


def baked_names(obj: Object) -> list[Names]:
    """Return the names of each of the object's bakes."""
    return [Names.of(record) for record in records.of_object(obj)]


def slot_materials(obj: Object) -> list[Material]:
    """Return the materials in the object's slots, each once."""
    return list(dict.fromkeys(slot.material for slot in obj.material_slots if slot.material))


def materials(obj: Object) -> list[Material]:
    """Return the materials that the object can render with, from its slots or set by nodes."""
    replaced = replacements(obj)
    in_slots = (
        replaced.get(slot.material, slot.material) if slot.link == "DATA" else slot.material
        for slot in obj.material_slots
        if slot.material
    )
    from_nodes = (replaced.get(each, each) for each in set_by_nodes(obj))
    return list(dict.fromkeys((*in_slots, *from_nodes)))


def materials_of(objects: Iterable[Object]) -> list[Material]:
    """Return the `materials` of all these objects, each once."""
    return list(dict.fromkeys(each for obj in objects for each in materials(obj)))


def set_by_nodes(obj: Object) -> list[Material]:
    """Return the materials that the user's Geometry Nodes can set, in whichever frame."""
    values: list[object] = []
    for modifier in users_nodes(obj):
        values += (value for _, value in rna.fields(modifier))
        for node in nodes_within(modifier.node_group):
            if node.bl_idname == "GeometryNodeInputMaterial":
                values.append(node.material)  # type: ignore[attr-defined]
            elif node.bl_idname in (*_SETTING, *_CHOOSING):
                free = (each for each in node.inputs if not each.is_linked)
                read = (each for each in free if each.identifier != _ONLY_READ)
                values += (getattr(each, "default_value", None) for each in read)
    return list(dict.fromkeys(each for each in values if isinstance(each, Material)))


def users_nodes(obj: Object) -> Iterator[NodesModifier]:
    """Yield the object's Geometry Nodes modifiers that the add-on did not make."""
    found = (each for each in obj.modifiers if isinstance(each, NodesModifier))
    return (each for each in found if each.node_group and not plays_a_bake(each))


def replacing_modifiers(obj: Object) -> list[NodesModifier]:
    """Return the modifiers that put copies in the place of materials which nodes have set."""
    found = (each for each in obj.modifiers if isinstance(each, NodesModifier))
    return [each for each in found if each.node_group and has(each.node_group, REPLACES)]


def replacements(obj: Object) -> dict[Material, Material]:
    """Return the copy that those modifiers put in the place of each material."""
    trees: list[NodeTree] = [each.node_group for each in replacing_modifiers(obj)]  # type: ignore[misc]
    nodes = (node for tree in trees for node in tree.nodes if node.type == "REPLACE_MATERIAL")
    pairs = (
        [socket(node.inputs, name).default_value for name in ("Old", "New")]  # type: ignore[attr-defined]
        for node in nodes
    )
    return {old: new for old, new in pairs if old and new}
