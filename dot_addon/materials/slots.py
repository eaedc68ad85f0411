"""Makes an object's materials show a bake, and undoes that as far as nothing else relies on it."""

from typing import Any

import bpy

from ..blender import meshes
from ..stored import records, transports
from ..stored.records import FORMAT, TAG
from ..stored.transports import Transport
from . import default_material, mixers
from .mixers import Names

STYLES = ("PAINT", "GLOW")
_SLOT = f"{TAG}_slot"  # on a mesh whose only slot the add-on added


def give_if_bare(obj: Any, color: str) -> None:
    """An object with no material, or a stand-in whose colour is gone, gets to show this one."""
    for material in _shown(obj):
        old = default_material.color_of(material)
        gone = old and not any(old in _attributes(each) for each in _holders(material))
        if gone and meshes.is_local(material):
            default_material.repoint(material, color)
    if _shown(obj):
        return
    if not obj.material_slots:
        obj.data.materials.append(None)
        obj.data[_SLOT] = FORMAT
    default_material.fill_empty_slots(obj, color)


def shows_paint(obj: Any, outputs: dict[str, str]) -> bool:
    """Whether every slot already shows these outputs by the add-on's means."""
    return all(
        slot.material and _shows(slot.material, _names(outputs)) for slot in obj.material_slots
    )


def mix_over(obj: Any, outputs: dict[str, str], style: str) -> list[str]:
    """Lay the paint over what each slot shows. Returns warnings."""
    names = _names(outputs)
    give_if_bare(obj, outputs["color"])
    default_material.fill_empty_slots(obj, None)
    there = (mixer for material in _shown(obj) for mixer in mixers.find(material, names))
    group = next((mixer.node_tree for mixer in there if mixers.style_of(mixer) == style), None)
    group = group or mixers.new_group(names, style)
    notes = []
    for material in _shown(obj):
        if reason := mixers.why_not(material) or _clash(material, names):
            notes.append(f'The material "{material.name}" {reason}')
        else:
            mixers.splice(material, group, obj.name)
    return notes + [
        f'The mixer that you edited is no longer used. It is kept as the node group "{name}".'
        for name in mixers.sweep()
    ]


def retarget(transport: Transport, old: dict[str, str], new: dict[str, str]) -> list[str]:
    """Follow outputs that had to change their names. Returns warnings."""
    obj, before, after = transport.id_data, _names(old), _names(new)
    if before == after:
        return []
    for material in filter(meshes.is_local, _shown(obj)):
        others = [each for each in _holders(material) if each != obj]
        for mixer in mixers.find(material, before):
            group = mixer.node_tree
            if any(_plays(each, before) for each in others):
                mixers.splice(material, mixers.repointed(group, after), obj.name)
            else:
                mixer.node_tree = mixers.repointed(group, after)
                if mixers.is_unused(group):  # its edits live on in the copy
                    bpy.data.node_groups.remove(group)
    if before[0] != after[0]:
        _hand_on(obj, before[0], after[0])
    release(transport, old)
    clashes = ((each, _clash(each, before)) for each in _shown(obj) if mixers.find(each, before))
    return [f'The material "{material.name}" {reason}' for material, reason in clashes if reason]


def release(transport: Transport, outputs: dict[str, str]) -> None:
    """Undo what was done for outputs that this transport's record no longer names."""
    obj, names = transport.id_data, _names(outputs)
    _unmix(obj, names)
    colors = [color for color, _ in _bakes(obj)]
    if colors and names[0] not in colors:
        _hand_on(obj, names[0], colors[0])
    _take_stand_ins(obj)
    default_material.sweep()
    mixers.sweep()
    sharing = meshes.users(obj.data)
    if _SLOT in obj.data and not any(map(_bakes, sharing)):
        if len(obj.material_slots) == 1 and not any(map(_held, sharing)):
            obj.data.materials.clear()
        del obj.data[_SLOT]


def _unmix(obj: Any, names: Names) -> None:
    """Also in materials that have left the object's slots, unless they may be another bake's."""
    last = not any(names in _bakes(each) for each in bpy.data.objects)
    for material in filter(meshes.is_local, bpy.data.materials):
        found = mixers.find(material, names)
        ours = found and (last or material in _held(obj) or obj.name in map(mixers.owner_of, found))
        if ours and not any(_plays(each, names) for each in _holders(material) if each != obj):
            mixers.unsplice(material, names)


def _hand_on(obj: Any, old: str, new: str) -> None:
    """Make the stand-ins of a colour that is gone show one that is left."""
    for material in filter(meshes.is_local, _shown(obj)):
        if default_material.color_of(material) != old:
            continue
        if not any(old == color for each in _holders(material) for color, _ in _bakes(each)):
            default_material.repoint(material, new)
        elif default_material.is_untouched(material):
            copy = material.copy()
            default_material.repoint(copy, new)
            for slot in [slot for slot in obj.material_slots if slot.material == material]:
                default_material.put(obj, slot, copy)


def _take_stand_ins(obj: Any) -> None:
    def is_spare(material: Any, objects: list[Any]) -> bool:
        return default_material.is_untouched(material) and not any(
            _shows(material, names) for each in objects for names in _bakes(each)
        )

    sharing = meshes.users(obj.data)
    for index, slot in enumerate(obj.material_slots):
        if slot.link == "OBJECT" and is_spare(slot.material, [obj]):
            default_material.take(slot)
        if index < len(obj.data.materials) and is_spare(obj.data.materials[index], sharing):
            obj.data.materials[index] = None


def _clash(material: Any, names: Names) -> str | None:
    """A mixer acts on every object that has the material."""
    for each in _holders(material):
        if names[1] in _attributes(each) and not _plays(each, names):
            return (
                f'is also on "{each.name}", where "{names[1]}" is not the mask of this paint. '
                "Give one of the objects its own copy of the material and mix again."
            )
    return None


def _names(outputs: dict[str, str]) -> Names:
    return outputs["color"], outputs["mask"]


def _shows(material: Any, names: Names) -> bool:
    return default_material.color_of(material) == names[0] or bool(mixers.find(material, names))


def _bakes(obj: Any) -> list[Names]:
    return [
        _names(record.outputs) for t in transports.in_use(obj) if (record := records.readable(t))
    ]


def _attributes(obj: Any) -> set[str]:
    stored = (*obj.vertex_groups, *getattr(obj.data, "attributes", ()))
    return {each.name for each in stored}.union(*_bakes(obj))


def _plays(obj: Any, names: Names) -> bool:
    """By a bake, or by the attributes that an applied one left."""
    return names in baked if (baked := _bakes(obj)) else set(names) <= _attributes(obj)


def _shown(obj: Any) -> list[Any]:
    return list(dict.fromkeys(slot.material for slot in obj.material_slots if slot.material))


def _held(obj: Any) -> set[Any]:
    """With those of its data that a slot linked to the object hides."""
    return {*_shown(obj), *getattr(obj.data, "materials", ())} - {None}


def _holders(material: Any) -> list[Any]:
    return [each for each in bpy.data.objects if material in _shown(each)]
