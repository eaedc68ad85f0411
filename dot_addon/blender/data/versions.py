"""Everything that differs between the supported versions of Blender."""

from importlib.util import find_spec

import bpy
from bpy.types import ID, AnimData, FCurve, Material, Modifier, Node, NodeSocketMenu, Object, Scene


def fcurves(owner: ID) -> list[FCurve]:
    """Return the F-curves of a data-block's action. From 4.4 on they are those of its slot."""
    animation: AnimData | None = getattr(owner, "animation_data", None)
    if animation is None or animation.action is None:
        return []
    if bpy.app.version < (4, 4):
        return list(animation.action.fcurves)
    if animation.action_slot is None or not animation.action.layers:
        return []
    strip = animation.action.layers[0].strips[0]
    assert isinstance(strip, bpy.types.ActionKeyframeStrip)  # the only kind that there is
    bag = strip.channelbag(animation.action_slot)
    return [] if bag is None else list(bag.fcurves)


def assign_copy_of_action(source: AnimData, target: AnimData) -> None:
    """Give the target a copy of the source's action and, from 4.4 on, the same slot of it."""
    target.action = source.action.copy()
    if bpy.app.version >= (4, 4):
        target.action_slot = target.action.slots[source.action_slot.identifier]


def action_curves(action: ID) -> list[FCurve]:
    """Return all the F-curves of an action, whichever slot they belong to."""
    strips = [strip for layer in getattr(action, "layers", ()) for strip in layer.strips]
    # Before 4.4 the action holds its curves itself.
    bags = [bag for strip in strips for bag in strip.channelbags] or [action]
    return [curve for bag in bags for curve in getattr(bag, "fcurves", ())]


def works_in_rec709() -> bool:
    """Return whether linear colours have the primaries of sRGB. Blender 5 allows others."""
    settings = getattr(bpy.data, "colorspace", None)
    return settings is None or "709" in settings.working_space


def match_by_wildcard(remove_attribute: Node) -> None:
    """Make a Remove Named Attribute node take a * in its name as a wildcard."""
    if hasattr(remove_attribute, "pattern_mode"):
        remove_attribute.pattern_mode = "WILDCARD"
    else:
        menu = next(each for each in remove_attribute.inputs if isinstance(each, NodeSocketMenu))
        menu.default_value = "Wildcard"


def uses_nodes(material: Material) -> bool:
    """Return whether Use Nodes is on, as it always is in Blender 5."""
    return bpy.app.version >= (5, 0) or bool(material.use_nodes)


def set_uses_nodes(material: Material, value: bool) -> None:
    """Turn Use Nodes on or off, in the versions that have it."""
    if bpy.app.version < (5, 0):
        material.use_nodes = value


def groups_override_outputs() -> bool:
    """Return whether Cycles prefers a Material Output inside a group to the material's own.

    The versions that do also ignore one that is muted.
    """
    return bpy.app.version < (5, 0)


def renders_with_eevee(scene: Scene) -> bool:
    """Return whether a scene's engine is EEVEE, whose identifier differs between versions."""
    return scene.render.engine.startswith("BLENDER_EEVEE")


def has_free_normals() -> bool:
    """Return whether nodes can set a mesh's normals, by storing vectors as `custom_normal`."""
    return bpy.app.version >= (4, 5)


def subdivides_adaptively(obj: Object, modifier: Modifier) -> bool:
    """Return whether Cycles subdivides by this as it renders. Blender 5 moved the switch."""
    owner = modifier if bpy.app.version >= (5, 0) else getattr(obj, "cycles", None)
    return modifier.type == "SUBSURF" and getattr(owner, "use_adaptive_subdivision", False)


def drop_old_settings(obj: Object) -> None:
    """Remove the unused copy that Blender 5 keeps of an older file's settings.

    That copy would keep alive the data-blocks that it points to.
    """
    if bpy.app.version >= (5, 0):
        for name in ("surface_transport", "surface_transport_named"):
            if obj.is_property_set(name):
                obj.pop(name, None)


def reports_imports() -> bool:
    """Return whether Blender calls a handler after data is appended or linked."""
    return hasattr(bpy.app.handlers, "blend_import_post")


def is_python_module() -> bool:
    """Return whether this is the `bpy` wheel, as against Blender itself."""
    return bool(getattr(bpy.app, "module", not bpy.app.binary_path))


def usd_color_space() -> str:
    """Return USD's name for a working space other than Rec.709, which 5.0 does not write, or ""."""
    space = getattr(getattr(bpy.data, "colorspace", None), "working_space", "")
    return {"ACEScg": "lin_ap1_scene", "Linear Rec.2020": "lin_rec2020_scene"}.get(space, "")


def usd_has_point_clouds() -> bool:
    """Return whether a script can make a point cloud that the USD exporter writes."""
    return bpy.app.version >= (4, 5)


def alembic_has_point_clouds() -> bool:
    """Return whether the Alembic exporter writes point clouds."""
    return bpy.app.version >= (5, 3)


def expose_pxr() -> bool:
    """Make USD's Python library `pxr` importable, and return False if this Blender lacks it."""
    if hasattr(bpy.utils, "expose_bundled_modules") and find_spec("pxr") is None:
        bpy.utils.expose_bundled_modules()
    return find_spec("pxr") is not None
