"""The kinds of setting that a mode or a channel can declare, and the settings that modes share.

A group of settings is a `TypedDict`, each of whose entries is annotated with its declaration:

    class FlowSettings(TimedSettings):
        strength: Annotated[float, Number("Run Length", "How far the pull carries paint", 1.0)]

That one line gives the Blender property, the keyword of the scripting function, the typed value
that the worker reads, and the entry that the stale check compares. The entry's name is saved in
files and typed in scripts, so it never changes after a release.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal, NamedTuple, TypedDict

LAST_FRAME = 1_048_574  # Blender's own limit


@dataclass(frozen=True)
class Setting:
    """What every kind of setting has: a label and a tooltip for the panel, and a default."""

    label: str
    description: str
    default: object


@dataclass(frozen=True)
class Paint(Setting):
    """The name of a vertex group, a paint source or an attribute. It is empty for none."""

    default: str = ""


@dataclass(frozen=True)
class ColorAttribute(Setting):
    """The name of a colour attribute, or of an image's paint source. It is empty for none."""

    default: str = ""


@dataclass(frozen=True)
class Switch(Setting):
    """A checkbox."""

    default: bool = False


@dataclass(frozen=True)
class Number(Setting):
    """A real number. Dragging in the panel moves by `step` hundredths, and stops at `soft_max`.

    If 0 is no amount but means something such as "Automatic", the panel shows that word, `at_zero`.
    """

    default: float = 0.0
    _: KW_ONLY
    min: float = 0.0
    max: float | None = None
    soft_max: float | None = None
    step: int = 3
    subtype: Literal["NONE", "FACTOR", "DISTANCE"] = "NONE"
    at_zero: str = ""


@dataclass(frozen=True)
class Integer(Setting):
    """A whole number. Its fields mean what those of a `Number` do."""

    default: int = 0
    _: KW_ONLY
    min: int = 0
    max: int
    soft_max: int | None = None
    at_zero: str = ""


class Item(NamedTuple):
    """One of the alternatives of a `Choice`."""

    identifier: str
    label: str
    description: str


@dataclass(frozen=True)
class Choice(Setting):
    """One of several items. Files store an item's position, so a new item goes at the end."""

    default: str
    items: tuple[Item, ...]


@dataclass(frozen=True)
class SceneObject(Setting):
    """Another object, of Blender's type `object_type` if that is given.

    Its plain value says only whether one is picked. A mode asks for the object's place or shape
    through its `Steering`.
    """

    default: bool = False
    object_type: str | None = None


@dataclass(frozen=True)
class Rows(Setting):
    """A list, each of whose rows is a group of settings of the type `row`."""

    default: tuple[()] = ()
    _: KW_ONLY
    row: type


def declared(group: type) -> dict[str, Setting]:
    """Return the declaration of each setting of a `TypedDict`, inherited ones first."""
    return {
        name: declaration
        for name, hint in group.__annotations__.items()
        for declaration in getattr(hint, "__metadata__", ())
    }


def defaults(group: type) -> dict[str, object]:
    """Return the plain value that each setting of a `TypedDict` has in a new transport."""
    return {
        name: [] if isinstance(setting, Rows) else setting.default
        for name, setting in declared(group).items()
    }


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
