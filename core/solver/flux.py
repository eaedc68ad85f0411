"""The fluxes: the momentum that moves mass, and the growth that makes it.

A flux m costs |m|² / (2ρ), where ρ is the density at its site. For a given ρ and the penalty R, its
prox has a closed form:

    m = z ρ / (R + ρ),   so the velocity is   m / ρ = (z / R) · shrink,   shrink = R / (R + ρ)
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..geometry.mesh import Mesh, cached_on_mesh, recast, scaled
from .kernels import add_product, sweep

# A face's penalty is softened when its stiffness passes this. The stiffness is the sum of its
# cotangents: 1.7 when it is equilateral, and 2 for half a square.
MAX_STIFFNESS = 16.0


class Flux:
    """One flux's part of the iteration's state. Its sites are faces, or vertices for growth.

    Args:
        gradient: (components * sites, V) takes the potential to the flux's velocity.
        site_areas: (sites,)
        to_sites: (sites, V) takes a density on vertices to ρ.
        softening: (sites,) or one number, which multiplies the penalty.
        vertex_areas: (V,)
        shape: the domain's (axes, cells).

    Attributes:
        z: (components, sites, axes, cells) the state over the penalty, which tends to m / R + Gφ.
        stacked: (components * sites, axes * cells) a view of `z`, for sparse products.
        work: (sites, cells) the shrink factor after `relax`, and |v|² after `add_gradient`.
        penalty: (sites,) R.
        to_vertices: (V, sites) takes |v|² to the kinetic energy per unit mass at each vertex.
        relative_density: (sites, V) takes a density on vertices to ρ / R.
        inflow: (V, components * sites) takes m / R to Gᵀ|f| m, the mass that each vertex gains.
    """

    def __init__(
        self,
        gradient: sp.csr_array,
        site_areas: Floats,
        to_sites: sp.csr_array,
        softening: Floats | float,
        vertex_areas: Floats,
        shape: tuple[int, int],
        dtype: DTypeLike,
    ) -> None:
        sites = len(site_areas)
        components = gradient.shape[0] // sites
        axes, cells = shape
        self.site_areas = site_areas
        self._softening = softening
        self._to_sites = to_sites
        # The multigrid's grids are built in float64, whatever the type of the state.
        self._gradient = gradient
        self._transpose = gradient.T.tocsr()
        self.gradient = recast(gradient, dtype)
        self.to_vertices = recast(scaled(to_sites.T.tocsr(), 0.5 / vertex_areas, site_areas), dtype)
        self.z = np.zeros((components, sites, axes, cells), dtype)
        self.stacked = self.z.reshape(components * sites, -1)
        self.work = np.zeros((sites, cells), dtype)
        self.penalty = np.ones(sites)

    def laplacian(self, vertex_penalty: Floats) -> sp.csr_array:
        """Return Gᵀ|f| R G, as (V, V), for the R that a `vertex_penalty` (V,) would give."""
        weights = self.site_areas * self._softening * (self._to_sites @ vertex_penalty)
        return self._weighted_transpose(weights) @ self._gradient

    def set_penalty(self, vertex_penalty: Floats) -> None:
        """Average a `vertex_penalty` (V,) onto the sites as R. Call `restart` next."""
        self.penalty = self._softening * (self._to_sites @ vertex_penalty)
        self.relative_density = recast(scaled(self._to_sites, 1 / self.penalty), self.z.dtype)
        self.inflow = recast(self._weighted_transpose(self.site_areas * self.penalty), self.z.dtype)

    def restart(self, cell_density: Floats, potential: Floats, old_penalty: Floats | None) -> None:
        """Set `z` to m / R + Gφ, for the flux m that it held under `old_penalty` (sites,).

        If that is None, `z` must still be zero, and the flux is ρ Gφ.
        """

        def block(rows: slice) -> None:
            shrink = self.shrink(rows, cell_density, out=self.work[rows])
            if old_penalty is None:
                self._add_gradient(rows, potential)
                factor = 1 / shrink - 1  # ρ / R
            else:
                # ρ / (ρ + old R) takes z to m / old R, and old R / R takes that to m / R.
                ratio = (self.penalty[rows] / old_penalty[rows]).astype(shrink.dtype)[:, None]
                factor = (1 - shrink) / (ratio * (1 - shrink) + shrink)
            self.z[:, rows] *= factor[:, None]

        sweep(block, *self.work.shape)
        self.add_gradient(potential)

    def shrink(self, rows: slice, cell_density: Floats, out: Floats | None = None) -> Floats:
        """Return R / (R + ρ) as (rows, cells), for a `cell_density` (V, cells)."""
        if out is None:
            out = np.empty_like(self.work[rows])
        out.fill(1)
        add_product(out, self.relative_density, rows, cell_density)
        np.reciprocal(out, out=out)
        return out

    def relax(self, cell_density: Floats, relaxation: float) -> None:
        """Add `relaxation` times (prox(z) - z) to `z`, and leave the shrink factor in `work`."""

        def block(rows: slice) -> None:
            factor = self.shrink(rows, cell_density, out=self.work[rows]) * -relaxation
            factor += 1
            for component in self.z:
                component[rows] *= factor[:, None]

        sweep(block, *self.work.shape)

    def add_gradient(self, potential: Floats) -> None:
        """Add the gradient of `potential` to `z`, and turn the shrink factor in `work` to |v|²."""

        def block(rows: slice) -> None:
            self._add_gradient(rows, potential)
            z = self.z[:, rows]
            work = self.work[rows]
            work *= work
            work *= np.einsum("psac,psac->sc", z, z)  # |z|², over components and axes

        sweep(block, *self.work.shape)

    def values(self, cell_density: Floats, *, over_penalty: bool = False) -> Floats:
        """Return the flux m, or m / R if `over_penalty`, shaped like `z`."""
        values = np.empty_like(self.z)

        def block(rows: slice) -> None:
            factor = 1 - self.shrink(rows, cell_density)
            if not over_penalty:
                factor *= self.penalty[rows, None].astype(values.dtype)
            np.multiply(self.z[:, rows], factor[:, None], out=values[:, rows])

        sweep(block, *self.work.shape)
        return values

    def _add_gradient(self, rows: slice, potential: Floats) -> None:
        for offset in range(0, len(self.stacked), len(self.site_areas)):
            component = slice(offset + rows.start, offset + rows.stop)
            add_product(self.stacked[component], self.gradient, component, potential)

    def _weighted_transpose(self, weights: Floats) -> sp.csr_array:
        """Return Gᵀ diag(weights), where a site's components share its weight."""
        return scaled(self._transpose, columns=np.tile(weights, len(self.z)))


