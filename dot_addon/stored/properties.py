"""The settings of one transport. Their identifiers are saved in files and typed in scripts."""

from collections.abc import Callable, Iterable
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

LAST_FRAME = 1_048_574  # Blender's own limit

# The interface fills these in, since settings know nothing of the scene.
on_pick: list[Callable[[Any], None]] = []
name_lists: dict[str, Callable[[bpy.types.Object], Iterable[Any]]] = {}


def _setting(kind: Any, name: str, description: str, **details: Any) -> Any:
    """A setting is read once, when baking, so it cannot be animated."""
    return kind(name=name, description=description, options=set(), **details)


def _picked(self: Any, context: bpy.types.Context) -> None:
    for listener in on_pick:
        listener(self)


def _picker(name: str, description: str, among: str = "paint") -> Any:
    def search(self: Any, context: bpy.types.Context, text: str) -> Iterable[Any]:
        return name_lists[among](self.id_data) if among in name_lists else ()

    return _setting(StringProperty, name, description, search=search, update=_picked)


def _frame(name: str, description: str, default: int) -> Any:
    return _setting(
        IntProperty, name, description, default=default, min=-LAST_FRAME, max=LAST_FRAME
    )


def _length(name: str, description: str) -> Any:
    return _setting(FloatProperty, name, description, min=0.0, subtype="DISTANCE")


def _choice(name: str, description: str, default: str, *items: tuple[str, str, str]) -> Any:
    """Files store an item's position, so new items go at the end."""
    return _setting(EnumProperty, name, description, default=default, items=items)


def _is_curve(self: Any, candidate: bpy.types.Object) -> bool:
    return candidate.type == "CURVE"


class DOT_PG_key(bpy.types.PropertyGroup):
    paint: _picker("Paint", "Group that the paint passes through")
    frame: _frame("Frame", "Frame at which the paint equals this key", 1)


class DOT_PG_ingredient(bpy.types.PropertyGroup):
    paint: _picker("Paint", "Group to include in the average")
    weight: _setting(
        FloatProperty, "Weight", "Share of this group in the average",
        default=1.0, min=0.0, soft_max=1.0,
    )  # fmt: skip


