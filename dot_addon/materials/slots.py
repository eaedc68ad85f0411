"""Makes an object's materials show a bake, and undoes that as far as nothing else relies on it.

Throughout, `outputs` is that of a record: the name of the attribute for each role.
"""

from collections.abc import Sequence

import bpy
from bpy.types import Material, Object, ShaderNodeTree

from ..blender import meshes
from ..blender.meshes import MeshObject
from ..stored.records import FORMAT, TAG
from ..stored.transports import Transport
from . import default_material, mixer_groups, mixers, usage
from .mixer_groups import Names

STYLES = ("PAINT", "GLOW")
_ADDED_SLOT = f"{TAG}_slot"  # a custom property of a mesh whose only slot the add-on added


def give_if_bare(obj: MeshObject, color: str) -> None:
    """Give an object with no material a default one that shows this colour attribute.

    A default material that it already has is switched to this colour if its own is gone.
    """
    for material in usage.slot_materials(obj):
        if _has_lost_its_color(material) and meshes.is_local(material):
            default_material.show_color(material, color)
    if usage.slot_materials(obj):
        return
    if not obj.material_slots:
        obj.data.materials.append(None)
        obj.data[_ADDED_SLOT] = FORMAT
    default_material.fill_empty_slots(obj, color)


def shows_paint(obj: Object, outputs: dict[str, str]) -> bool:
    """Return whether every slot shows these outputs, by a default material or a mixer."""
    return all(
        slot.material and usage.shows(slot.material, usage.names_in(outputs))
        for slot in obj.material_slots
    )


def mix_over(obj: MeshObject, outputs: dict[str, str], style: str) -> list[str]:
    """Lay the paint over what each slot shows, and return warnings."""
    names = usage.names_in(outputs)
    give_if_bare(obj, names.color)
    default_material.fill_empty_slots(obj, None)
    group = _group_in_use(obj, names, style) or mixer_groups.new(names, style)
    warnings = []
    for material in usage.slot_materials(obj):
        if reason := mixers.why_not_mixable(material) or _why_names_clash(material, names):
            warnings.append(f'The material "{material.name}" {reason}')
        else:
            mixers.add(material, group, obj.name)
    for name in mixer_groups.remove_unused():
        warnings.append(
            f'The mixer that you edited is no longer used. It is kept as the node group "{name}".'
        )
    return warnings


def retarget(transport: Transport, old: dict[str, str], new: dict[str, str]) -> list[str]:
    """Make the materials follow outputs that had to change their names, and return warnings."""
    obj = transport.id_data
    before = usage.names_in(old)
    after = usage.names_in(new)
    if before == after:
        return []
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        _retarget_mixers(obj, material, before, after)
    if before.color != after.color:
        _switch_default_materials(obj, before.color, after.color)
    release(transport, old)
    warnings = []
    for material in usage.slot_materials(obj):
        if mixers.find(material, before) and (reason := _why_names_clash(material, before)):
            warnings.append(f'The material "{material.name}" {reason}')
    return warnings


def release(transport: Transport, outputs: dict[str, str]) -> None:
    """Undo what was done for outputs that this transport's record no longer names."""
    obj = transport.id_data
    names = usage.names_in(outputs)
    _remove_mixers(obj, names)
    colors_left = usage.baked_colors(obj)
    if colors_left and names.color not in colors_left:
        _switch_default_materials(obj, names.color, colors_left[0])
    _unassign_default_materials(obj)
    default_material.remove_unused()
    mixer_groups.remove_unused()
    _remove_added_slot(obj)


def _has_lost_its_color(material: Material) -> bool:
    """Return whether this is a default material whose colour none of its objects has."""
    color = default_material.color_of(material)
    if not color:
        return False
    return not any(color in usage.readable_attributes(obj) for obj in usage.objects_with(material))


def _group_in_use(obj: Object, names: Names, style: str) -> ShaderNodeTree | None:
    """Return the group, perhaps edited, that already mixes this paint in a slot, in this style."""
    for material in usage.slot_materials(obj):
        for group in map(mixers.group_of, mixers.find(material, names)):
            if mixer_groups.style_of(group) == style:
                return group
    return None


def _why_names_clash(material: Material, names: Names) -> str | None:
    """Return why a mixer, which acts on every object with the material, would repaint one."""
    for obj in usage.objects_with(material):
        if names.mask in usage.readable_attributes(obj) and not usage.plays(obj, names):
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
    for mixer in mixers.find(material, before):
        group = mixers.group_of(mixer)
        copy = mixer_groups.copy_for(group, after)
        if _is_needed_by_another(obj, material, before):
            mixers.add(material, copy, obj.name)
        else:
            mixer.node_tree = copy
            if mixer_groups.is_unused(group):  # the copy has its edits
                bpy.data.node_groups.remove(group)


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


def _switch_default_materials(obj: Object, old: str, new: str) -> None:
    """Make the object's default materials that show the colour `old` show `new`.

    One that another object still needs is copied first, or left alone if the user has edited it.
    """
    for material in filter(meshes.is_local, usage.slot_materials(obj)):
        if default_material.color_of(material) != old:
            continue
        if not any(old in usage.baked_colors(each) for each in usage.objects_with(material)):
            default_material.show_color(material, new)
        elif default_material.is_untouched(material):
            copy = material.copy()
            default_material.show_color(copy, new)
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
    """Once the mesh has no bake, remove the slot that `give_if_bare` added, if it is empty."""
    sharing = meshes.users(obj.data)
    if obj.data.get(_ADDED_SLOT) is None or any(map(usage.baked_names, sharing)):
        return
    if len(obj.material_slots) == 1 and not any(map(usage.all_materials, sharing)):
        obj.data.materials.clear()
    del obj.data[_ADDED_SLOT]
