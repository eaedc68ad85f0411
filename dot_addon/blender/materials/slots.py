"""Makes objects' materials show their bakes, and undoes that as far as nothing else relies on it.

Each function takes all the objects of a bake at once, and looks through the file a fixed number of
times. No object outside those is made to render differently.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Material, NodeTree, Object, ShaderNodeGroup, ShaderNodeTree

from ....core.errors import TransportError
from ..data import meshes, nodes, tags, versions
from ..data.meshes import MeshObject
from ..player import controls, modifiers, node_group
from ..stored import ownership, records
from ..stored.records import Record
from ..stored.transports import Transport
from . import (
    bounces,
    default_material,
    leftovers,
    material_copies,
    mixer_groups,
    mixers,
    paint_group,
    thickness,
    usage,
)
from .styles import STYLES, ControlValue, Sizes
from .usage import Names, Users


class _Paint(NamedTuple):
    """The objects of one bake that have the same names, and so can have the same materials.

    Attributes:
        controls: the node group that has their Progress.
    """

    names: Names
    objects: list[MeshObject]
    controls: NodeTree


def show_bake(baked: Sequence[Transport], earlier: Sequence[Record | None]) -> None:
    """Make the materials show a new bake as they did the `earlier` ones.

    An object that had none takes the style of the others, but not that of a stranger whose material
    it has.
    """
    before = {
        each.id_data: Names.of(record)
        for each, record in zip(baked, earlier, strict=True)
        if record is not None
    }
    paints = _paints(baked)
    for paint in paints:
        paint_group.refresh(paint.names)
        _follow_bake(paint, before)
    if joined := [each.id_data for each in baked if ownership.has_joined_bake(each.id_data.data)]:
        release(dict.fromkeys(joined))
        for paint in paints:
            _give_if_bare(paint.objects, paint.names)
    models = (
        group
        for paint in paints
        for group in _groups_for([obj for obj in paint.objects if obj in before], paint.names)
    )
    model = next(models, None)
    for paint in paints:
        added = [obj for obj in paint.objects if obj not in before]
        if added and model is not None:
            group = next(iter(_groups_for(paint.objects, paint.names)), None)
            _lay(paint, group or _copy_for(model, paint.names), added)
        _connect(paint)
    leftovers.remove_unused()
    if model is not None and mixer_groups.hides_surface(model):
        bounces.raise_for([each.id_data for each in baked])


def mix_over(baked: Sequence[Transport], style: str, other: Material | None = None) -> list[str]:
    """Lay the paint over all that the objects show, with one set of controls. Return warnings.

    Swap needs the `other` material to turn into, unless the objects have a Swap already.
    """
    paints = _paints(baked)
    model = next(filter(None, (_group_in_style(paint, style) for paint in paints)), None)
    is_new = model is None
    if other is None and is_new and STYLES[style].needs_material:
        raise TransportError("A Swap must have a material to turn into. Pick one.")
    if other is not None and not STYLES[style].needs_material:
        raise TransportError("The style must be SWAP if a material is given.")
    shader = material_copies.as_group(other) if other else None
    model = model or _new_group(baked, paints, style, shader)
    node_group.separate(baked)
    before = {each.id_data: Names.of(node_group.ensure_shading(each)) for each in baked}
    paints = _paints(baked)
    for paint in paints:
        _follow_bake(paint, before)
    model = next(filter(None, (_group_in_style(paint, style) for paint in paints)), model)
    for paint in paints:
        group = _group_in_style(paint, style) or _copy_for(model, paint.names)
        if shader and (node := mixer_groups.other_shader(group)):
            node.node_tree = shader  # type: ignore[assignment]
        _lay(paint, group, paint.objects)
        _connect(paint)
    warnings = [
        f'The mixer that you edited is no longer used. It is kept as the node group "{name}".'
        for name in leftovers.remove_unused(keeps_keyed=True)
    ]
    bounces.restore()
    if is_new and STYLES[style].hides_surface:
        bounces.raise_for([each.id_data for each in baked])
    return warnings


def separate(baked: Sequence[Transport]) -> None:
    """Give these bakes controls and a style that no duplicate of theirs shares."""
    if node_group.separate(baked) and (played := [each for each in baked if each.record]):
        show_bake(played, [node_group.ensure_shading(each) for each in played])


def release(cleared: Mapping[MeshObject, Names | None]) -> None:
    """Undo what was done for the names that each object no longer has a bake of.

    An object also loses what came with a baked object that was joined into it.
    """
    users = Users()
    leftovers.remove_mixers(cleared, users)
    thickness.remove_unplayed(cleared)
    heirs = defaultdict(list)
    for obj, names in cleared.items():
        left = users.names(obj)
        if names and left and all(each.color != names.color for each in left):
            heirs[names, left[0]].append(obj)
    for (old, new), objects in heirs.items():
        _switch_default_materials(objects, old, new)
    material_copies.give_back(cleared, users)
    default_material.take_off_unneeded(cleared, users)
    for obj in (obj for obj in cleared if ownership.has_joined_bake(obj.data)):
        default_material.merge_joined_slots(obj, users)
    leftovers.remove_unused()
    default_material.remove_added_slots(cleared, users)
    bounces.restore()


def shows_paint(obj: Object, outputs: dict[str, str]) -> bool:
    """Return whether every material shows the bake that has these outputs, in whichever way."""
    return all(slot.material for slot in obj.material_slots) and all(
        default_material.shows_or_mixes(material, names)
        for names in usage.baked_names(obj)
        if names.color == outputs["color"]
        for material in usage.materials(obj)
    )


def mixer_groups_of(obj: Object, record: Record) -> list[ShaderNodeTree]:
    """Return the groups, perhaps edited, that mix a bake's paint over the object's materials."""
    return _groups_for([obj], Names.of(record))


def groups_in_style(baked: Sequence[Transport], style: str) -> list[ShaderNodeTree]:
    """Return the groups that hold the controls of these bakes' style."""
    found = (each for paint in _paints(baked) for each in _groups_for(paint.objects, paint.names))
    return [group for group in found if mixer_groups.style_of(group) == style]


