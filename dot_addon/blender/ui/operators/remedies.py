"""The buttons that mend what the panel points out."""

import json
from collections.abc import Callable
from typing import NamedTuple

from bpy.props import StringProperty
from bpy.types import Context, Scene

from .....core.errors import TransportError
from .....core.limits import MOST_STEPS
from ....worker import messages
from ....worker.messages import Fix
from ....worker.modes import MODES
from ... import properties
from ...player import modifiers
from ...stored import members, records
from ...stored.records import Record
from ...stored.transports import Transport
from .. import shown
from .action import Action


class _Button(NamedTuple):
    """How the panel applies a `Fix`.

    Attributes:
        label: the button's text, in which {amount} stands for the message's amount.
        apply: takes the context, the transport and that amount.
    """

    label: str
    apply: Callable[[Context, Transport, int], None]


def _refine(context: Context, transport: Transport, amount: int) -> None:
    """Turn Detail on or, if it is, halve the size that it had."""
    found = (records.readable(each) for each in members.baked_with(transport))
    lengths = [each.detail["length"] for each in found if each and each.detail]
    size = transport.detail_size or min(lengths, default=0.0)
    if transport.detail and not size:
        raise TransportError("Detail is on already. Set a small Size, or make the paint larger.")
    properties.assign(
        transport, {"detail_size": size / 2} if transport.detail else {"detail": True}
    )


def _set_steps(context: Context, transport: Transport, amount: int) -> None:
    properties.assign(transport, {"steps": min(amount, MOST_STEPS)})


def _assigning(**settings: object) -> Callable[[Context, Transport, int], None]:
    return lambda context, transport, amount: properties.assign(transport, settings)


def _turn_on_modifier(context: Context, transport: Transport, amount: int) -> None:
    for modifier in modifiers.showing(transport):
        modifier.show_viewport = True
        modifier.show_render = True


_BUTTONS = {
    Fix.FINER_MESH: _Button("Use Finer Detail", _refine),
    Fix.DETAIL: _Button("Turn On Detail", _assigning(detail=True)),
    Fix.MORE_STEPS: _Button("Use {amount} Time Steps", _set_steps),
    Fix.COMPACT_STORAGE: _Button("Use Compact Storage", _assigning(storage="COMPACT")),
    Fix.SHOW_MODIFIER: _Button("Turn It On", _turn_on_modifier),
    Fix.BRIDGE_TOUCHING: _Button("Bridge Touching Parts", _assigning(bridge_touching=True)),
}


def label_for(message: str) -> str | None:
    """Return the text of the button that mends a warning or an error, or None if there is none."""
    fix = messages.fix_for(message)
    return None if fix is None else _BUTTONS[fix].label.format(amount=messages.of(message).amount)


def argument(message: str) -> str:
    """Return a message in the form that `DOT_OT_remedy` takes, since a property is only text."""
    return json.dumps(messages.pack(message))


class DOT_OT_remedy(Action):
    bl_idname = "dot.remedy"
    bl_label = "Apply Remedy"
    bl_description = "Do what the message above advises"
    bl_options = {"UNDO", "INTERNAL"}

    message: StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    def act(self, context: Context, transport: Transport) -> None:
        message = messages.unpack(json.loads(self.message))
        if fix := messages.fix_for(message):
            _BUTTONS[fix].apply(context, transport, message.amount)


def unfitted_range(scene: Scene, record: Record) -> tuple[int, int] | None:
    """Return the frames that play a bake once, or None if the scene has them or any would do."""
    timeline = MODES[record.mode].timeline(record.settings)
    if timeline is None:
        return None
    # A loop's last frame repeats its first, and a scene has no negative frames.
    end = timeline.end - 1 if timeline.loops else timeline.end
    frames = (max(timeline.start, 0), end)
    return None if end < 0 or frames == (scene.frame_start, scene.frame_end) else frames


class DOT_OT_fit_frame_range(Action):
    bl_idname = "dot.fit_frame_range"
    bl_label = "Fit Scene Range"
    bl_description = "Make the scene start and end where the bake does"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and bool(shown.transport(context).record)

    def act(self, context: Context, transport: Transport) -> None:
        scene = context.scene
        record = records.load(transport)
        assert scene is not None and record is not None
        if frames := unfitted_range(scene, record):
            scene.frame_start, scene.frame_end = frames
