"""Removes the mixers, materials and shader groups that no bake needs any more."""

from collections.abc import Collection, Mapping

import bpy
from bpy.types import Material, NodeTree, Object, ShaderNodeTree

from ..data import fingerprints, meshes, nodes, versions
from ..data.meshes import MeshObject
from ..data.tags import TAG, has
from ..detail import detail_modifier
from . import default_material, material_copies, mixer_groups, mixers, usage
from .usage import Names, Users


def remove_mixers(cleared: Mapping[MeshObject, Names | None], users: Users) -> None:
    """Remove the mixers that no object needs, even from materials that have left these objects."""
    of_meshes = (material for obj in cleared for material in obj.data.materials)
    shown = {*usage.materials_of(cleared), *filter(None, of_meshes)}
    shown.update(map(material_copies.original, list(shown)))
    owners = {(obj.name, names) for obj, names in cleared.items()}
    gone = set(cleared.values()).difference(*map(users.names, bpy.data.objects))
    for material in filter(meshes.is_local, bpy.data.materials):
        # Another object's bake may have the same names, and mixers of its own.
        if material in shown or any(
            mixers.names_of(each) in gone
            or (mixers.owner_of(each), mixers.names_of(each)) in owners
            for each in mixers.find(material)
        ):
            # What was applied to a cleared object's mesh is no longer a bake to show.
            left = (
                obj for obj in users.of_material[material] if obj not in cleared or users.names(obj)
            )
            remove_idle_mixers(material, set(left), users)


def remove_idle_mixers(material: Material, objects: Collection[Object], users: Users) -> None:
    """Remove the mixers whose paint none of these objects has."""
    for names in set(map(mixers.names_of, mixers.find(material))):
        if not any(users.plays(obj, names) for obj in objects):
            mixers.remove(material, names)


def remove_unused(*, keeps_keyed: bool = False) -> list[str]:
    """Remove the add-on's materials and shader groups that nothing uses.

    A group that the user has edited is kept, with a fake user, and so is one whose controls have
    keys if it `keeps_keyed`. Return the names of those.
    """
    detail_modifier.follow_materials(
        bpy.data.objects
    )  # or their fine meshes would use the old ones
    material_copies.remove_unused()
    default_material.remove_unused()
    kept: list[str] = []
    while True:
        own = [
            group
            for group in bpy.data.node_groups
            if isinstance(group, ShaderNodeTree) and not (group.use_fake_user or group.library)
            if has(group, TAG) or has(group, mixer_groups.COPY_OF)
        ]
        # `users` will not do: Blender 4.2 counts one too many for each copy of a material.
        used_by = bpy.data.user_map(subset=own) if own else {}
        unused = [group for group in own if used_by[group] <= {group}]
        if not unused:
            return kept
        edited = [
            each for each in unused if _is_edited(each) or (keeps_keyed and versions.fcurves(each))
        ]
        for group in edited:
            group.use_fake_user = True
        kept += [group.name for group in edited]
        nodes.remove_with_keys(set(unused).difference(edited))


def _is_edited(group: NodeTree) -> bool:
    if mixer_groups.is_mixer(group):
        return mixer_groups.is_edited(group)
    made_with = usage.tag(group).get("fingerprint")
    return made_with is not None and made_with != fingerprints.fingerprint(group)