def _paints(baked: Sequence[Transport]) -> list[_Paint]:
    found: dict[Names, _Paint] = {}
    for each in baked:
        record = records.load(each)
        assert record is not None
        names = Names.of(record)
        if names not in found:
            found[names] = _Paint(
                names, [], controls.leader_of(each.tree or node_group.ensure(each))
            )
        found[names].objects.append(each.id_data)
    return list(found.values())


def _groups_for(objects: Iterable[Object], names: Names) -> list[ShaderNodeTree]:
    found = (mixer for each in usage.materials_of(objects) for mixer in mixers.find(each, names))
    return list(dict.fromkeys(map(mixers.group_of, found)))


def _group_in_style(paint: _Paint, style: str) -> ShaderNodeTree | None:
    """Return the group, perhaps edited, that already mixes this paint in this style."""
    groups = _groups_for(paint.objects, paint.names)
    return next((each for each in groups if mixer_groups.style_of(each) == style), None)


def default_controls(baked: Sequence[Transport], style: str) -> dict[str, ControlValue]:
    """Return the values of a style's controls that suit a bake, and the largest of its objects."""
    boxes = np.array([np.ptp(np.array(each.id_data.bound_box), axis=0) for each in baked])
    matrices = np.array([meshes.world_matrix(each.id_data)[:3, :3] for each in baked])
    in_world = boxes * np.linalg.norm(matrices, axis=1)
    largest = in_world.max(axis=1).argmax()
    sizes = Sizes(*(max(float(each[largest].max()), 1e-6) for each in (boxes, in_world)))
    found: dict[str, ControlValue] = {}
    for name, control in STYLES[style].controls.items():
        found[name] = control.default
        if control.share_of:
            found[name] *= getattr(sizes, control.share_of)
        elif name == "use_paint_color":
            record = records.load(baked[0])
            found[name] = float(record is not None and record.has_colors)
    return found


