"""Gives objects copies of the materials that a style must not change, and gives those back.

A material is changed in place only if it is local and no other object shows it. A copy goes in a
slot that is linked to the object, so the mesh keeps the user's material. Where Geometry Nodes
decide which material a face has, a last modifier puts the copy in its place.

One material cannot use another, so the one that a Swap turns into is copied as a shader group.
"""

from collections.abc import Callable, Collection, Iterable

import bpy
from bpy.types import Material, MaterialSlot, NodeSocket, NodeTree, Object

from ....core.errors import TransportError
from ..data import meshes, tags, versions
from ..data.nodes import Builder, nodes_within, socket, tree_of
from ..data.tags import has
from ..player import modifiers
from ..stored.records import TAG
from . import default_material, material_outputs, mixer_groups, mixers, shaders, usage
from .usage import Users

_ORIGINAL = f"{TAG}_original"  # a custom property of a copy: the material that it stands for
_LEFT_OUT = ("OUTPUT_MATERIAL", "OUTPUT_AOV", "FRAME")  # of a copy that is a group
_MODIFIER = "Surface Transport Materials"
# After these nodes, a material may be in another slot than the object's list says.
_MERGING = ("GeometryNodeJoinGeometry", "GeometryNodeMeshBoolean", "GeometryNodeRealizeInstances")


def original(material: Material) -> Material:
    """Return the user's material for which this is a copy, or this one if it is no copy."""
    found: Material = material.get(_ORIGINAL) or material
    return found


def own(objects: Collection[Object], wanted: Collection[Material], users: Users) -> list[Material]:
    """Return the wanted materials of these objects, as ones that use nodes and no other object has.

    `users` must be of the file as it is now.
    """
    company = set(objects)
    copied = {original(each) for each in users.of_material if has(each, _ORIGINAL)}
    shared = {
        each
        for each in wanted
        if not users.of_material[each] <= company
        or not (meshes.is_local(each) and versions.uses_nodes(each))
        # One that another object is to get back must stay as it was.
        or ((each in copied or each.asset_data) and not mixers.find(each))
    }
    made: dict[tuple[Material, bool, Material | None], Material] = {}

    def copy_of(material: Material, slot: MaterialSlot | None) -> Material:
        # A copy remembers how its slot was, so slots that differ cannot have the same one.
        relinks = slot is None or slot.link == "DATA"
        key = (material, relinks, default_material.covered(slot) if slot and relinks else None)
        if key not in made:
            made[key] = _new(material, relinks=relinks)
        return made[key]

    for obj in objects:
        if not shared.isdisjoint(usage.materials(obj)):
            _exchange(obj, shared, copy_of)
    return [*(each for each in wanted if each not in shared), *made.values()]


def follow_originals(objects: Iterable[Object]) -> None:
    """Bring the objects' unedited copies up to date with the user's changes to the originals."""
    found = {}
    for obj in objects:
        for slot, of_mesh in zip(obj.material_slots, obj.data.materials, strict=False):
            copy = slot.material
            if copy is None or not has(copy, _ORIGINAL) or not usage.tag(copy)["relinked"]:
                continue
            if of_mesh not in (copy, original(copy)) and not _is_edited(copy):
                default_material.unassign(slot)  # The mesh has been given another material.
        found.update(dict.fromkeys(each for each in usage.materials(obj) if has(each, _ORIGINAL)))
    for old in filter(meshes.is_local, found):
        if mixers.fingerprint(original(old)) != usage.tag(old)["copied"] and not _is_edited(old):
            _renew(old)


def give_back(objects: Iterable[Object], users: Users) -> None:
    """Give the objects the originals of the copies that they no longer need.

    A copy that the user has edited stays in its place, and is the user's from then on.
    """
    edited: dict[Material, bool] = {}

    def goes(obj: Object, copy: Material | None) -> bool:
        if copy is None or not has(copy, _ORIGINAL):
            return False
        found = (*mixers.find(copy), *mixers.find(original(copy)))
        if any(mixers.names_of(each) in users.names(obj) for each in found):
            return False
        if copy not in edited:
            edited[copy] = _is_edited(copy)
        return not edited[copy]

    for obj in objects:
        for slot in obj.material_slots:
            if (copy := slot.material) and goes(obj, copy):
                if slot.link == "OBJECT" and usage.tag(copy)["relinked"]:
                    default_material.unassign(slot)
                else:
                    slot.material = original(copy)
        before = usage.replacements(obj)
        after = {old: original(new) if goes(obj, new) else new for old, new in before.items()}
        if after != before:
            _replace_by_nodes(obj, after)
    for copy in (each for each, is_edited in edited.items() if is_edited):
        if meshes.is_local(copy) and not mixers.find(copy):
            for key in [key for key in copy.keys() if key.startswith(TAG)]:  # noqa: SIM118
                del copy[key]


