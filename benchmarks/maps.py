"""Whether the transport map arrives on real meshes, and how much of the paint Sharp draws."""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from surface_transport import dot_addon
from surface_transport.core import Surface, TransportWarning, geodesic
from surface_transport.core.arrays import Floats
from surface_transport.core.geometry.topology import half_edge_ends

from .real_meshes import WILD, Case, wild_case
from .waits import painted


def report(shared: Path, names: list[str]) -> None:
    """Print a row for each of the named `WILD` meshes, with and without Spread."""
    dot_addon.register()
    print("mesh     spread  astray  map / solve  in Sharp's mask  in the plain one  Sharp / solve")
    for case in (wild_case(shared, name) for name in names or WILD):
        surface = Surface(case.vertices, case.triangles)
        for spread in (0.3, 0.0):
            began = time.perf_counter()
            path = geodesic(surface, case.mu0, case.mu1, None, spread=spread, balance=True)
            solved = time.perf_counter()
            astray = max(
                _astray(case, path.map(), surface.areas * case.mu0, case.mu1),
                _astray(case, path.map(1, 0), surface.areas * case.mu1, case.mu0),
            )
            mapping = (time.perf_counter() - solved) / 2 / (solved - began)

            obj = painted((case.vertices, case.triangles, np.column_stack([case.mu0, case.mu1])))
            dot_addon.bake(obj, spread=spread)
            plain = _least_in_mask(obj, surface.areas)
            baked = time.perf_counter()
            dot_addon.restyle(obj, sharp=True)
            drawing = (time.perf_counter() - baked) / (solved - began)
            print(
                f"{case.name:<9}{spread:>6}{astray:>8.1%}{mapping:>13.2f}"
                f"{_least_in_mask(obj, surface.areas):>17.1%}{plain:>18.1%}{drawing:>15.1f}",
                flush=True,
            )
    print()


def _astray(case: Case, weights: Any, masses: Floats, end: Floats) -> float:
    """Return the share of the `masses` that a map leaves over three rings from the paint `end`."""
    edges = coo_array((np.ones(case.triangles.size), half_edge_ends(case.triangles)))
    rings = dijkstra(edges, False, np.flatnonzero(end), unweighted=True, min_only=True)
    return float(np.average(weights @ rings > 3, weights=masses))


def _least_in_mask(obj: Any, areas: Floats) -> float:
    """Return the share of the paint that is inside the mask, in the frame where that is least."""
    shares = []
    for frame in range(1, 49):
        bpy.context.scene.frame_set(frame)
        attributes = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.attributes
        density, mask = np.empty((2, len(areas)), np.float32)
        attributes["dot_density"].data.foreach_get("value", density)
        attributes["dot_mask"].data.foreach_get("value", mask)
        shares.append(np.average(mask > 0.5, weights=areas * density))
    return float(min(shares))


if __name__ == "__main__":
    warnings.simplefilter("ignore", TransportWarning)
    report(Path(sys.argv[1]), sys.argv[2:])
