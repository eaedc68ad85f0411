"""One set of live controls for all the objects of a collection's bake.

One member's node group leads. Drivers make each control of the others follow it.
"""

from bpy.types import NodeTree

from . import controls
from .controls import CONTROLS, FOLLOWS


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
