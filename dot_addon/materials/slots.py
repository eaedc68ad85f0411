"""Makes an object's materials show a bake, and undoes that as far as nothing else relies on it."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Material, Object, ShaderNodeTree

from ...core.errors import TransportError
from ..blender import meshes
from ..blender.meshes import MeshObject
from ..stored.records import FORMAT, TAG, Record
from ..stored.transports import Transport
from . import default_material, edits, material_groups, mixer_groups, mixers, paint_group, usage
from .names import Names
from .styles import STYLES

_ADDED_SLOT = f"{TAG}_slot"  # a custom property of a mesh whose only slot the add-on added


def show_bake(transport: Transport, earlier: Record | None, record: Record) -> list[str]:
    """Make the materials show a new bake as they did the one before it, and return warnings."""
    obj = transport.id_data
    names = Names.of(record)
    paint_group.refresh(names)
    warnings = retarget(transport, Names.of(earlier), names) if earlier else []
    _give_if_bare(obj, names)
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        _mix_for_each_shading(material)
    paint_group.remove_unused()
    return warnings


def shows_paint(obj: Object, outputs: dict[str, str]) -> bool:
    """Return whether every slot shows the bake that has these outputs, in whichever way."""
    return all(
        slot.material and usage.shows(slot.material, names)
        for slot in obj.material_slots
        for names in usage.baked_names(obj)
        if names.color == outputs["color"]
    )


def mix_over(
    obj: MeshObject,
    record: Record,
    style: str,
    other: Material | None = None,
    beside: Sequence[Object] = (),
) -> list[str]:
    """Lay the paint over what each slot shows, and return warnings.

    Swap needs the `other` material to turn into, unless the object has a Swap already. The object
    shares the style's controls with those `beside` it, which are the rest of its collection.
    """
    names = Names.of(record)
    group = _group_in_use([obj, *beside], names, style)
    _check_other(other, is_wanted=style == "SWAP", is_needed=group is None)
    paint_group.refresh(names)
    _give_if_bare(obj, names)
    if STYLES[style].needs_plain_ground:
        _unassign_ramp_materials(obj, names)
    default_material.fill_empty_slots(obj, None)
    shader = material_groups.new(other) if other else None
    if group is None:
        size = max(
            *(float(np.ptp(np.array(each.bound_box), axis=0).max()) for each in (obj, *beside)),
            1e-6,
        )
        group = mixer_groups.new(names, style, size, shader)
    elif shader and (node := mixer_groups.other_shader(group)):
        node.node_tree = shader  # type: ignore[assignment]
    warnings = []
    for material in usage.slot_materials(obj):
        if reason := mixers.why_not_mixable(material) or _why_names_clash(material, names):
            warnings.append(f'The material "{material.name}" {reason}')
        else:
            mixers.add(material, group, obj.name)
            _mix_for_each_shading(material)
    for name in _remove_unused():
        warnings.append(
            f'The mixer that you edited is no longer used. It is kept as the node group "{name}".'
        )
    return warnings


def mixer_groups_of(obj: Object, record: Record) -> list[ShaderNodeTree]:
    """Return the groups, perhaps edited, that mix a bake's paint over the object's materials."""
    return _groups_for(obj, Names.of(record))


def retarget(transport: Transport, before: Names, after: Names) -> list[str]:
    """Make the materials follow a bake whose names have changed, and return warnings."""
    obj = transport.id_data
    if before == after:
        return []
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        _retarget_mixers(obj, material, before, after)
    _switch_default_materials(obj, before, after)
    release(transport, before)
    if not any(usage.plays(each, before) for each in bpy.data.objects):
        paint_group.hand_over(before, after)
    warnings = []
    for material in usage.slot_materials(obj):
        if mixers.find(material, before) and (reason := _why_names_clash(material, before)):
            warnings.append(f'The material "{material.name}" {reason}')
    return warnings


def release(transport: Transport, names: Names) -> None:
    """Undo what was done for names that this transport's record no longer has."""
    obj = transport.id_data
    _remove_mixers(obj, names)
    left = usage.baked_names(obj)
    if left and not any(each.color == names.color for each in left):
        _switch_default_materials(obj, names, left[0])
    release_unneeded(obj)


