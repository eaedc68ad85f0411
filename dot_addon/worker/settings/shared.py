"""The settings that more than one mode has."""

from typing import Annotated, TypedDict

from .kinds import Choice, Integer, Item, Number, Paint, Switch

LAST_FRAME = 1_048_574  # Blender's own limit


def frame_setting(label: str, description: str, default: int, at_zero: str = "") -> Integer:
    """Declare a setting that holds any frame of Blender's timeline."""
    return Integer(label, description, default, min=-LAST_FRAME, max=LAST_FRAME, at_zero=at_zero)


Source = Annotated[str, Paint("Source", "Group where the paint starts")]
Target = Annotated[str, Paint("Target", "Group where the paint arrives")]

Storage = Annotated[
    str,
    Choice(
        "Storage",
        "How the animation is kept on the mesh",
        "AUTO",
        (
            Item("AUTO", "Automatic", "Color per Frame, or Compact past 250 frames or 256 MB"),
            Item("COLORS", "Color per Frame", "One color attribute for each frame"),
            Item(
                "COMPACT",
                "Compact",
                "One float attribute each time the paint has moved about an edge",
            ),
        ),
    ),
]


class Settings(TypedDict):
    """The settings that every mode has, and the identifier of the mode that they are for."""

    mode: str
    quality: Annotated[
        str,
        Choice(
            "Quality",
            "How closely the solver approaches the exact motion",
            "NORMAL",
            (
                Item("DRAFT", "Draft", "Quick, to about 4%"),
                Item("NORMAL", "Normal", "To about 1%"),
                Item("FINAL", "Final", "Slow, to about 0.3%"),
            ),
        ),
    ]
    obstacle: Annotated[
        str, Paint("Obstacle", "Group that paint goes round, wherever its weight is 0.5 or more")
    ]
    bridge: Annotated[
        float,
        Number(
            "Bridge Gaps",
            "Separate parts that are closer than this pass paint too",
            subtype="DISTANCE",
        ),
    ]
    bridge_touching: Annotated[
        bool,
        Switch(
            "Bridge Touching Parts",
            "Separate parts that touch, nearly touch or pass through each other pass paint. "
            "A collection's always do",
            default=True,
        ),
    ]


class DetailSettings(Settings):
    """The settings of a mode whose bake can have a finer mesh than the object's own."""

    detail: Annotated[
        bool,
        Switch(
            "Detail",
            "Give the paint the vertices that it needs, inside a modifier, on the surface that the "
            "other modifiers make. Your mesh stays as it is",
        ),
    ]
    detail_size: Annotated[
        float,
        Number(
            "Size",
            "Length of the fine edges where the paint goes. 0 suits it to the paint and the mode",
            step=1,
            subtype="DISTANCE",
            at_zero="Automatic",
        ),
    ]


class TimedSettings(DetailSettings):
    """The settings of a mode whose motion plays over a range of frames."""

    frame_start: Annotated[int, frame_setting("Start", "Frame at which the paint sets out", 1)]
    frame_end: Annotated[int, frame_setting("End", "Frame at which the motion ends", 48)]


class RoughSettings(Settings):
    """The settings of a mode whose paint can meet uneven ground."""

    roughness: Annotated[
        float,
        Number(
            "Unevenness",
            "How uneven the ground is. It makes a front ragged, and breaks a sheet into rivulets",
            max=4.0,
            soft_max=1.0,
            subtype="FACTOR",
        ),
    ]
    seed: Annotated[
        int,
        Integer(
            "Seed", "Each number gives another pattern of drops and of Unevenness", max=2**31 - 1
        ),
    ]