def _copy_for(group: ShaderNodeTree, names: Names) -> ShaderNodeTree:
    """Return the group if it shows these names, or else a copy of it that does."""
    if mixer_groups.names_of(group) == names:
        return group
    copy = nodes.copy_with_keys(group)
    assert isinstance(copy, ShaderNodeTree)
    mixer_groups.show(copy, names)
    return copy


def _lay(paint: _Paint, group: ShaderNodeTree, objects: Sequence[MeshObject]) -> None:
    """Put a mixer with this group in every material of some of the paint's objects."""
    default_material.fill_empty_slots(objects, None, Users())
    wanted = set(usage.materials_of(objects))
    style = STYLES.get(mixer_groups.style_of(group))
    for material in _own(paint.objects, wanted):
        if style and style.needs_plain_base and default_material.shows(material, paint.names):
            default_material.make_plain(material)
        mixers.add(material, group, objects[0].name)


def _connect(paint: _Paint) -> None:
    for material in filter(meshes.is_local, usage.materials_of(paint.objects)):
        if mixers.find(material, paint.names):
            mixers.connect(material, paint.names, paint.controls)
    heights = map(mixer_groups.height_control, _groups_for(paint.objects, paint.names))
    thickness.refresh(paint.objects, paint.names, next(filter(None, heights), None))
    for obj in paint.objects:
        for replacing in tags.modifiers_with(
            obj, usage.REPLACES
        ):  # Detail may have been added since.
            modifiers.keep_last(replacing)


def _own(objects: Sequence[MeshObject], wanted: Collection[Material]) -> list[Material]:
    """Return these materials of the objects, with a copy in the place of each that others use.

    An original loses the mixers that only these objects needed.
    """
    if not wanted:
        return []
    users = Users()
    owned = material_copies.own(objects, wanted, users)
    for material in filter(meshes.is_local, set(wanted).difference(owned)):
        leftovers.remove_idle_mixers(
            material, users.of_material[material].difference(objects), users
        )
    return owned


def _follow_bake(paint: _Paint, before: Mapping[MeshObject, Names]) -> None:
    """Point the objects' mixers and default materials at a new bake, copying any that are shared.

    `before` has the names that each object's bake had until now, if it had one.
    """
    names, objects, _ = paint
    earlier = {before[obj] for obj in objects if obj in before}
    material_copies.follow_originals(objects)
    _drop_strangers_style(paint, before)
    colors = {each.color for each in (names, *earlier)}
    styled = [
        material
        for material in usage.materials_of(objects)
        if any(mixers.names_of(each).color in colors for each in mixers.find(material))
    ]
    owned = _own(objects, styled)
    groups: dict[ShaderNodeTree, list[ShaderNodeGroup]] = {}
    for material in owned:
        found = [
            each for each in map(mixers.names_of, mixers.find(material)) if each.color in colors
        ]
        if not found:  # Its original had them, and is a material of these objects too.
            continue
        kept, *doubles = sorted(dict.fromkeys(found), key=lambda each: each not in earlier)
        for each in doubles:
            mixers.remove(material, each)
        for mixer in mixers.find(material, kept):
            groups.setdefault(mixers.group_of(mixer), []).append(mixer)
    if groups:
        _own_groups(groups, owned, names)
    for old in earlier - {names}:
        _switch_default_materials(objects, old, names)
        users = Users()
        if not any(users.plays(obj, old) for obj in bpy.data.objects):
            paint_group.hand_over(old, names)
    _give_if_bare(objects, names)


