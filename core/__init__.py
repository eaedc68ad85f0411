"""Dynamical optimal transport on triangle meshes, in numpy and scipy.

The names below are the public interface. The modules inside the package are not.
"""

from .errors import Cancelled, ConvergenceWarning, TransportError, TransportWarning
from .geometry.surface import Surface
from .problems.geodesic import geodesic
from .problems.path import Path
from .progress import Progress

__all__ = [
    "Cancelled",
    "ConvergenceWarning",
    "Path",
    "Progress",
    "Surface",
    "TransportError",
    "TransportWarning",
    "geodesic",
]
