"""How the add-on's own data is told from the user's."""

from bpy.types import Modifier, bpy_struct

TAG = "surface_transport"  # the custom property that marks data as the add-on's own


def has(data: bpy_struct | None, key: str) -> bool:
    """Return whether a data-block or a node has a custom property of this name."""
    return data is not None and data.get(key) is not None


def plays_a_bake(modifier: Modifier) -> bool:
    """Return whether this is a modifier whose node group the add-on made."""
    tree = getattr(modifier, "node_group", None)
    return tree is not None and TAG in tree