def _drop_strangers_style(paint: _Paint, before: Collection[MeshObject]) -> None:
    """Take another bake's mixers, which would show this paint too, off the newly baked objects."""
    ours = set(usage.materials_of(obj for obj in paint.objects if obj in before))
    suspects = {
        material: found
        for material in set(usage.materials_of(paint.objects)) - ours
        if (found := set(map(mixers.names_of, mixers.find(material))))
    }
    if not suspects:
        return
    users = Users()
    strangers = [
        material
        for material, found in suspects.items()
        if any(
            each.color == paint.names.color and users.plays(obj, each)
            for obj in users.of_material[material].difference(paint.objects)
            for each in found
        )
    ]
    for material in _own(paint.objects, strangers):
        for each in set(map(mixers.names_of, mixers.find(material))):
            if each.color == paint.names.color:
                mixers.remove(material, each)


def _own_groups(
    groups: Mapping[ShaderNodeTree, Sequence[ShaderNodeGroup]],
    materials: Collection[Material],
    names: Names,
) -> None:
    """Make these mixers show the names, with a copy of each group that other objects have too."""
    others = set(Users().of_material).difference(materials)
    taken = {mixers.group_of(mixer) for material in others for mixer in mixers.find(material)}
    for group, found in groups.items():
        own: NodeTree = group
        if group in taken or not meshes.is_local(group):
            own = nodes.copy_with_keys(group)
            for mixer in found:
                mixer.node_tree = own  # type: ignore[assignment]
        mixer_groups.update(own)
        if mixer_groups.names_of(own) != names:
            mixer_groups.show(own, names)


def _give_if_bare(objects: Sequence[MeshObject], names: Names) -> None:
    """Give each object with no material a default one that shows this paint.

    A default material that it already has is switched to this paint if its own is gone, or if its
    own has the same colour attribute and another shading.
    """
    users = Users()
    for material in filter(meshes.is_local, usage.materials_of(objects)):
        shown = Names.in_tag(material)
        if shown is None or default_material.shows(material, names):
            continue
        if shown.color == names.color:
            _switch_default_materials(objects, shown, names)
        elif not any(_has_color(obj, shown, users) for obj in users.of_material[material]):
            default_material.show(material, names)
    bare = [obj for obj in objects if not usage.slot_materials(obj)]
    default_material.fill_empty_slots(bare, names, users)


def _has_color(obj: Object, names: Names, users: Users) -> bool:
    """Return whether a material can read this colour attribute from the object."""
    is_stored = names.color in getattr(obj.data, "attributes", ())
    return is_stored or any(each.color == names.color for each in users.names(obj))


def _switch_default_materials(objects: Sequence[MeshObject], old: Names, new: Names) -> None:
    """Make the objects' default materials that show the paint `old` show `new`.

    One that another object still needs is copied first. If the user has edited it, that is done
    only for a change of shading, without which it would not show these objects' paint at all.
    """
    users = Users()
    needed = []
    for material in filter(meshes.is_local, usage.materials_of(objects)):
        if not default_material.shows(material, old) or default_material.shows(material, new):
            continue
        baked = (names for obj in users.of_material[material] for names in users.names(obj))
        if not any(default_material.shows(material, names) for names in baked):
            default_material.show(material, new)
        elif old.color == new.color or default_material.is_untouched(material):
            needed.append(material)
    for material in _own(objects, needed):
        default_material.show(material, new)


def _new_group(
    baked: Sequence[Transport], paints: Sequence[_Paint], style: str, other: NodeTree | None
) -> ShaderNodeTree:
    """Return a new group in this style, or raise if the scene's engine could not render it."""
    group = mixer_groups.new(paints[0].names, style, default_controls(baked, style), other)
    if versions.renders_with_eevee(meshes.scene_of(baked[0].id_data)):
        try:
            for paint in paints:
                trial = _copy_for(group, paint.names)
                mixers.check_attributes(usage.materials_of(paint.objects), trial)
        except TransportError:
            leftovers.remove_unused()
            raise
    return group
