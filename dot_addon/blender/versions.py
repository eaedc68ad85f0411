"""Everything that differs between the supported versions of Blender."""

from typing import Any

import bpy


def fcurves(owner: Any) -> Any:
    """The F-curves that animate a data-block; empty when there are none."""
    animation = owner.animation_data
    if animation is None or animation.action is None:
        return ()
    if bpy.app.version < (4, 4):
        return animation.action.fcurves
    if animation.action_slot is None or not animation.action.layers:
        return ()
    bag = animation.action.layers[0].strips[0].channelbag(animation.action_slot)
    return () if bag is None else bag.fcurves


def action_curves(action: Any) -> list[Any]:
    """Those of every slot."""
    strips = [strip for layer in getattr(action, "layers", ()) for strip in layer.strips]
    bags = [bag for strip in strips for bag in strip.channelbags] or [action]
    return [curve for bag in bags for curve in getattr(bag, "fcurves", ())]


def works_in_rec709() -> bool:
    """Blender 5 lets a file choose other primaries for its linear colours."""
    settings = getattr(bpy.data, "colorspace", None)
    return settings is None or "709" in settings.working_space


def match_by_wildcard(remove_attribute: Any) -> None:
    if hasattr(remove_attribute, "pattern_mode"):
        remove_attribute.pattern_mode = "WILDCARD"
    else:
        menu = next(socket for socket in remove_attribute.inputs if socket.type == "MENU")
        menu.default_value = "Wildcard"


def uses_nodes(material: Any) -> bool:
    return bpy.app.version >= (5, 0) or bool(material.use_nodes)


def set_uses_nodes(material: Any, value: bool) -> None:
    if bpy.app.version < (5, 0):
        material.use_nodes = value


def drop_old_settings(obj: Any) -> None:
    """Blender 5 keeps a dead copy of an older file's settings, and so the data that they use."""
    if bpy.app.version >= (5, 0):
        for name in ("surface_transport", "surface_transport_named"):
            if obj.is_property_set(name):
                obj.pop(name, None)


def reports_imports() -> bool:
    return hasattr(bpy.app.handlers, "blend_import_post")


def is_python_module() -> bool:
    """Whether this is the `bpy` wheel, as against Blender itself."""
    return bool(getattr(bpy.app, "module", not bpy.app.binary_path))
