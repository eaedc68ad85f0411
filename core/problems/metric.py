"""The Riemannian metric on densities: the lengths of small changes, and the angles between them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg import norm
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..checks import checked_density, checked_field, checked_surface
from ..errors import TransportError
from ..geometry.mesh import Mesh, scaled
from ..geometry.surface import Surface
from .common.parts import SAME_MASS

EMPTY = 1e-200  # of the peak density: below it the Laplacian's entries could underflow


def tangent_norm(surface: Surface, mu: ArrayLike, delta: ArrayLike) -> float:
    """The rate at which distance grows along `delta`: distance(mu, mu + ε delta) / ε for small ε.

    Args:
        mu: (V,) a density. It is scaled to unit mass, and `delta` by the same factor.
        delta: (V,) a rate of change of `mu`, with a total of zero.

    Returns:
        A length; infinity if `delta` takes mass across a gap in `mu`, or between parts.
    """
    velocities = _velocities(surface, mu, {"delta": delta})
    # Unlike numpy's, this norm does not overflow or underflow in the squares.
    return math.inf if velocities is None else float(norm(velocities[:, 0]))


def tangent_inner(surface: Surface, mu: ArrayLike, delta0: ArrayLike, delta1: ArrayLike) -> float:
    """The metric's inner product at `mu`. That of `delta` with itself is `tangent_norm` squared.

    Raises:
        TransportError: for a bad argument, or if either change has an infinite norm.
    """
    velocities = _velocities(surface, mu, {"delta0": delta0, "delta1": delta1})
    if velocities is None:
        raise TransportError(
            "delta0 or delta1 takes mass across a gap in mu, or between parts, so its norm is "
            "infinite. Give each a total of zero on every connected piece of mu's support."
        )
    return float(velocities[:, 0] @ velocities[:, 1])


def _velocities(surface: Surface, mu: ArrayLike, deltas: Mapping[str, ArrayLike]) -> Floats | None:
    """A column for each delta, whose dot products are the metric's. None if one is infinite."""
    clean = checked_surface(surface)
    mesh, (density, total) = clean.mesh, checked_density("mu", mu, surface)
    fields = [checked_field(name, each, surface, signed=True) for name, each in deltas.items()]
    supply = mesh.areas[:, None] * (clean.gather @ np.stack(fields, 1)) * (clean.scale**2 / total)
    slack = SAME_MASS * abs(supply).sum(axis=0)
    for name, net, allowed in zip(deltas, supply.sum(axis=0), slack, strict=True):
        if abs(net) > allowed:
            raise TransportError(
                f"{name} must keep the mass, but surface.areas @ {name} is {net * total:.3g}. "
                "Subtract the multiple of mu that makes it zero."
            )

    carrier = mesh.to_faces @ density
    carrier[carrier < EMPTY * carrier.max()] = 0
    corners = mesh.to_faces[carrier > 0]
    pieces = connected_components(corners.T @ corners, directed=False)[1]
    for column, allowed in zip(supply.T, slack, strict=True):
        net, gross = np.bincount(pieces, column), np.bincount(pieces, abs(column))
        if abs(net).sum() > 2 * allowed:
            return None
        column -= abs(column) * (net / np.where(gross > 0, gross, 1))[pieces]
    velocity = mesh.gradient @ _potentials(mesh, carrier, pieces, supply)
    weighted: Floats = velocity * np.tile(np.sqrt(mesh.face_areas * carrier), 2)[:, None]
    return weighted * clean.scale


def _potentials(mesh: Mesh, carrier: Floats, pieces: Ints, supply: Floats) -> Floats:
    """Solve the Laplacian weighted by `carrier`, with each piece pinned where it is stiffest."""
    laplacian = mesh.laplacian(carrier)
    diagonal = laplacian.diagonal()
    order = np.argsort(-diagonal)
    free = np.delete(order, np.unique(pieces[order], return_index=True)[1])
    root = diagonal[free] ** -0.5
    # The last term keeps a pivot from vanishing where only a trace of paint joins two spots.
    matrix = scaled(laplacian[free][:, free], root, root) + 1e-15 * sp.identity(len(free))
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    potentials = np.zeros_like(supply)
    potentials[free] = root[:, None] * factors.solve(root[:, None] * supply[free])
    return potentials
