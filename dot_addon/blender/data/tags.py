"""How the add-on's own data is told from the user's."""

from collections.abc import Iterable

import bpy
from bpy.types import ID, Modifier, NodesModifier, Object, bpy_struct

TAG = "surface_transport"  # the custom property that marks data as the add-on's own
DETAIL = f"{TAG}_detail"  # and that which marks the node group of a Detail modifier
THICKNESS = f"{TAG}_thickness"  # and that of a liquid's thickness. It names the colour output.
CUT_FACES = f"{TAG}_cut_faces"  # and that which paints the faces of a moving cut
HOLDER = f"{TAG}_holder"  # and an object that only holds a mesh for such a modifier
PAUSED = f"{TAG}_paused"  # and an object whose Detail is off while it is being painted


def has(data: bpy_struct | None, key: str) -> bool:
    """Return whether a data-block or a node has a custom property of this name."""
    return data is not None and data.get(key) is not None


def modifiers_with(obj: Object, key: str) -> list[NodesModifier]:
    """Return the object's modifiers whose node group has a custom property of this name."""
    found = (each for each in obj.modifiers if isinstance(each, NodesModifier))
    return [each for each in found if has(each.node_group, key)]


def remove_unused(blocks: Iterable[ID], key: str) -> None:
    """Remove those of the data-blocks that have this custom property and no users."""
    if unused := [each for each in blocks if not each.users and has(each, key)]:
        bpy.data.batch_remove(unused)


def plays_a_bake(modifier: Modifier) -> bool:
    """Return whether this is a modifier whose node group the add-on made."""
    return has(getattr(modifier, "node_group", None), TAG)


def is_detail(modifier: Modifier) -> bool:
    """Return whether this modifier puts a finer mesh in place of its input."""
    return has(getattr(modifier, "node_group", None), DETAIL)


def is_holder(obj: Object) -> bool:
    """Return whether this object only holds a mesh for a Detail modifier."""
    return has(obj, HOLDER)