class DOT_PG_transport(bpy.types.PropertyGroup):
    mode: _choice(
        "Mode", "What moves the paint", "TRANSPORT",
        ("TRANSPORT", "Transport", "Carry paint from a source to a target (optimal transport)"),
        ("FLOW", "Flow", "Let paint run downhill, spread or diffuse (gradient flow)"),
        ("BLEND", "Blend", "Move freely between three groups (harmonic map)"),
    )  # fmt: skip
    source: _picker("Source", "Group where the paint starts")
    target: _picker("Target", "Group where the paint arrives")
    frame_start: _frame("Start", "Frame at which the paint sets out", 1)
    frame_end: _frame("End", "Frame at which the motion ends", 48)
    spread: _setting(
        FloatProperty, "Spread",
        "How much the paint fans out on its way (congestion). 0 keeps it as tight as it can be",
        default=0.3, min=0.0, max=1000.0, soft_max=10.0, step=5,
    )  # fmt: skip
    quality: _choice(
        "Quality", "How closely the solver approaches the exact motion", "NORMAL",
        ("DRAFT", "Draft", "Quick, to about 4%"),
        ("NORMAL", "Normal", "To about 1%"),
        ("FINAL", "Final", "Slow, to about 0.3%"),
    )  # fmt: skip

    steps: _setting(
        IntProperty, "Time Steps",
        "Number of moments that are solved. More keep a small, fast spot sharp. "
        "0 chooses from the length of the journey",
        min=0, max=1024, soft_max=128,
    )  # fmt: skip
    storage: _choice(
        "Storage", "How the animation is kept on the mesh", "AUTO",
        ("AUTO", "Automatic", "Color per Frame, or Compact where that would pass 256 MB"),
        ("COLORS", "Color per Frame", "One color attribute for each frame"),
        ("COMPACT", "Compact", "One float attribute each time the paint has moved about an edge"),
    )  # fmt: skip
    proxy: _setting(
        BoolProperty, "Allow Proxy",
        "Solve on a coarser copy where the paint covers much of a very large mesh",
        default=True,
    )  # fmt: skip

    key_list: _setting(
        CollectionProperty, "Keys", "Groups that the paint passes through in turn", type=DOT_PG_key
    )
    key_timing: _choice(
        "Timing", "When the paint reaches each key", "EVEN",
        ("EVEN", "Even Speed", "Share the frame range between the legs by their length"),
        ("FRAMES", "Frames", "Reach each key at its own frame"),
    )  # fmt: skip
    loop: _setting(
        BoolProperty, "Loop", "Return to the first paint at the end frame, and play again"
    )

    obstacle: _picker("Obstacle", "Group that paint goes round, wherever its weight is 0.5 or more")
    speed: _picker("Fast Ground", "Group that paint prefers: weight 1 is fast and 0 is slow")
    guide: PointerProperty(
        type=bpy.types.Object, poll=_is_curve, name="Guide Curve",
        description="Curve along which the ground is fast",
    )  # fmt: skip
    guide_width: _length(
        "Guide Width", "Reach of the guide curve to each side. 0 takes it from the object's size"
    )
    slow_speed: _setting(
        FloatProperty, "Slow Speed", "Speed on slow ground, as a share of that on fast ground",
        default=0.2, min=0.02, max=1.0, subtype="FACTOR",
    )  # fmt: skip
    cap: _setting(
        FloatProperty, "Density Cap",
        "Most that paint may pile up, as a multiple of the highest painted weight. 0 is no limit",
        min=0.0, soft_max=4.0, step=10,
    )  # fmt: skip
    growth_length: _length(
        "Grow and Fade",
        "Paint that is much farther than this from its target fades here and grows there "
        "(unbalanced transport). 0 makes all of it travel",
    )
    bridge: _length("Bridge Gaps", "Separate parts that are closer than this pass paint")

    behavior: _choice(
        "Behavior", "How the paint acts on itself", "CROWD",
        ("CROWD", "Pile Up", "Run downhill and pile up to a limit (crowd motion)"),
        ("POROUS", "Seep", "Spread with a sharp front (porous medium)"),
        ("DIFFUSE", "Diffuse", "Spread with a soft edge (heat flow)"),
    )  # fmt: skip
    potential: _choice(
        "Pull", "What the paint runs toward (the potential)", "GRAVITY",
        ("NONE", "None", "Nothing pulls the paint"),
        ("GRAVITY", "Gravity", "The direction of the scene's gravity"),
        ("GOAL", "Painted Goal", "A group, by the shortest way along the surface"),
        ("OBJECT", "Object", "The place nearest to an object, along the surface"),
        ("FIELD", "Height Field", "The low values of a group or attribute"),
    )  # fmt: skip
    goal: _picker("Goal", "Group that the paint runs toward")
    goal_object: PointerProperty(
        type=bpy.types.Object, name="Object", description="Object that the paint runs toward"
    )
    field: _picker("Height", "Group or attribute: paint runs from its high values to its low ones")
    strength: _setting(
        FloatProperty, "Strength",
        "How far the pull carries paint. At 1 it can cover the whole slope in the frame range",
        default=1.0, min=0.0, max=100.0, soft_max=4.0, step=10,
    )  # fmt: skip
    diffusion: _setting(
        FloatProperty, "Amount",
        "How far the paint spreads. At 1 it covers about four times its area by the end",
        default=1.0, min=0.0, max=1000.0, soft_max=10.0, step=10,
    )  # fmt: skip
    pile_height: _setting(
        FloatProperty, "Density Cap",
        "Most that paint may pile up, as a multiple of the highest painted weight",
        default=1.0, min=1.0, soft_max=4.0, step=10,
    )  # fmt: skip

    corner_a: _picker("A", "Group that shows when only weight A is above zero")
    corner_b: _picker("B", "Group that shows when only weight B is above zero")
    corner_c: _picker("C", "Group that shows when only weight C is above zero")
    resolution: _setting(
        IntProperty, "Resolution",
        "Solved points along each side of the triangle of weights. Between them paint cross-fades",
        default=9, min=3, max=33,
    )  # fmt: skip
    ingredients: _setting(
        CollectionProperty, "Groups", "Groups to average, with weights", type=DOT_PG_ingredient
    )

    source_color: _picker("Source Color", "Color attribute that the paint sets out with", "color")
    target_color: _picker("Target Color", "Color attribute that the paint arrives in", "color")
    trail: _setting(
        FloatProperty, "Trail",
        "Time for the paint left behind to fade to a third, as a share of the motion. 0 is none",
        min=0.0, soft_max=1.0, subtype="FACTOR",
    )  # fmt: skip
    arrival: _setting(
        BoolProperty, "Arrival and Coverage",
        "Write when the paint first reaches each vertex, and the area covered so far",
    )  # fmt: skip
    velocity: _setting(BoolProperty, "Velocity", "Write the paint's velocity as a vector attribute")
    points: _setting(
        IntProperty, "Points", "Number of points that ride the flow, in an object of their own",
        min=0, max=1_000_000, soft_max=10_000,
    )  # fmt: skip

    # What the add-on has made, and so may change or remove.
    format: IntProperty(options={"HIDDEN"})
    record: StringProperty(options={"HIDDEN"})
    kept_look: StringProperty(options={"HIDDEN"})
    tree: PointerProperty(type=bpy.types.NodeTree, options={"HIDDEN"})
    riders: PointerProperty(type=bpy.types.Object, options={"HIDDEN"})
    motion: PointerProperty(type=bpy.types.Mesh, options={"HIDDEN"})


CLASSES: tuple[Any, ...] = (DOT_PG_key, DOT_PG_ingredient, DOT_PG_transport)

_GROUND = ("quality", "obstacle", "bridge")
_TIMED = (*_GROUND, "frame_start", "frame_end")
# The settings that each mode's solve depends on.
SOLVE = {
    "TRANSPORT": (
        *_TIMED, "source", "target", "spread", "steps", "storage", "proxy", "key_list",
        "key_timing", "loop", "speed", "guide", "guide_width", "slow_speed", "cap", "growth_length",
    ),
    "FLOW": (
        *_TIMED, "source", "storage", "behavior", "potential", "goal", "goal_object", "field",
        "strength", "diffusion", "pile_height",
    ),
    "BLEND": (*_GROUND, "corner_a", "corner_b", "corner_c", "resolution"),
    "BARYCENTER": (*_GROUND, "ingredients"),
}  # fmt: skip
# The settings that can be applied to a stored bake with no new solve.
LOOK = {
    "TRANSPORT": ("source_color", "target_color", "trail", "arrival", "velocity", "points"),
    "FLOW": ("trail", "arrival"),
    "BLEND": (),
}