def release_unneeded(obj: MeshObject) -> None:
    """Take the default materials that show none of its bakes off an object, with an added slot."""
    _unassign_default_materials(obj)
    default_material.remove_unused()
    _remove_unused()
    _remove_added_slot(obj)


def remove_joined(obj: MeshObject) -> None:
    """Remove the default materials and mixers of a baked object that was joined into this one."""
    _unassign_default_materials(obj)
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        groups = map(mixers.group_of, mixers.find(material))
        for names in set(map(mixer_groups.names_of, groups)):
            if not any(usage.plays(each, names) for each in usage.objects_with(material)):
                mixers.remove(material, names)
    # Without the bakes, two objects that had no materials would have been joined with no slots.
    left = usage.slot_materials(obj)
    is_alone = len(meshes.users(obj.data)) == 1
    if is_alone and obj.material_slots and all(map(default_material.is_untouched, left)):
        obj.data.materials.clear()
        if left:
            obj.data.materials.append(left[0])
            obj.data[_ADDED_SLOT] = FORMAT
    default_material.remove_unused()
    _remove_unused()


def _remove_unused() -> list[str]:
    """Remove the shader groups that nothing uses, and return the names of edited ones that stay."""
    kept = mixer_groups.remove_unused()
    material_groups.remove_unused()
    paint_group.remove_unused()
    return kept


def _give_if_bare(obj: MeshObject, names: Names) -> None:
    """Give an object with no material a default one that shows this paint.

    A default material that it already has is switched to this paint if its own is gone, or if its
    own has the same colour attribute and another shading.
    """
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        shown = default_material.names_of(material)
        if shown is None or default_material.shows(material, names):
            continue
        users = usage.objects_with(material)
        if shown.color == names.color:
            _switch_default_materials(obj, shown, names)
        elif not any(shown.color in usage.readable_attributes(each) for each in users):
            default_material.show(material, names)
    if usage.slot_materials(obj):
        return
    if not obj.material_slots:
        obj.data.materials.append(None)
        obj.data[_ADDED_SLOT] = FORMAT
    default_material.fill_empty_slots(obj, names)


def _mix_for_each_shading(material: Material) -> None:
    """Make the material's mixers act on all its objects that have paint with their attributes.

    A mixer shows one shading only, so an object with another needs a copy of it.
    """
    baked = [(obj, each) for obj in usage.objects_with(material) for each in usage.baked_names(obj)]
    for group in map(mixers.group_of, mixers.find(material)):
        mixer_groups.upgrade(group)
        attributes = mixer_groups.names_of(group).attributes
        for obj, names in baked:
            if names.attributes == attributes and not mixers.find(material, names):
                mixers.add(material, mixer_groups.copy_for(group, names), obj.name)


def _group_in_use(objects: Sequence[Object], names: Names, style: str) -> ShaderNodeTree | None:
    """Return the group, perhaps edited, that already mixes this paint in a slot, in this style."""
    groups = (group for obj in objects for group in _groups_for(obj, names))
    return next((each for each in groups if mixer_groups.style_of(each) == style), None)


def _groups_for(obj: Object, names: Names) -> list[ShaderNodeTree]:
    found = (mixer for each in usage.slot_materials(obj) for mixer in mixers.find(each, names))
    return list(dict.fromkeys(map(mixers.group_of, found)))


def _check_other(other: Material | None, *, is_wanted: bool, is_needed: bool) -> None:
    """Raise unless the material to swap to is there just when it should be, and can be copied."""
    if other is None:
        if is_wanted and is_needed:
            raise TransportError("A Swap must have a material to turn into. Pick one.")
    elif not is_wanted:
        raise TransportError("The style must be SWAP if a material is given.")
    elif reason := material_groups.why_not_copyable(other):
        raise TransportError(f'A Swap must copy the material "{other.name}", which {reason}')


def _unassign_ramp_materials(obj: MeshObject, names: Names) -> None:
    """Empty the slots whose untouched default material colours the surface by this paint."""
    for slot in obj.material_slots:
        material = slot.material
        shows_ramp = material is not None and default_material.shows(material, names)
        if shows_ramp and default_material.is_untouched(material):
            default_material.unassign(slot)
    default_material.remove_unused()


