"""Declares each channel: one kind of value that a bake stores, and the outputs that it plays.

The worker, the size check, the storing, the player, Clear and the exports all read this list.
Channel names and output roles are saved in files, so they never change after a release.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ....core.arrays import Floats
from . import derived
from .look import Look

AttributeType = Literal["FLOAT", "FLOAT_VECTOR", "FLOAT_COLOR"]


class ImageItem(NamedTuple):
    """An output's entry in the menu of the image export. Blender stores the `number`."""

    number: int
    description: str


@dataclass(frozen=True)
class Output:
    """An attribute that the player writes on the evaluated mesh, named `dot_<role>`.

    Attributes:
        is_computed: whether the player has nodes of its own for this role (`player/outputs.py`).
            Otherwise the output is its channel's stored values.
        is_animated: False if it is the same in every frame.
        image: its entry in the image export's menu, or None if it is not offered there.
    """

    role: str
    attribute_type: AttributeType
    is_computed: bool = False
    is_animated: bool = True
    image: ImageItem | None = None


@dataclass(frozen=True)
class Channel:
    """One kind of value that a bake stores, as a mesh attribute for each stored moment.

    Attributes:
        compute: gives the values of each moment, or none if the bake turns out not to need it. It
            is None for the density and the pose, which are not derived.
        settings: the Look's settings, any of which turns the channel on.
        tuned_by: those that change it, and do not turn it on.
        is_animated: False if one attribute serves for every moment.
        has_slots: whether it is Sharp's, and so is stored in slots (`sharp/layout.py`).
        is_on_points: whether it is stored on the Points object instead of the painted mesh.
        is_direction: whether its values are directions in the object's own space.
        needs_motion: whether `compute` reads the paint's velocity.
        needs_every_moment: whether it has gaps if the paint jumps between stored moments.
    """

    name: str
    attribute_type: AttributeType
    outputs: tuple[Output, ...] = ()
    compute: Callable[[derived.Solved], Iterable[Floats]] | None = None
    settings: tuple[str, ...] = ()
    tuned_by: tuple[str, ...] = ()
    is_animated: bool = True
    has_slots: bool = False
    is_on_points: bool = False
    is_direction: bool = False
    needs_motion: bool = False
    needs_every_moment: bool = False


# Under Color per Frame it is stored as a colour instead, with the density in the alpha.
DENSITY = Channel(
    "frame",
    "FLOAT",
    outputs=(
        Output("color", "FLOAT_COLOR", is_computed=True, image=ImageItem(0, "The paint's color")),
        Output(
            "density",
            "FLOAT",
            image=ImageItem(2, "The amount of paint, in the units of the weights"),
        ),
        Output(
            "mask", "FLOAT", is_computed=True, image=ImageItem(1, "Where the paint is, from 0 to 1")
        ),
    ),
)
TRAIL = Channel(
    "trail",
    "FLOAT",
    outputs=(Output("trail", "FLOAT", image=ImageItem(3, "The paint with its fading trail")),),
    compute=derived.trail,
    settings=("trail",),
    needs_every_moment=True,
)
ARRIVAL = Channel(
    "arrival",
    "FLOAT",
    outputs=(
        Output("arrival", "FLOAT", is_animated=False),
        Output(
            "covered",
            "FLOAT",
            is_computed=True,
            image=ImageItem(4, "The area that the paint has reached so far"),
        ),
    ),
    compute=derived.arrival,
    settings=("arrival",),
    is_animated=False,
    needs_every_moment=True,
)
VELOCITY = Channel(
    "velocity",
    "FLOAT_VECTOR",
    outputs=(Output("velocity", "FLOAT_VECTOR"),),
    compute=derived.velocity,
    settings=("velocity",),
    is_direction=True,
    needs_motion=True,
)
# It has no output of its own: the `color` output shows it in place of the ramp.
CARRIED_COLOR = Channel(
    "carried",
    "FLOAT_COLOR",
    compute=derived.carried_color,
    settings=("source_color", "target_color", "key_colors"),
    needs_motion=True,
)
# The incoming colour less the outgoing one, by which the player moves the time of their crossing.
COLOR_CHANGE = Channel(
    "change",
    "FLOAT_VECTOR",
    compute=derived.color_change,
    settings=CARRIED_COLOR.settings,
    needs_motion=True,
)


def _of_sharp(
    name: str, attribute_type: AttributeType, compute: Callable[[derived.Solved], Iterable[Floats]]
) -> Channel:
    """Declare a channel from which the `color` and `mask` outputs are drawn under Sharp."""
    return Channel(
        name,
        attribute_type,
        compute=compute,
        settings=("sharp",),
        has_slots=True,
        needs_motion=True,
    )


SHARP_WINDOW = _of_sharp("window", "FLOAT", lambda solved: solved.drawing.windows())
SHARP_DISTANCE = _of_sharp("distance", "FLOAT", lambda solved: solved.drawing.slots("distance"))
SHARP_LEVEL = _of_sharp("level", "FLOAT", lambda solved: solved.drawing.slots("level"))
SHARP_PLACES = _of_sharp("places", "FLOAT_COLOR", lambda solved: solved.drawing.slots("places"))
SHARP = (SHARP_WINDOW, SHARP_DISTANCE, SHARP_LEVEL, SHARP_PLACES)
SHARP_CHART = replace(
    _of_sharp("chart", "FLOAT_VECTOR", lambda solved: solved.drawing.slots("chart")),
    tuned_by=("surface_tension",),
)
POINTS = Channel(
    "points",
    "FLOAT_VECTOR",
    compute=derived.point_positions,
    settings=("points",),
    is_on_points=True,
    needs_motion=True,
)
# By these outputs the Points find their places on a deformed surface.
REST_POSE = Channel(
    "rest",
    "FLOAT_VECTOR",
    outputs=(Output("rest", "FLOAT_VECTOR"), Output("facing", "FLOAT_VECTOR", is_computed=True)),
    compute=derived.rest_positions,
    settings=("points",),
    is_animated=False,
)
# The vertices as they were solved, if something posed them. It is kept for Update Look.
POSE = Channel("pose", "FLOAT_VECTOR", is_animated=False)

CHANNELS = {
    channel.name: channel
    for channel in (
        DENSITY,
        TRAIL,
        ARRIVAL,
        VELOCITY,
        CARRIED_COLOR,
        COLOR_CHANGE,
        *SHARP,
        SHARP_CHART,
        POINTS,
        REST_POSE,
        POSE,
    )
}
OUTPUTS = {output.role: output for channel in CHANNELS.values() for output in channel.outputs}


def turned_on(look: Look) -> list[Channel]:
    """Return the channels that a Look asks for, beside the density that every bake stores."""
    return [channel for channel in CHANNELS.values() if any(map(look.get, channel.settings))]


def needs_motion(look: Look) -> bool:
    """Return whether a Look asks for a channel that is computed from the paint's velocity."""
    return any(channel.needs_motion for channel in turned_on(look))
