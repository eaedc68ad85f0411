"""The buttons that mend what the panel points out."""

import re
from collections.abc import Callable
from typing import NamedTuple

from bpy.props import StringProperty
from bpy.types import Context, Scene

from ....core.errors import TransportError
from ....core.limits import MOST_STEPS
from ...modes import MODES
from ...player import modifiers
from ...properties import values
from ...stored import records
from ...stored.records import Record
from ...stored.transports import Transport
from ...working_copy import sizing
from .. import shown
from .base import Action
from .working_copy import switch_to_working_copy


class Remedy(NamedTuple):
    """What can be done about the messages that match a pattern.

    A bake stores its warnings as text, so text is all that there is to know them by.

    Attributes:
        label: the button's text, in which {0} stands for the pattern's first group.
        apply: takes the context, the transport, and the text of each of the pattern's groups.
    """

    pattern: str
    label: str
    apply: Callable[..., None]


def _refine(context: Context, transport: Transport) -> None:
    size = sizing.suited_size(transport)
    if sizing.longest_edge(transport.id_data) <= size:
        raise TransportError(
            f"The mesh is already as fine as an automatic Detail Size ({size:g}) would make it. "
            "Set a smaller one under Detail, or make the paint larger."
        )
    switch_to_working_copy(context, transport, size)


def _set_steps(context: Context, transport: Transport, steps: str) -> None:
    values.assign(transport, {"steps": min(int(steps), MOST_STEPS)})


def _store_compactly(context: Context, transport: Transport) -> None:
    values.assign(transport, {"storage": "COMPACT"})


def _turn_on_modifier(context: Context, transport: Transport) -> None:
    for modifier in modifiers.using(transport.id_data, transport.tree):
        modifier.show_viewport = True
        modifier.show_render = True


_REMEDIES = (
    Remedy("edges across, so it will blur|on no vertex", "Make a Finer Working Copy", _refine),
    Remedy(r"steps are too few .* about (\d+)", "Use {0} Time Steps", _set_steps),
    Remedy("set Storage to Compact", "Use Compact Storage", _store_compactly),
    Remedy("is turned off, so the paint does not show", "Turn It On", _turn_on_modifier),
)


def label_for(message: str) -> str | None:
    """Return the text of the button that mends a warning or an error, or None if there is none."""
    for remedy in _REMEDIES:
        if match := re.search(remedy.pattern, message):
            return remedy.label.format(*match.groups())
    return None


class DOT_OT_remedy(Action):
    bl_idname = "dot.remedy"
    bl_label = "Apply Remedy"
    bl_description = "Do what the message above advises"
    bl_options = {"UNDO", "INTERNAL"}

    message: StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    def act(self, context: Context, transport: Transport) -> None:
        for remedy in _REMEDIES:
            if match := re.search(remedy.pattern, self.message):
                remedy.apply(context, transport, *match.groups())
                return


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


CLASSES = (DOT_OT_remedy, DOT_OT_fit_frame_range)
