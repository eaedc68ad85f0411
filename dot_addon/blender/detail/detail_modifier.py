"""The Detail modifier, of which an object has one for all its bakes, and keeping it in step."""

from collections.abc import Iterable, Sequence
from functools import cache

import bpy
from bpy.types import ID, Depsgraph, Material, NodesModifier, NodeTree, Object, Scene

from ..data import meshes, nodes, tags
from ..data.meshes import MeshObject
from ..data.tags import CUT_FACES, DETAIL, PAUSED, has, is_holder
from ..player import modifiers
from ..stored import attachments, records, transports
from . import bindings, detail_nodes, rendered
from .detail_nodes import Played

_TITLE = "Surface Transport Detail"
_CUT_TITLE = "Surface Transport Cut Faces"


def refresh(objects: Sequence[MeshObject]) -> None:
    """Make each object's modifier show its bakes, after one was stored or removed.

    It is added if need be, and removed with the last fine mesh.
    """
    blank = cache(lambda: modifiers.new_tree(_TITLE, DETAIL))  # `_rebuild` replaces it.
    fine = []
    for obj in objects:
        played = _played(obj)
        present = modifiers.details(obj)
        for each in present[1:] if played else present:
            obj.modifiers.remove(each)
        _paint_cut_faces(obj, is_needed=not played)
        if not played:
            obj.pop(PAUSED, None)
            continue
        modifier = present[0] if present else _new_modifier(obj)
        tree = modifier.node_group
        if tree is None or tree.users > 1 or tree.library:
            modifier.node_group = blank()
        for other in played[1:]:
            bindings.bind_shown(played[0].holder, other.holder)
        _pause_while_painting(obj)
        fine.append(obj)
    _rebuild(fine)
    tags.remove_unused(bpy.data.node_groups, DETAIL)
    tags.remove_unused(bpy.data.node_groups, CUT_FACES)
    attachments.remove_unused_holders()
    detail_nodes.remove_unused()


def follow_materials(objects: Iterable[Object]) -> None:
    """Give the objects' fine meshes the materials that their inputs now have."""
    _rebuild(filter(has_other_materials, list(filter(meshes.is_mesh_object, objects))))


def has_other_materials(obj: MeshObject) -> bool:
    """Return whether the object shows a fine mesh whose materials are not its input's."""
    holder = _shown_holder(obj)
    return holder is not None and holder.data.materials[:] != _materials(obj, holder)


def attach() -> None:
    """Keep the modifiers in step with the user's edits from now on, in a script too."""
    if _after_update not in bpy.app.handlers.depsgraph_update_post:
        bpy.app.handlers.depsgraph_update_post.append(_after_update)


def detach() -> None:
    """Undo `attach`."""
    if _after_update in bpy.app.handlers.depsgraph_update_post:
        bpy.app.handlers.depsgraph_update_post.remove(_after_update)


@bpy.app.handlers.persistent  # type: ignore[untyped-decorator]
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    """Follow a change of material or of mode, and Append. Nothing may be evaluated from here."""
    is_rendering = depsgraph.mode != "VIEWPORT" or bpy.app.is_job_running("RENDER")
    if is_rendering or scene.name.startswith("."):
        return
    updated = (each.id.original for each in depsgraph.updates if isinstance(each.id, Object))
    objects = list(filter(meshes.is_mesh_object, updated))
    if any(is_holder(each) and not each.hide_viewport for each in objects):
        attachments.unlink_appended_holders()
    for obj in objects:
        if (holder := _shown_holder(obj)) is not None:
            _pause_while_painting(obj)
            if holder[attachments.HAS_OWN_SLOTS]:
                follow_materials([obj])


def _pause_while_painting(obj: MeshObject) -> None:
    """Show the user's own mesh while they paint or sculpt, since only that shows its weights."""
    modifier = modifiers.details(obj)[0]
    is_painting = obj.mode not in ("OBJECT", "EDIT")
    if is_painting and modifier.show_viewport and not has(obj, PAUSED):
        obj[PAUSED] = True
        modifier.show_viewport = False
    elif not is_painting and obj.pop(PAUSED, False):
        modifier.show_viewport = True


