"""A style's controls: Value and RGB nodes in its mixer's group, which are live and can be keyed."""

from collections.abc import Sequence
from typing import NamedTuple

from bpy.types import NodeSocket, NodeTree

from ..data.nodes import Builder, set_constant

ControlValue = float | Sequence[float]


class StyleControl(NamedTuple):
    """A number from 0 to `most`, or a linear RGBA colour. Its label is the name of its node.

    Attributes:
        share_of: if it is a length, the field of `styles.Sizes` of which its default is a share.
    """

    label: str
    default: float | tuple[float, float, float, float]
    most: float = 1.0
    share_of: str = ""

    @property
    def is_color(self) -> bool:
        """Whether it holds a colour."""
        return isinstance(self.default, tuple)

    def add(self, build: Builder) -> NodeSocket:
        """Add its node at its default, and return the node's output."""
        kind = "ShaderNodeRGB" if self.is_color else "ShaderNodeValue"
        output = build.add(kind, name=self.label, label=self.label).outputs[0]
        set_constant(output, self.default)
        return output

    def socket_in(self, group: NodeTree) -> NodeSocket | None:
        """Return the socket that holds its value, or None if the user has removed its node."""
        node = group.nodes.get(self.label)
        return node.outputs[0] if node else None

    def set(self, group: NodeTree, value: ControlValue, frame: float | None = None) -> None:
        """Set its value if the group has its node, and key it at `frame` if that is given."""
        if output := self.socket_in(group):
            set_constant(output, value)
            if frame is not None:
                output.keyframe_insert("default_value", frame=frame)
