"""Checks of the arrays that describe a mesh."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Bools, Floats, Ints
from ..errors import TransportError

ALL_MASKED = "mask leaves no face. It must be True for the vertices to keep."


def checked_vertices(vertices: ArrayLike) -> Floats:
    """Return a float64 copy (V, 3) of the positions. Points in a plane, (V, 2), get z = 0."""
    points = checked_reals(vertices, "vertices")
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise TransportError(f"vertices must have the shape (V, 3), not {points.shape}.")
    if points.shape[1] == 2:
        points = np.pad(points, [(0, 0), (0, 1)])
    return np.array(points, float, order="C")


def checked_triangles(triangles: ArrayLike, size: int) -> Ints:
    """Return an int32 copy (F, 3) of the faces, whose indices must be below `size`."""
    faces = checked_reals(triangles, "triangles")
    if not faces.size:
        raise TransportError("triangles is empty: paint needs a mesh with faces to travel over.")
    if faces.ndim != 2 or faces.shape[1] != 3:
        raise TransportError(
            f"triangles must have the shape (F, 3), not {faces.shape}. {_how_to_reshape(faces)}"
        )
    fractional = faces.dtype.kind == "f" and (faces != faces.round()).any()
    if fractional or faces.dtype.kind == "b":
        raise TransportError("triangles must hold vertex indices, which are whole numbers.")
    if faces.min() < 0 or faces.max() >= size:
        raise TransportError(
            f"triangles must hold indices from 0 to {size - 1}, "
            f"but holds {faces.min() if faces.min() < 0 else faces.max()}."
        )
    return faces.astype(np.int32, order="C")


def _how_to_reshape(faces: NDArray[Any]) -> str:
    """Return the remedy for an array of faces that does not have three columns."""
    is_counted = faces.size % 4 == 0 and (faces.reshape(-1, 4)[:, 0] == 3).all()
    if is_counted and faces.shape[1:] in ((), (4,)):
        return "Each has its size before it, as in PyVista: pass faces.reshape(-1, 4)[:, 1:]."
    if faces.ndim == 1:
        return (
            "Pass a flat list of triangles as faces.reshape(-1, 3), and those of a PyVista mesh as "
            "mesh.triangulate().regular_faces."
        )
    if faces.ndim == 2 and len(faces) == 3:
        return "If each column is a triangle, pass faces.T. Otherwise triangulate the mesh."
    if faces.ndim == 2 and faces.shape[1] > 3:
        return "Triangulate the mesh."
    return "Give each triangle a row with the indices of its three vertices."


def checked_mask(mask: ArrayLike | None, size: int) -> Bools:
    """Return (size,): True for the vertices that are kept, which with no mask is all of them."""
    if mask is None:
        return np.ones(size, bool)
    flags = checked_reals(mask, "mask")
    if flags.shape != (size,):
        raise TransportError(
            f"mask must have one value for each of the {size} vertices, "
            f"not the shape {flags.shape}."
        )
    if flags.dtype.kind != "b" and not np.isin(flags, (0, 1)).all():
        raise TransportError("mask must be True for the vertices to keep and False for the rest.")
    return flags.astype(bool)


def checked_bridge(bridge: float) -> float:
    """Return `bridge` as a float. It must be a finite distance of 0 or more."""
    distance = checked_reals(bridge, "bridge")
    if distance.ndim or not 0 <= distance < np.inf:
        raise TransportError(f"bridge must be a finite distance of 0 or more, not {bridge!r}.")
    return float(distance)


def checked_reals(value: ArrayLike, name: str) -> NDArray[Any]:
    """Return `value` as an array of real numbers or booleans, of the type that it has."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise TransportError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise TransportError(f"{name} must hold real numbers, not {array.dtype}.")
    return array