def _why_names_clash(material: Material, names: Names) -> str | None:
    """Return why a mixer, which acts on every object with the material, would repaint one."""
    for obj in usage.objects_with(material):
        if names.mask in usage.readable_attributes(obj) and not usage.has_attributes(obj, names):
            return (
                f'is also on "{obj.name}", where "{names.mask}" is not the mask of this paint. '
                "Give one of the objects its own copy of the material and mix again."
            )
    return None


def _is_needed_by_another(obj: Object, material: Material, names: Names) -> bool:
    """Return whether another object with this material has paint of these names."""
    return any(usage.plays(other, names) for other in usage.objects_with(material) if other != obj)


def _retarget_mixers(obj: Object, material: Material, before: Names, after: Names) -> None:
    """Make the mixers read the new names, or add new ones if another object needs the old."""
    if mixers.find(material, after):
        return
    for mixer in mixers.find(material, before):
        group = mixers.group_of(mixer)
        copy = mixer_groups.copy_for(group, after)
        if _is_needed_by_another(obj, material, before):
            mixers.add(material, copy, obj.name)
        else:
            mixer.node_tree = copy
            if edits.is_unused(group):  # the copy has its edits, and now takes its name
                name = group.name
                bpy.data.node_groups.remove(group)
                copy.name = name


def _remove_mixers(obj: Object, names: Names) -> None:
    """Remove the object's mixers for this paint, even from materials that have left its slots."""
    no_bake_is_left = not any(names in usage.baked_names(each) for each in bpy.data.objects)
    for material in filter(meshes.is_local, bpy.data.materials):
        found = mixers.find(material, names)
        if not found:
            continue
        # Another object's bake may have the same names, and mixers of its own.
        is_ours = (
            no_bake_is_left
            or material in usage.all_materials(obj)
            or obj.name in map(mixers.owner_of, found)
        )
        if is_ours and not _is_needed_by_another(obj, material, names):
            mixers.remove(material, names)


def _switch_default_materials(obj: Object, old: Names, new: Names) -> None:
    """Make the object's default materials that show the paint `old` show `new`.

    One that another object still needs is copied first. If the user has edited it, that is done
    only for a change of shading, without which it would not show this object's paint at all.
    """
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        if not default_material.shows(material, old) or default_material.shows(material, new):
            continue
        users = usage.objects_with(material)
        baked = (names for each in users for names in usage.baked_names(each))
        if not any(default_material.shows(material, names) for names in baked):
            default_material.show(material, new)
        elif old.color == new.color or default_material.is_untouched(material):
            copy = material.copy()
            default_material.show(copy, new)
            for slot in [slot for slot in obj.material_slots if slot.material == material]:
                default_material.assign(obj, slot, copy)


def _unassign_default_materials(obj: MeshObject) -> None:
    """Empty the slots of the object and of its mesh whose default material is no longer needed."""
    sharing = meshes.users(obj.data)
    of_mesh = obj.data.materials
    for index, slot in enumerate(obj.material_slots):
        if slot.link == "OBJECT" and _is_unneeded(slot.material, [obj]):
            default_material.unassign(slot)
        if index < len(of_mesh) and _is_unneeded(of_mesh[index], sharing):
            of_mesh[index] = None


def _is_unneeded(material: Material | None, objects: Sequence[Object]) -> bool:
    """Return whether this is an untouched default material that shows no bake of these objects."""
    if material is None or not default_material.is_untouched(material):
        return False
    baked = (names for obj in objects for names in usage.baked_names(obj))
    return not any(usage.shows(material, names) for names in baked)


def _remove_added_slot(obj: MeshObject) -> None:
    """Once the mesh has no bake, remove the slot that `_give_if_bare` added, if it is empty."""
    sharing = meshes.users(obj.data)
    if obj.data.get(_ADDED_SLOT) is None or any(map(usage.baked_names, sharing)):
        return
    if len(obj.material_slots) == 1 and not any(map(usage.all_materials, sharing)):
        obj.data.materials.clear()
    del obj.data[_ADDED_SLOT]
