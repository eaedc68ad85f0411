"""From a solved motion to the look of an animation, and the fields that steer one.

The add-on may use the names below. They are not public.
"""

from .carried import carried_colors, particle_positions
from .fields import guide_speed, surface_distance
from .history import arrival_time, trail
from .tracer import Ends, Tracer

__all__ = [
    "Ends",
    "Tracer",
    "arrival_time",
    "carried_colors",
    "guide_speed",
    "particle_positions",
    "surface_distance",
    "trail",
]
