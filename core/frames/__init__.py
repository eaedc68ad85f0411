"""From a solved motion to the look of an animation, and the fields that steer one.

The add-on may use the names below. They are not public.
"""

from .history import arrival_time, trail
from .labels import Label, Landing, Slide, route, slides, wrapped
from .tracer import Ends, Tracer, carried_colors, particle_positions
from .vertex_fields import (
    front_times,
    guide_speed,
    nearest_places,
    smooth_noise,
    spot_paint,
    spots_under,
    surface_distance,
)

__all__ = [
    "Ends",
    "Label",
    "Landing",
    "Slide",
    "Tracer",
    "arrival_time",
    "carried_colors",
    "front_times",
    "guide_speed",
    "nearest_places",
    "particle_positions",
    "route",
    "slides",
    "smooth_noise",
    "spot_paint",
    "spots_under",
    "surface_distance",
    "trail",
    "wrapped",
]
