"""The nodes that turn a Keep Shape bake's chart into places in two cells of its morph.

`sharp/decals.py` does the same in numpy.
"""

from collections.abc import Callable, Sequence

from bpy.types import NodeSocket

from ...worker.sharp.layout import PLACE_REACH, PLACE_SPACING, DecalLeg
from ..data.nodes import Builder, Input, Inputs
from .legs import Legs

_FAR = 1e3  # cells. Only a place's u holds the number of its cell, so its v can go this far.


def places(
    build: Builder, legs: Legs, layout: Sequence[DecalLeg], x: NodeSocket, y: NodeSocket
) -> tuple[NodeSocket, NodeSocket]:
    """Return the shader's `start` and `end`, given the two fields of the chart."""
    math, vector_math = build.math, build.vector_math

    def pair(of_leg: Callable[[DecalLeg], Sequence[float]]) -> NodeSocket:
        return build.combine(*map(legs.pick, zip(*map(of_leg, layout), strict=True)))

    def number(of_leg: Callable[[DecalLeg], float]) -> Input:
        return legs.pick([of_leg(leg) for leg in layout])

    angle = math("MULTIPLY", legs.time, number(lambda leg: -leg["angle"]))
    inputs: Inputs = {"Vector": build.combine(x, y), "Angle": angle}
    turned = build.add("ShaderNodeVectorRotate", inputs, rotation_type="Z_AXIS").outputs[0]
    sizes = pair(lambda leg: leg["sizes"][0]), pair(lambda leg: leg["sizes"][1])
    in_picture = vector_math("DIVIDE", turned, build.mix("Vector", legs.time, *sizes))

    share = legs.in_window(legs.time)
    lows = pair(lambda leg: leg["boxes"][0][0]), pair(lambda leg: leg["boxes"][1][0])
    highs = pair(lambda leg: leg["boxes"][0][1]), pair(lambda leg: leg["boxes"][1][1])
    low, high = (build.mix("Vector", share, *each) for each in (lows, highs))
    in_cell = vector_math(
        "DIVIDE", vector_math("SUBTRACT", in_picture, low), vector_math("SUBTRACT", high, low)
    )

    last_step = number(lambda leg: len(leg["cells"]) - 2)
    position = math("MULTIPLY_ADD", share, last_step, share)
    step = math("MINIMUM", math("FLOOR", position), last_step)
    later = math("SUBTRACT", position, step)
    # The cells between the two pictures are numbered in turn.
    next_cell = math("ADD", step, number(lambda leg: leg["cells"][1]))

    def place(end: int, is_picture: NodeSocket, between: NodeSocket) -> NodeSocket:
        cell = build.mix("Float", is_picture, between, number(lambda leg: leg["cells"][-end]))
        fill = build.mix("Vector", is_picture, (1.0, 1.0, 0.0), pair(lambda leg: leg["fills"][end]))
        within = vector_math("MULTIPLY", in_cell, fill)
        within = vector_math("MINIMUM", within, (PLACE_REACH, _FAR, 0.0))
        within = vector_math("MAXIMUM", within, (-PLACE_REACH, -_FAR, 0.0))
        corner = build.combine(math("MULTIPLY", cell, PLACE_SPACING), PLACE_SPACING, later)
        return vector_math("ADD", within, corner)

    start = place(0, math("LESS_THAN", step, 0.5), math("SUBTRACT", next_cell, 1))
    return start, place(1, math("COMPARE", step, last_step, 0.5), next_cell)
