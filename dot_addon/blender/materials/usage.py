"""Answers which materials an object shows, which objects show a material, and with what paint.

The add-on's own materials and shader groups carry a tag, which says what they show. One counts as
edited if its fingerprint is not the one that it was made with.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple, TypedDict, Unpack, cast

import bpy
from bpy.types import ID, Material, Mesh, NodesModifier, NodeTree, Object

from ...worker.channels.shading import RAMP, Part, attribute_name
from ..data import attributes, rna
from ..data.nodes import nodes_within, socket
from ..data.tags import TAG, modifiers_with, plays_a_bake
from ..stored import migration, records
from ..stored.records import FORMAT, Record

# A custom property of the node group whose modifier exchanges the materials that nodes have set.
REPLACES = f"{TAG}_replaces"
# The kinds of node that can put a material on a face, and the inputs that do not.
_SETTING = ("GeometryNodeSetMaterial", "GeometryNodeReplaceMaterial", "GeometryNodeGroup")
_CHOOSING = ("GeometryNodeSwitch", "GeometryNodeIndexSwitch", "GeometryNodeMenuSwitch")
_ONLY_READ = "Old"


class Tag(TypedDict, total=False):
    """What the add-on notes on a material or a shader group. Files store it as JSON."""

    format: int
    color: str | None  # the colour attribute that it reads; None on a plain default material
    mask: str  # the mask attribute of the bakes that it shows
    shading: int  # that of the bakes which it shows
    style: str  # a mixer's
    relinked: bool  # whether a material's slot was switched from the mesh to the object for it
    fingerprint: str  # its own when it was made
    copied: str  # on the copy of a material, the fingerprint that the original had then


class Names(NamedTuple):
    """A bake's colour and mask attributes, and its shading. Bakes with equal names share nodes."""

    color: str
    mask: str
    shading: int = RAMP

    @classmethod
    def of(cls, record: Record) -> "Names":
        """Return the names of a bake."""
        return cls(record.outputs["color"], record.outputs["mask"], record.shading or RAMP)

    @classmethod
    def in_tag(cls, data: ID | None) -> "Names | None":
        """Return the names that a default material or a shader group was made to show, if any."""
        found = tag(data)
        color = found.get("color")
        return cls(color, found["mask"], found["shading"]) if color else None

    def note_on(self, data: ID) -> None:
        """Tag a default material or a shader group as showing the bakes with these names."""
        mark(data, color=self.color, mask=self.mask, shading=self.shading)

    def hidden(self, part: Part) -> str:
        """Return the name of an attribute that the player writes for the shader."""
        return attribute_name(self.color, self.mask, part)


def tag(data: ID | None) -> Tag:
    """Return a data-block's tag, which is empty unless the add-on made it."""
    text = data.get(TAG) if data else None
    if data is None or not isinstance(text, str):
        return {}
    entries = json.loads(text)
    migration.update_tag(entries, data)
    return cast(Tag, entries)


def mark(data: ID, **entries: Unpack[Tag]) -> None:
    """Tag a data-block as the add-on's, or change some entries of its tag."""
    data[TAG] = json.dumps({**tag(data), "format": FORMAT, **entries})


def is_kept_by_user(data: Material | NodeTree, given_name: str) -> bool:
    """Return whether the user has renamed it or marked it to be kept."""
    renamed = not re.fullmatch(rf"{given_name}(\.\d+)?", data.name)
    return bool(renamed or data.use_fake_user or data.asset_data)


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


def replacements(obj: Object) -> dict[Material, Material]:
    """Return the copy that the object's `REPLACES` modifiers put in the place of each material."""
    trees: list[NodeTree] = [each.node_group for each in modifiers_with(obj, REPLACES)]  # type: ignore[misc]
    nodes = (node for tree in trees for node in tree.nodes if node.type == "REPLACE_MATERIAL")
    pairs = (
        [socket(node.inputs, name).default_value for name in ("Old", "New")]  # type: ignore[attr-defined]
        for node in nodes
    )
    return {old: new for old, new in pairs if old and new}
