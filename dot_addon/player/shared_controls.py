"""One set of live controls for all the objects of a collection's bake.

One member's node group leads. Drivers make each control of the others follow it.
"""

from collections.abc import Sequence

from bpy.types import NodeTree

from ..stored import transports
from ..stored.transports import Transport
from . import controls
from .controls import CONTROLS, FOLLOWS


def leader(members: Sequence[Transport]) -> NodeTree:
    """Return the node group whose controls these transports, which all have one, are to share.

    That is the one that the first already follows, with the user's keys, even if its object has
    been deleted. Only if it now belongs to another bake does the first transport's own take over.
    """
    first = members[0]
    assert first.tree is not None
    leading = controls.leading(first.tree)
    outsiders = (each for each in transports.others(first) if each not in members)
    return first.tree if any(each.tree == leading for each in outsiders) else leading


def follow(tree: NodeTree, leading: NodeTree) -> None:
    """Make a node group's controls follow those of `leading`, which may be that group itself."""
    if tree.get(FOLLOWS) is not None:
        for control in CONTROLS.values():
            if tree.get(control.label) is not None:
                tree.driver_remove(control.path)
        del tree[FOLLOWS]
    if leading == tree:
        return
    controls.add_to(tree)
    controls.add_to(leading)
    tree[FOLLOWS] = leading
    for control in CONTROLS.values():
        controls.drive(tree, control.path, leading, control)
