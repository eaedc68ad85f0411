"""The presets that come with the add-on. Their values were chosen by eye, from close-up renders."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..modes import FLOW, REVEAL, TRANSPORT


@dataclass(frozen=True)
class Preset:
    """A kind of shot. Whatever it leaves out gets its default.

    Attributes:
        values: settings, live controls and `colors`, by the names that scripts give them.
        shown: the few settings that matter for it, in the panel's order.
        style: the one that the next bake gets, or empty for that of any first bake.
        controls: those of the style. A length is a multiple of its default, which suits the object.
        offered: a paint that is filled, if it is empty, with the Source or the only vertex group.
    """

    description: str
    values: Mapping[str, object]
    shown: tuple[str, ...] = ()
    style: str = ""
    controls: Mapping[str, object] = field(default_factory=dict)
    offered: str = ""


BUILT_IN = {
    "Energy": Preset(
        "A bright pulse runs over the surface, and leaves a trail that fades",
        {
            "mode": TRANSPORT.identifier,
            "spread": 0.1,
            "trail": 0.25,
            "mask_threshold": 0.2,
            "mask_softness": 0.4,
            "colors": [
                (0.0, (0.0, 0.005, 0.03)),
                (0.3, (0.0, 0.04, 0.3)),
                (0.65, (0.0, 0.35, 0.8)),
                (1.0, (0.45, 0.9, 1.0)),
            ],
        },
        shown=("source", "target", "spread", "trail"),
        style="GLOW",
    ),
    "Logo Morph": Preset(
        "One shape or picture turns into another, and keeps a clean outline on the way",
        {
            "mode": TRANSPORT.identifier,
            "spread": 0.0,
            "sharp": True,
            "mask_threshold": 0.5,
            "mask_softness": 1.0,
        },
        shown=("source", "target"),
        style="PAINT",
    ),
    "Pour": Preset(
        "Thick paint runs down from the Emitter, and breaks into rivulets",
        {"mode": FLOW.identifier, "behavior": "DRIP", "roughness": 0.6},
        shown=("emitter", "emit_rate", "strength", "roughness"),
        style="LIQUID",
        offered="emitter",
    ),
    "Reveal": Preset(
        "Paint spreads from the Origin behind a ragged front, until it covers the mesh",
        {"mode": REVEAL.identifier, "roughness": 0.6, "mask_softness": 0.05},
        shown=("origin", "roughness"),
        style="LIQUID",
        offered="origin",
    ),
}
