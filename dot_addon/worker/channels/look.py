"""The Look: the settings that turn channels on, which can change with no new solve."""

from typing import Annotated, TypedDict

from ..settings import ColorAttribute, Integer, Number, Switch


class Look(TypedDict, total=False):
    """A bake's Look holds only the settings of the channels that its mode can store."""

    sharp: Annotated[
        bool,
        Switch(
            "Sharp",
            "Move the painted shape whole, with a clean edge, and images at their own resolution "
            "(draw the paint by the transport map)",
        ),
    ]
    surface_tension: Annotated[
        float,
        Number(
            "Surface Tension",
            "How round and whole a decal's outline stays while it morphs into the next",
            0.5,
            max=4.0,
            soft_max=1.0,
            subtype="FACTOR",
        ),
    ]
    source_color: Annotated[
        str, ColorAttribute("Source Color", "Image or color attribute that the paint sets out with")
    ]
    target_color: Annotated[
        str, ColorAttribute("Target Color", "Image or color attribute that the paint arrives in")
    ]
    # Not a property itself: it lists the Color of each key, and is empty if no key has one.
    key_colors: list[str]
    trail: Annotated[
        float,
        Number(
            "Trail",
            "Time for the paint left behind to fade to a third, as a share of the motion. "
            "0 is none",
            soft_max=1.0,
            subtype="FACTOR",
        ),
    ]
    arrival: Annotated[
        bool,
        Switch(
            "Arrival and Coverage",
            "Write when the paint first reaches each vertex, and the area covered so far",
        ),
    ]
    velocity: Annotated[
        bool, Switch("Velocity", "Write the paint's velocity as a vector attribute")
    ]
    points: Annotated[
        int,
        Integer(
            "Points",
            "Number of points that ride the flow, in an object of their own",
            max=1_000_000,
            soft_max=10_000,
        ),
    ]