def momentum(
    mesh: Mesh, speed: Floats | None, shape: tuple[int, int], dtype: DTypeLike, *, soften: bool
) -> Flux:
    """Return the momentum on faces. Its ρ is the paper's (10), of the density times `speed`²."""
    to_faces = mesh.to_faces if speed is None else scaled(mesh.to_faces, columns=speed**2)
    softening = _softening(mesh) if soften else 1.0
    return Flux(mesh.gradient, mesh.face_areas, to_faces, softening, mesh.areas, shape, dtype)


def growth(mesh: Mesh, length: float, shape: tuple[int, int], dtype: DTypeLike) -> Flux:
    """Return the source term of Wasserstein-Fisher-Rao transport, times its `length` δ.

    It is a flux on vertices whose "gradient" is φ / δ.
    """
    identity = sp.eye_array(mesh.size, format="csr")
    return Flux(identity / length, mesh.areas, identity, 1.0, mesh.areas, shape, dtype)


@cached_on_mesh
def _softening(mesh: Mesh) -> Floats:
    """Return a factor (F,) on the penalty, which is below 1 on slivers.

    A sliver ties its corners so tightly that multigrid stalls. A lower penalty hands that tie from
    the linear solve to the iteration, and leaves the minimiser as it is.
    """
    row_squares = np.add.reduceat(mesh.gradient.data**2, mesh.gradient.indptr[:-1])
    stiffness = mesh.face_areas * row_squares.reshape(2, -1).sum(axis=0)
    limit = max(MAX_STIFFNESS, 2 * float(np.median(stiffness)))
    return np.asarray(np.minimum(limit / stiffness, 1))
