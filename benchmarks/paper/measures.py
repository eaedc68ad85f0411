"""Numbers that describe a density."""

from __future__ import annotations

import numpy as np

from surface_transport.core import Surface


def unit(surface: Surface, density: np.ndarray) -> np.ndarray:
    """`density`, scaled to unit mass."""
    return density / (surface.areas @ density)


def apart(surface: Surface, first: np.ndarray, second: np.ndarray) -> float:
    """The L1 distance; the largest, if there are several rows."""
    return float(np.max(abs(first - second) @ surface.areas))


def painted_area(surface: Surface, density: np.ndarray) -> float:
    """1 / ∫μ²: the area of an even coat that is as concentrated."""
    return float(1 / (surface.areas @ density**2))


def mean_of(surface: Surface, densities: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of `values` on the vertices, under each density of unit mass."""
    return (np.asarray(densities) * surface.areas) @ values
