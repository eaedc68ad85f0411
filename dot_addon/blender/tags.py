"""How the add-on's own data is told from the user's."""

from bpy.types import Modifier

TAG = "surface_transport"  # the custom property that marks data as the add-on's own


def plays_a_bake(modifier: Modifier) -> bool:
    """Return whether this is a modifier whose node group the add-on made."""
    tree = getattr(modifier, "node_group", None)
    return tree is not None and TAG in tree
