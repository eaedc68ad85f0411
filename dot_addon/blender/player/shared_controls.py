"""One set of live controls for all the objects of a collection's bake.

One member's node group leads. Drivers make each control of the others follow it.
"""

from bpy.types import NodeTree

from . import controls
from .controls import CONTROLS, FOLLOWS


def follow(tree: NodeTree, leading: NodeTree) -> None:
    """Make a node group's controls follow those of `leading`, which may be that group itself."""
    if leading == tree == controls.leading(tree):
        return
    if tree.get(FOLLOWS) is not None:
        for control in CONTROLS.values():
            if tree.get(control.label) is not None:
                tree.driver_remove(control.path)
        del tree[FOLLOWS]
    # The nodes read the leader directly. Through a second driver, about one evaluation in a hundred
    # would take the value of the frame before.
    for control in CONTROLS.values():
        if (node := tree.nodes.get(control.label)) is not None:
            controls.drive(node.outputs[0], "default_value", leading, control)
    if leading == tree:
        return
    controls.add_to(tree)
    controls.add_to(leading)
    tree[FOLLOWS] = leading
    for control in CONTROLS.values():
        controls.drive(tree, control.path, leading, control)
