"""Puts a soft round paint on a mesh."""

import math
from collections.abc import Sequence

from bpy.types import Collection, Object

from ..paints import spots
from ..properties import values
from ..stored import members
from .arguments import Painted, bake_object, checked_editable, checked_vector


def add_spot(
    obj: Painted, name: str, location: Sequence[float], radius: float | None = None
) -> Object:
    """Define a soft round paint on the place nearest to `location`, and return its Empty.

    `name` can then be given wherever a vertex group's can. The location and the `radius` are in the
    world's space, and the radius suits the object by default. A spot of the same name is moved.
    """
    objects = members.in_collection(obj) if isinstance(obj, Collection) else []
    owner = next((each for each in objects if spots.find([each], name)), None) or bake_object(obj)
    checked_editable(owner)
    point = checked_vector("location", location)
    if radius is None:
        radius = spots.usual_radius(objects or [owner], name)
    return spots.place(owner, name, point, values.checked_number("radius", radius, 1e-6, math.inf))