def _paint_cut_faces(obj: MeshObject, *, is_needed: bool) -> None:
    """Give the faces of a Boolean that no fine mesh can follow, as it moves, the nearest paint."""
    for each in tags.modifiers_with(obj, CUT_FACES):
        obj.modifiers.remove(each)
    if is_needed and rendered.has_boolean(obj) and (plain := records.of_object(obj)):
        tree = modifiers.new_tree(_CUT_TITLE, CUT_FACES)
        detail_nodes.build_for_cut_faces(tree, plain)
        modifiers.add(obj, _CUT_TITLE).node_group = tree


def _new_modifier(obj: MeshObject) -> NodesModifier:
    modifier = modifiers.add(obj, _TITLE)
    modifier.show_in_editmode = False
    return modifier


def _played(obj: MeshObject) -> list[Played]:
    """Return the object's newest bake with a fine mesh, and then the others of the same input.

    The newest was refined for their paint too, so it is the one that is shown.
    """
    found = [
        (record.detail["order"], Played(each.tree, record, each.fine))
        for each in transports.in_use(obj)
        if each.fine and each.tree and (record := records.readable(each)) and record.detail
        if each.fine.get(attachments.BINDING)
    ]
    played = [each for _, each in sorted(found, key=lambda pair: -pair[0])]
    if len(played) < 2:
        return played
    bound = played[0].holder[attachments.BINDING].data
    return [each for each in played if bindings.fits(each.holder, bound)]


def _shown_holder(obj: MeshObject) -> MeshObject | None:
    """Return the holder of the fine mesh that the object shows, if the add-on may change it."""
    if not modifiers.details(obj) or meshes.why_not_editable(obj):
        return None
    shown = next((each.holder for each in _played(obj)), None)
    return shown if shown is not None and meshes.is_local(shown) else None


def _materials(obj: MeshObject, holder: MeshObject) -> list[Material | None]:
    """Return the materials of the object's input."""
    if holder[attachments.HAS_OWN_SLOTS]:
        return list(obj.data.materials)
    with meshes.outside_edit_mode(obj.data):
        mesh = rendered.new_mesh(obj)
    materials = list(mesh.materials)
    bpy.data.meshes.remove(mesh)
    return materials


def _rebuild(objects: Iterable[MeshObject]) -> None:
    """Make the modifiers' nodes again, with the present materials. Those alike are copied."""
    models: dict[str, tuple[NodeTree, list[ID | None]]] = {}
    replaced = set()
    for obj in objects:
        shown, *others = played = _played(obj)
        mesh = shown.holder.data
        rendered.set_materials(mesh, _materials(obj, shown.holder))
        for other in others:
            rendered.set_materials(other.holder.data, [])
        colors = obj.data.color_attributes
        mesh.color_attributes.active_color_name = colors.active_color_name
        mesh.color_attributes.default_color_name = colors.default_color_name
        tokens = {each.record.token for each in played}
        plain = [each for each in records.of_object(obj) if each.token not in tokens]
        modifier = modifiers.details(obj)[0]
        tree = modifier.node_group
        assert tree is not None
        kind, blocks = detail_nodes.describe(shown, plain)
        if kind in models and not others and (tree.users == 1 or not tree.nodes):
            model, models_blocks = models[kind]
            changes = dict(zip(models_blocks, blocks, strict=True))
            modifier.node_group = nodes.copy_replacing(model, blocks=changes)
            replaced.add(tree)
            continue
        if not tree.nodes and tree.users > 1:
            replaced.add(tree)
            tree = modifier.node_group = tree.copy()
        detail_nodes.build(tree, shown, others, plain)
        models |= {} if others else {kind: (tree, blocks)}
    tags.remove_unused(replaced, DETAIL)
