"""From a solved motion to the look of an animation, and the fields that steer one.

The add-on may use the names below. They are not public.
"""

from .carried import carried_colors, particle_positions
from .fields import front_times, guide_speed, smooth_noise, surface_distance
from .history import arrival_time, trail
from .labels import Label, Landing, Slide, slides, wrapped
from .routes import route
from .spots import nearest_places, spot_paint, spots_under
from .tracer import Ends, Tracer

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
