"""The default material, which the add-on makes for an empty slot, and how a slot is given back."""

from collections.abc import Collection, Iterable
from functools import cache

import bpy
from bpy.types import Material, MaterialSlot, NodeSocket, NodeTree, Object

from ...worker.channels.shading import RAMP
from ..data import fingerprints, meshes, versions
from ..data.meshes import MeshObject
from ..data.nodes import Builder, socket, tree_of
from ..data.tags import has
from ..stored.records import FORMAT, TAG
from . import mixers, paint_group, usage
from .usage import Names, Users

_NAME = "Surface Transport"
_ADDED_SLOT = f"{TAG}_slot"  # a custom property of a mesh whose only slot the add-on added
# A custom property of a material: what the object had in its slot, unseen behind the mesh's own.
_COVERED = f"{TAG}_covered"


def fill_empty_slots(objects: Collection[MeshObject], names: Names | None, users: Users) -> None:
    """Give the empty slots a material that shows these bakes, or a plain one for None.

    An object with no slot gets one.
    """
    company = set(objects)
    is_shared = cache(lambda mesh: not users.of_mesh[mesh] <= company)
    # A material remembers how its slot was, so slots that differ cannot have the same one.
    made = cache(lambda link, unseen: _new(names))
    for obj in objects:
        if not obj.material_slots:
            obj.data.materials.append(None)
            obj.data[_ADDED_SLOT] = FORMAT
        for slot in (slot for slot in obj.material_slots if slot.material is None):
            if slot.link == "DATA" and is_shared(obj.data):
                cover(slot, made("DATA", covered(slot)))
            else:
                slot.material = made(slot.link, None)


def cover(slot: MaterialSlot, material: Material) -> None:
    """Put one of the add-on's materials in a slot, for this object alone."""
    if slot.link == "DATA":
        slot.link = "OBJECT"
        usage.mark(material, relinked=True)
        if slot.material is not None:
            material[_COVERED] = slot.material
    slot.material = material


def covered(slot: MaterialSlot) -> Material | None:
    """Return the material that a slot, now linked to the mesh, holds for the object itself."""
    slot.link = "OBJECT"
    found = slot.material
    slot.link = "DATA"
    return found


def pass_on_covered(old: Material, new: Material) -> None:
    """Copy to `new` the note of which material `old` covers, so that `unassign` restores it."""
    if has(old, _COVERED):
        new[_COVERED] = old[_COVERED]


def unassign(slot: MaterialSlot) -> None:
    """Undo `cover`."""
    material = slot.material
    assert material is not None
    slot.material = material.get(_COVERED)
    if usage.tag(material).get("relinked"):
        slot.link = "DATA"


def take_off_unneeded(objects: Collection[MeshObject], users: Users) -> None:
    """Take the untouched default materials that show none of its bakes off each object.

    If the mesh has one that another of its objects still needs, that object gets it for itself.
    """
    untouched = cache(is_untouched)

    def is_unneeded(material: Material | None, obj: Object) -> bool:
        if material is None or not untouched(material):
            return False
        return not any(shows_or_mixes(material, names) for names in users.names(obj))

    for obj in objects:
        for index, slot in enumerate(obj.material_slots):
            if slot.link == "OBJECT" and is_unneeded(slot.material, obj):
                unassign(slot)
            material = obj.data.materials[index]
            if material is None or not is_unneeded(material, obj):
                continue
            for other in users.of_mesh[obj.data]:
                theirs = other.material_slots[index]
                if theirs.link == "DATA" and not is_unneeded(material, other):
                    cover(theirs, material)
            obj.data.materials[index] = None


def merge_joined_slots(obj: MeshObject, users: Users) -> None:
    """Leave an object no more than one slot if a Join has given it only default materials.

    Without their bakes, two objects that had no materials would have been joined with no slots.
    """
    left = usage.slot_materials(obj)
    if len(users.of_mesh[obj.data]) == 1 and obj.material_slots and all(map(is_untouched, left)):
        obj.data.materials.clear()
        if left:
            obj.data.materials.append(left[0])
            obj.data[_ADDED_SLOT] = FORMAT


