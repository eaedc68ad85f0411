"""Dynamical optimal transport on triangle meshes, in numpy and scipy.

The names in `__all__` are the public interface. The modules inside the package are not public.

The add-on may also use the modules `arrays`, `errors`, `frames`, `limits` and `surfaces`, and
nothing else.

The examples in the docstrings use the names with which docs/core.md begins: `surface`, a unit
square of 25 × 25 `vertices` and its `triangles`; three spots `a`, `b` and `c` on it; and the `path`
from `a` to `b`. `triangle` is `harmonic_triangle(surface, [a, b, c], side=4)`.
"""

from .errors import Cancelled, ConvergenceWarning, TransportError, TransportWarning
from .geometry.surface import Surface
from .problems.distance import distance
from .problems.distance_matrix import DistanceMatrix, distance_matrix
from .problems.flow.gradient_flow import Flow, gradient_flow
from .problems.geodesic.path import Path
from .problems.geodesic.solve import geodesic
from .problems.harmonic import Barycenter, HarmonicMap, barycenter, harmonic_map
from .problems.metric import tangent_inner, tangent_norm
from .problems.triangle import HarmonicTriangle, harmonic_triangle
from .progress import Progress
from .saving.files import load, save

__version__ = "1.2.0"

__all__ = [
    "Barycenter",
    "Cancelled",
    "ConvergenceWarning",
    "DistanceMatrix",
    "Flow",
    "HarmonicMap",
    "HarmonicTriangle",
    "Path",
    "Progress",
    "Surface",
    "TransportError",
    "TransportWarning",
    "barycenter",
    "distance",
    "distance_matrix",
    "geodesic",
    "gradient_flow",
    "harmonic_map",
    "harmonic_triangle",
    "load",
    "save",
    "tangent_inner",
    "tangent_norm",
]
