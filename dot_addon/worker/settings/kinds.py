"""The kinds of setting that a mode or a channel can declare.

A group of settings is a `TypedDict`, each of whose entries is annotated with its declaration:

    class FlowSettings(TimedSettings):
        strength: Annotated[float, Number("Run Length", "How far the pull carries paint", 1.0)]

That one line gives the Blender property, the keyword of the scripting function, the typed value
that the worker reads, and the entry that the stale check compares. The entry's name is saved in
files and typed in scripts, so it never changes after a release.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple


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
    """A real number. Dragging in the panel stops at `soft_max`, and moves in hundredths `step`.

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
