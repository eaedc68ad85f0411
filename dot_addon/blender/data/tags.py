"""How the add-on's own data is told from the user's."""

from bpy.types import Modifier, Object, bpy_struct

TAG = "surface_transport"  # the custom property that marks data as the add-on's own
DETAIL = f"{TAG}_detail"  # and that which marks the node group of a Detail modifier
THICKNESS = f"{TAG}_thickness"  # and that of a liquid's thickness. It names the colour output.
HOLDER = f"{TAG}_holder"  # and an object that only holds a mesh for such a modifier
PAUSED = f"{TAG}_paused"  # and an object whose Detail is off while it is being painted


def has(data: bpy_struct | None, key: str) -> bool:
    """Return whether a data-block or a node has a custom property of this name."""
    return data is not None and data.get(key) is not None


def plays_a_bake(modifier: Modifier) -> bool:
    """Return whether this is a modifier whose node group the add-on made."""
    tree = getattr(modifier, "node_group", None)
    return tree is not None and TAG in tree


def is_detail(modifier: Modifier) -> bool:
    """Return whether this modifier puts a finer mesh in place of its input."""
    return has(getattr(modifier, "node_group", None), DETAIL)


def is_holder(obj: Object) -> bool:
    """Return whether this object only holds a mesh for a Detail modifier."""
    return has(obj, HOLDER)
