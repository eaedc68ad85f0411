"""The part of the iteration's state that moves or makes mass."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..geometry.mesh import Mesh, recast, scaled
from .kernels.blocks import add_product, sweep

# The sum of a triangle's cotangents: 1.7 when equilateral, 2 for half a square.
STIFFEST = 16.0


class Flux:
    """A momentum on faces, or a growth on vertices, that costs |flux|² / (2 carrier).

    `z` is (components, sites, axes, cells) and holds flux / penalty + gradient of the potential.
    With the `slack` 1 / (1 + carrier / penalty), the velocity is `z * slack`.
    """

    def __init__(
        self,
        gradient: sp.csr_matrix,
        sizes: Floats,
        carry: sp.csr_matrix,
        softening: Floats | float,
        areas: Floats,
        shape: tuple[int, int],
        dtype: DTypeLike,
    ) -> None:
        self.sizes, self._softening, self._carry = sizes, softening, carry
        self._gradient, self._transpose = gradient, gradient.T.tocsr()
        self.gradient = recast(gradient, dtype)
        self.to_vertices = recast(scaled(carry.T.tocsr(), 0.5 / areas, sizes), dtype)
        self.z = np.zeros((gradient.shape[0] // len(sizes), len(sizes), *shape), dtype)
        self.stacked = self.z.reshape(gradient.shape[0], -1)
        # The slack within a step, and the squared velocity between steps.
        self.work = np.zeros((len(sizes), shape[1]), dtype)
        self.penalty = np.ones(len(sizes))

    def laplacian(self, density: Floats) -> sp.csr_matrix:
        """The projection's Laplacian, for the penalty that `density` (V,) would give."""
        weights = np.tile(self.sizes * self._softening * (self._carry @ density), len(self.z))
        return scaled(self._transpose, None, weights) @ self._gradient

    def set_penalty(self, density: Floats) -> None:
        """Take the penalty from a `density` on vertices."""
        self.penalty = self._softening * (self._carry @ density)
        self.carry = recast(scaled(self._carry, 1 / self.penalty), self.z.dtype)
        weights = np.tile(self.sizes * self.penalty, len(self.z))
        self.divergence = recast(scaled(self._transpose, None, weights), self.z.dtype)

    def restart(self, carrier: Floats, potential: Floats, old_penalty: Floats | None) -> None:
        """Rebuild `z` round `potential`, keeping the flux that it held under `old_penalty`.

        With none, the flux is the one that the potential implies.
        """

        def block(rows: slice) -> None:
            slack = self.slack(rows, carrier, self.work[rows])
            if old_penalty is None:
                for start in range(0, len(self.stacked), len(self.sizes)):
                    part = slice(start + rows.start, start + rows.stop)
                    add_product(self.stacked[part], self.gradient, part, potential)
                factor = 1 / slack - 1
            else:
                # carrier / (carrier + old penalty), times the old penalty over the new
                ratio = (self.penalty[rows] / old_penalty[rows]).astype(slack.dtype)[:, None]
                factor = (1 - slack) / (ratio * (1 - slack) + slack)
            self.z[:, rows] *= factor[:, None]

        sweep(block, *self.work.shape)
        self.push(potential)

    def slack(self, rows: slice, carrier: Floats, out: Floats | None = None) -> Floats:
        """The slack of some sites, given the density (V, cells) that carries the flux."""
        if out is None:
            out = np.empty_like(self.work[rows])
        out.fill(1)
        return np.reciprocal(add_product(out, self.carry, rows, carrier), out=out)

    def relax(self, carrier: Floats, relaxation: float) -> None:
        """Move `z` by `relaxation` times the way to its prox."""

        def block(rows: slice) -> None:
            factor = self.slack(rows, carrier, self.work[rows]) * -relaxation
            factor += 1
            for component in self.z:
                component[rows] *= factor[:, None]

        sweep(block, *self.work.shape)

    def push(self, potential: Floats) -> None:
        """Add the gradient of `potential` to `z`; turn the slack into the squared velocity."""

        def block(rows: slice) -> None:
            for start in range(0, len(self.stacked), len(self.sizes)):
                part = slice(start + rows.start, start + rows.stop)
                add_product(self.stacked[part], self.gradient, part, potential)
            z, work = self.z[:, rows], self.work[rows]
            work *= work
            work *= np.einsum("psac,psac->sc", z, z)

        sweep(block, *self.work.shape)

    def values(self, carrier: Floats, *, over_penalty: bool = False) -> Floats:
        """The flux itself, shaped like `z`."""
        out = np.empty_like(self.z)

        def block(rows: slice) -> None:
            factor = 1 - self.slack(rows, carrier)
            if not over_penalty:
                factor *= self.penalty[rows, None].astype(out.dtype)
            np.multiply(self.z[:, rows], factor[:, None], out=out[:, rows])

        sweep(block, *self.work.shape)
        return out


def momentum(
    mesh: Mesh, speed: Floats | None, shape: tuple[int, int], dtype: DTypeLike, *, soften: bool
) -> Flux:
    """The momentum, over ground of a given `speed` (V,)."""
    carry = mesh.to_faces if speed is None else scaled(mesh.to_faces, None, speed**2)
    softening = _softening(mesh) if soften else 1.0
    return Flux(mesh.gradient, mesh.face_areas, carry, softening, mesh.areas, shape, dtype)


def _softening(mesh: Mesh) -> Floats:
    """(F,): a lower penalty on slivers, which tie their corners so tightly that multigrid stalls.

    It leaves the minimiser as it is, and hands that tie from the linear solve to the iteration.
    """
    squares = np.add.reduceat(mesh.gradient.data**2, mesh.gradient.indptr[:-1])
    stiffness = mesh.face_areas * squares.reshape(2, -1).sum(axis=0)
    limit = max(STIFFEST, 2 * float(np.median(stiffness)))
    return np.asarray(np.minimum(limit / stiffness, 1))


def growth(mesh: Mesh, length: float, shape: tuple[int, int], dtype: DTypeLike) -> Flux:
    """The source term of unbalanced transport, times its `length` δ."""
    same = sp.identity(mesh.size, format="csr")
    return Flux(same / length, mesh.areas, same, 1.0, mesh.areas, shape, dtype)
