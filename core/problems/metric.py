"""The Riemannian metric on densities: the lengths of small changes, and the angles between them.

A rate of change δ of the density μ is made by the velocity ∇φ that solves -div(μ ∇φ) = δ. The inner
product of two such changes is ∫ μ ∇φ₀ · ∇φ₁.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints
from ..checks import checked_field, checked_surface
from ..errors import TransportError
from ..geometry import indexing
from ..geometry.mesh import Mesh, scaled
from ..geometry.surface import Surface
from ..solver.poisson import factorise
from .inputs import SAME_MASS, Inputs

EMPTY_DENSITY = 1e-200  # Under this share of the peak, the Laplacian's entries could underflow.


def tangent_norm(surface: Surface, mu: ArrayLike, delta: ArrayLike) -> float:
    """Return the metric's norm of `delta`, which is distance(mu, mu + ε delta) / ε for small ε.

    Args:
        mu: (V,) a density. It is scaled to unit mass, and `delta` by the same factor.
        delta: (V,) a rate of change of `mu`, with a total of zero.

    Returns:
        A length; infinity if `delta` takes mass across a gap in `mu`, or between parts.

    Example:
        >>> wave = np.cos(np.pi * vertices[:, 0])
        >>> round(core.tangent_norm(surface, np.ones(625), wave), 2)  # 1 / (π √2)
        0.23
    """
    velocities = _velocities(surface, mu, {"delta": delta})
    # Unlike numpy's, this norm does not overflow or underflow in the squares.
    return math.inf if velocities is None else float(norm(velocities[:, 0]))


def tangent_inner(surface: Surface, mu: ArrayLike, delta0: ArrayLike, delta1: ArrayLike) -> float:
    """Return the metric's inner product at `mu` of two changes, which are as in `tangent_norm`.

    That of a change with itself is its norm squared.

    Raises:
        TransportError: for a bad argument, or if either change has an infinite norm.

    Example:
        >>> along, across = np.cos(np.pi * vertices[:, :2].T)
        >>> abs(core.tangent_inner(surface, np.ones(625), along, across)) < 1e-3
        True
    """
    velocities = _velocities(surface, mu, {"delta0": delta0, "delta1": delta1})
    if velocities is None:
        raise TransportError(
            "delta0 or delta1 takes mass across a gap in mu, or between parts, so its norm is "
            "infinite. Give each a total of zero on every connected piece of mu's support."
        )
    return float(velocities[:, 0] @ velocities[:, 1])


def _velocities(surface: Surface, mu: ArrayLike, deltas: Mapping[str, ArrayLike]) -> Floats | None:
    """Return the velocities ∇φ (2 F, deltas), weighted so that dot products are the metric's.

    It returns None if the norm of one of the `deltas` is infinite.
    """
    clean = checked_surface(surface)
    mesh = clean.mesh
    inputs = Inputs.checked(surface, {"mu": mu})
    total = inputs.totals[0]
    fields = [checked_field(name, each, surface, signed=True) for name, each in deltas.items()]
    changes = clean.gather @ np.stack(fields, axis=1)
    supply = mesh.areas[:, None] * changes * (clean.scale**2 / total)
    roundings = SAME_MASS * abs(supply).sum(axis=0)
    for name, net, rounding in zip(deltas, supply.sum(axis=0), roundings, strict=True):
        if abs(net) > rounding:
            raise TransportError(
                f"{name} must keep the mass, but surface.areas @ {name} is {net * total:.3g}. "
                "Subtract the multiple of mu that makes it zero."
            )

    face_density = mesh.to_faces @ inputs.clean[:, 0]
    face_density[face_density < EMPTY_DENSITY * face_density.max()] = 0
    # No mass passes between the islands of the support, so a change must total zero on each.
    corners = mesh.to_faces[face_density > 0]
    _, islands = connected_components(corners.T @ corners, directed=False)
    for column, rounding in zip(supply.T, roundings, strict=True):
        net = np.bincount(islands, column)
        if abs(net).sum() > 2 * rounding:
            return None
        gross = np.bincount(islands, abs(column))
        column -= abs(column) * (net / np.where(gross > 0, gross, 1))[islands]
    velocity = mesh.gradient @ _potentials(mesh, face_density, islands, supply)
    weighted: Floats = velocity * np.tile(np.sqrt(mesh.face_areas * face_density), 2)[:, None]
    return weighted * clean.scale


def _potentials(mesh: Mesh, face_density: Floats, islands: Ints, supply: Floats) -> Floats:
    """Return the φ (V, n) that the Laplacian weighted by `face_density` takes to `supply` (V, n).

    On each island, φ is 0 at the vertex with the largest diagonal entry.
    """
    laplacian = mesh.laplacian(face_density)
    diagonal = laplacian.diagonal()
    falling = np.argsort(-diagonal)
    free = np.delete(falling, indexing.firsts(islands[falling]))
    scales = diagonal[free] ** -0.5
    unit_diagonal = scaled(laplacian[free][:, free], scales, scales)
    # This keeps a pivot from vanishing where only a trace of mass joins two spots. The default
    # is a hundred times as much, which would cost such a norm two digits.
    factors = factorise(unit_diagonal, regularisation=1e-15)
    potentials = np.zeros_like(supply)
    potentials[free] = scales[:, None] * factors.solve(scales[:, None] * supply[free])
    return potentials