def remove_added_slots(objects: Iterable[MeshObject], users: Users) -> None:
    """Remove the slot that was added to each mesh which has no bake now, if it is empty."""
    for mesh in {obj.data for obj in objects if has(obj.data, _ADDED_SLOT)}:
        sharing = users.of_mesh[mesh]
        if any(map(users.names, sharing)):
            continue
        if mesh.materials[:] == [None] and not any(map(usage.slot_materials, sharing)):
            mesh.materials.clear()
        del mesh[_ADDED_SLOT]


def shows(material: Material, names: Names) -> bool:
    """Return whether this is a default material that shows the bakes with these names."""
    shown = Names.in_tag(material)
    if shown is not None and shown.shading == names.shading == RAMP:
        return shown.color == names.color  # it reads nothing else
    return shown == names


def shows_or_mixes(material: Material, names: Names) -> bool:
    """Return whether a material shows this paint, as a default material or through a mixer."""
    return shows(material, names) or bool(mixers.find(material, names))


def make_plain(material: Material) -> None:
    """Take the paint's colours off the bare surface of a default material, unless it is edited."""
    if not is_untouched(material):
        return
    tree = tree_of(material)
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    for link in socket(shader.inputs, "Base Color").links:
        assert link.from_node is not None
        tree.nodes.remove(link.from_node)
    usage.mark(material, color=None)


def show(material: Material, names: Names) -> None:
    """Make a default material that shows some bakes show these instead, with the user's edits."""
    before = Names.in_tag(material)
    assert before is not None
    tree = tree_of(material)
    groups = paint_group.redirect(tree, before, names)
    if names.shading == RAMP:
        _replace_color(tree, [paint_group.surface_color(each) for each in groups], names)
    elif before.shading == RAMP:
        readers = (each for each in tree.nodes if getattr(each, "attribute_name", 0) == names.color)
        _replace_color(tree, [outlet for each in readers for outlet in each.outputs[:3]], names)
    names.note_on(material)


def is_untouched(material: Material | None) -> bool:
    """Return whether this is a default material and, apart from mixers, as it was made."""
    if material is None or "color" not in usage.tag(material) or not meshes.is_local(material):
        return False
    if usage.is_kept_by_user(material, _NAME):
        return False
    return mixers.fingerprint(material) == _first_fingerprint(Names.in_tag(material))


def remove_unused() -> None:
    """Remove the untouched default materials that nothing uses."""
    unused = [each for each in bpy.data.materials if each.users == 0]
    bpy.data.batch_remove(list(filter(is_untouched, unused)))


@cache
def _first_fingerprint(names: Names | None) -> str:
    """Return the fingerprint that a default material has when it is made."""
    fresh = _new(names)
    found = fingerprints.material_fingerprint(fresh)
    bpy.data.materials.remove(fresh)
    return found


def _new(names: Names | None) -> Material:
    material = bpy.data.materials.new(_NAME)
    versions.set_uses_nodes(material, True)
    tree = tree_of(material)
    tree.nodes.clear()
    build = Builder(tree)
    shader = build.add("ShaderNodeBsdfPrincipled")
    usage.mark(material, color=None)
    if names is not None:
        build.feed(shader, {"Base Color": _add_color(build, names)})
        names.note_on(material)
    build.add("ShaderNodeOutputMaterial", {"Surface": shader.outputs[0]})
    return material


def _add_color(build: Builder, names: Names) -> NodeSocket:
    """Return the colour of the whole surface. The ramp's has no mask in it, and so no edge."""
    if names.shading == RAMP:
        return socket(build.add("ShaderNodeAttribute", attribute_name=names.color).outputs, "Color")
    return paint_group.add_node(build, names)[paint_group.SURFACE_COLOR]


def _replace_color(tree: NodeTree, outlets: list[NodeSocket], names: Names) -> None:
    """Make the colour for these names feed all that some outputs did. Nodes left idle go."""
    links = [(link.to_socket, link.is_muted) for each in outlets for link in each.links]
    if not links:
        return
    color = _add_color(Builder(tree), names)
    color.node.location = outlets[0].node.location
    for inlet, is_muted in links:
        assert inlet is not None  # only the stubs let a link lack an end
        tree.links.new(color, inlet).is_muted = is_muted
    for node in set(filter(None, (each.node for each in outlets))):
        if not any(each.links for each in node.outputs):
            tree.nodes.remove(node)