def as_group(material: Material) -> NodeTree:
    """Return a new group whose one output is the material's surface, without any mixers.

    Drivers make it follow the material's keys.
    """
    if material.node_tree and not all(map(shaders.is_copyable, material.node_tree.nodes)):
        raise TransportError(
            f'A Swap must copy the material "{material.name}", which has a zone or a bundle. '
            "Put that in a node group and mix again."
        )
    group = bpy.data.node_groups.new(f"Surface Transport: {material.name}", "ShaderNodeTree")
    group[mixer_groups.COPY_OF] = material.name
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    scratch = meshes.local_copy(material)
    mixers.remove(scratch)
    if not versions.uses_nodes(scratch):
        material_outputs.turn_nodes_on(scratch, material)
    material_outputs.ensure(scratch)
    tree = tree_of(scratch)
    # A frame's nodes have their places relative to it.
    for node in tree.nodes:
        node.parent = None
    twins: dict[NodeSocket | None, NodeSocket] = {}
    for node in tree.nodes:
        if node.type not in _LEFT_OUT:
            twins.update(shaders.copy_node(node, group, material).items())
    used = material_outputs.in_use(scratch)[0]
    output = Builder(group).add("NodeGroupOutput")
    output.location = used.location
    twins[socket(used.inputs, "Surface")] = output.inputs[0]
    for link in tree.links:
        if link.to_socket in twins:
            group.links.new(twins[link.from_socket], twins[link.to_socket]).is_muted = link.is_muted
    bpy.data.materials.remove(scratch)
    return group


def remove_unused() -> None:
    """Remove the copies that nothing uses, and the node groups that put them in place."""
    tags.remove_unused(bpy.data.node_groups, usage.REPLACES)
    tags.remove_unused(bpy.data.materials, _ORIGINAL)


def _new(material: Material, *, relinks: bool) -> Material:
    """Return a copy with the same mixers. `relinks` says that its slot was linked to the mesh."""
    copy = meshes.local_copy(material)
    if default_material.is_untouched(material) or (
        has(material, _ORIGINAL) and not _is_edited(material)
    ):
        return copy  # which is the add-on's in the same way as what it was copied from
    copy.name = f"{material.name} (Styled)"
    copy[_ORIGINAL] = material
    copied = made = mixers.fingerprint(material)
    if not versions.uses_nodes(copy):
        material_outputs.turn_nodes_on(copy, material)
        made = mixers.fingerprint(copy)
    usage.mark(copy, relinked=relinks, fingerprint=made, copied=copied)
    return copy


def _renew(old: Material) -> None:
    """Put a new copy of the same original, with the same mixers, wherever this one is."""
    copy = _new(original(old), relinks=usage.tag(old)["relinked"])
    mixers.remove(copy)
    for mixer in mixers.find(old):
        mixers.add(copy, mixers.group_of(mixer), mixers.owner_of(mixer))
    default_material.pass_on_covered(old, copy)
    name = old.name
    old.user_remap(copy)
    bpy.data.materials.remove(old)
    copy.name = name


def _is_edited(copy: Material) -> bool:
    """Return whether a copy, but for mixers, differs from its first state and its original."""
    now = mixers.fingerprint(copy)
    return now != usage.tag(copy)["fingerprint"] and now != mixers.fingerprint(original(copy))


def _exchange(
    obj: Object,
    shared: set[Material],
    copy_of: Callable[[Material, MaterialSlot | None], Material],
) -> None:
    """Put copies in the place of those of the object's materials that are `shared`."""
    by_nodes = usage.set_by_nodes(obj)
    slots_are_merged = any(
        node.bl_idname in _MERGING
        for modifier in usage.users_nodes(obj)
        for node in nodes_within(modifier.node_group)
    )
    replaced = usage.replacements(obj)
    for slot in obj.material_slots:
        if (material := slot.material) is None:
            continue
        if slot.link == "DATA" and (slots_are_merged or material in replaced):
            by_nodes.append(material)
        elif material in shared:
            default_material.cover(slot, copy_of(material, slot))
    shown = {each: replaced.get(each, each) for each in by_nodes}
    wanted = {old: copy_of(new, None) if new in shared else new for old, new in shown.items()}
    _replace_by_nodes(obj, wanted)


def _replace_by_nodes(obj: Object, replacements: dict[Material, Material]) -> None:
    """Give the object a last modifier that makes these replacements, or none if there are none."""
    for modifier in tags.modifiers_with(obj, usage.REPLACES):
        obj.modifiers.remove(modifier)
    pairs = [(old, new) for old, new in replacements.items() if old != new]
    if not pairs:
        return
    build = Builder(modifiers.new_tree(_MODIFIER, usage.REPLACES))
    geometry = build.value("NodeGroupInput")
    for old, new in pairs:
        geometry = build.value("GeometryNodeReplaceMaterial", {0: geometry, 1: old, 2: new})
    build.add("NodeGroupOutput", {0: geometry})
    modifiers.add(obj, _MODIFIER).node_group = build.tree
