"""The presets that come with the add-on. Their values were chosen by eye, from close-up renders."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...worker.modes import FLOW, REVEAL, TRANSPORT


@dataclass(frozen=True)
class Preset:
    """A kind of shot. Whatever it leaves out gets its default.

    Attributes:
        values: settings, live controls and `colors`, by the names that scripts give them.
        shown: the few settings that matter for it, in the panel's order.
        style: the one that the next bake gets, or empty for that of any first bake.
        controls: those of the style. A length is a multiple of its default, which suits the object.
        offered: a paint that is filled, if it is empty, with the Source or the only vertex group.
        spot_size: the radius of a spot that a click adds, as a multiple of the usual one.
    """

    description: str
    values: Mapping[str, object]
    shown: tuple[str, ...] = ()
    style: str = ""
    controls: Mapping[str, object] = field(default_factory=dict)
    offered: str = ""
    spot_size: float = 1.0


_DRIP: dict[str, object] = {"mode": FLOW.identifier, "behavior": "DRIP"}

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
    "Graffiti": Preset(
        "A moving Emitter sprays a stroke, which drips where it is thick",
        _DRIP
        | {
            "emission": "SPRAY",
            "fit_to_paint": True,
            "emit_rate": 2.8,
            "stick": 3.0,
            "roughness": 1.0,
            "strength": 2.5,
            "diffusion": 0.25,
        },
        shown=("emitter", "emit_rate", "stick"),
        spot_size=0.22,
        style="LIQUID",
        controls={
            "color": (0.8, 0.01, 0.12, 1.0),
            "height": 0.1,
            "depth": 0.1,
            "roughness": 0.3,
            "wetness": 0.0,
        },
    ),
    "Honey": Preset(
        "Clear, thick honey coats the surface from the Emitter down, and hangs in slow drips",
        _DRIP
        | {"emit_rate": 1.3, "stick": 0.6, "roughness": 0.75, "strength": 1.1, "diffusion": 1.0},
        shown=("emitter", "emit_rate", "strength", "stick"),
        style="LIQUID",
        controls={
            "color": (0.93, 0.47, 0.035, 1.0),
            "clarity": 0.6,
            "depth": 0.5,
            "height": 1.1,
            "roughness": 0.05,
            "wetness": 0.1,
        },
    ),
    "Logo Morph": Preset(
        "One shape or picture turns into another, and keeps a clean outline on the way",
        {
            "mode": TRANSPORT.identifier,
            "spread": 0.0,
            "sharp": True,
            "keep_shape": True,
            "color_start": 0.35,
            "color_end": 0.65,
            "mask_threshold": 0.5,
            "mask_softness": 1.0,
        },
        shown=("source", "target", "turns"),
        style="PAINT",
    ),
    "Melt": Preset(
        "A decal or any other Source sags and runs down in drips, which carry its colors",
        _DRIP
        | {
            "sharp": True,
            "fit_to_paint": True,
            "stick": 0.6,
            "roughness": 0.45,
            "strength": 0.8,
            "diffusion": 0.4,
            "slow_start": 1.0,
            "mask_threshold": 0.25,
        },
        shown=("source", "strength", "stick"),
        style="LIQUID",
        controls={"height": 0.2, "depth": 0.1, "roughness": 0.2, "wetness": 0.0},
    ),
    "Pour": Preset(
        "Thick paint runs down from the Emitter, and breaks into rivulets",
        _DRIP | {"roughness": 0.6},
        shown=("emitter", "emit_rate", "strength", "roughness"),
        style="LIQUID",
        offered="emitter",
    ),
    "Rain": Preset(
        "Drops of water fall all over the surface. The large ones run down and leave wet tracks",
        _DRIP
        | {
            "emission": "RAIN",
            "fit_to_paint": True,
            "stick": 0.55,
            "roughness": 0.35,
            "strength": 4.0,
            "diffusion": 0.05,
            "mask_threshold": 0.22,
        },
        shown=("emit_rate", "strength", "seed"),
        style="LIQUID",
        controls={
            "color": (0.6, 0.75, 0.9, 1.0),
            "clarity": 1.0,
            "height": 0.45,
            "roughness": 0.03,
            "wetness": 0.1,
        },
    ),
    "Reveal": Preset(
        "Paint spreads from the Origin behind a ragged front, until it covers the mesh",
        {"mode": REVEAL.identifier, "roughness": 0.6, "mask_softness": 0.05},
        shown=("origin", "roughness"),
        style="LIQUID",
        offered="origin",
    ),
}
