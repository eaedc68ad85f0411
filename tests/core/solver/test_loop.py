"""A step is the Douglas-Rachford step of docs/method.md, checked against its definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from solver_parts import (
    DOMAINS,
    continuity_defect,
    face_density,
    iterate,
    momentum_state,
    norm_weights,
    small_loop,
)

from surface_transport.core.solver.costs import Congestion
from surface_transport.core.solver.loop import RELAXATION

each_domain = pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)


def flat(density, momentum):
    return np.concatenate([density.ravel(), momentum.ravel()])


def unflat(loop, x):
    density, momentum = np.split(x, [loop.density.size])
    return density.reshape(loop.density.shape), momentum.reshape(loop.fluxes[0].z.shape)


def flat_weights(loop):
    for_density, for_momentum = norm_weights(loop)
    return flat(for_density, np.broadcast_to(for_momentum, loop.fluxes[0].z.shape))


def projection(loop, x):
    """Return the nearest point to `x` with no continuity defect, by dense least squares."""

    def defect(point):
        return continuity_defect(loop, *unflat(loop, point)).ravel()

    offset = defect(np.zeros_like(x))
    scale = flat_weights(loop) ** -0.5
    matrix = np.stack([defect(column) - offset for column in np.diag(scale)], axis=1)
    return x - scale * np.linalg.lstsq(matrix, defect(x), rcond=1e-10)[0]


def assert_next_step_is_douglas_rachford(loop):
    z = flat(loop.z, momentum_state(loop))
    momentum_before = momentum_state(loop)
    loop.step()
    rho = face_density(loop, loop.density)
    share = rho / (rho + loop.fluxes[0].penalty[:, None])
    x = flat(loop.density, momentum_before * share[:, None])
    expected = z + RELAXATION * (projection(loop, 2 * x - z) - x)
    assert_allclose(flat(loop.z, momentum_state(loop)), expected, atol=1e-9)


@each_domain
def test_each_step_projects_the_reflection_and_relaxes(domain):
    loop, _ = small_loop(domain)
    for _ in range(3):
        assert_next_step_is_douglas_rachford(loop)


def test_a_step_is_still_right_after_the_known_densities_change():
    loop, _ = small_loop()
    iterate(loop, 3)
    loop.set_known(loop.known[:, ::-1])
    assert_next_step_is_douglas_rachford(loop)


def test_a_new_penalty_keeps_the_solution_and_the_next_step_is_right():
    loop, penalty = small_loop()
    iterate(loop, 3)
    (momentum,) = loop.flux_values()
    potential = loop.potential
    penalty.gain *= 3
    penalty.apply(loop)
    # The state is m + R Gφ.
    slopes = (loop.mesh.gradient @ potential).reshape(momentum.shape)
    dual = slopes * loop.fluxes[0].penalty[:, None, None]
    assert_allclose(momentum_state(loop), momentum + dual, atol=1e-12)
    assert_allclose(loop.potential, potential)
    assert_next_step_is_douglas_rachford(loop)


@each_domain
def test_newton_steps_lead_to_the_prox_that_a_general_minimiser_finds(domain):
    congestion, cap = 0.05, 1.2
    loop, _ = small_loop(domain, Congestion(congestion, np.full((9, 1), cap)), side=3)
    iterate(loop, 3)
    z = flat(loop.z, momentum_state(loop))
    weights = flat_weights(loop)
    face_weights = np.outer(loop.mesh.face_areas, domain.weights)

    def objective(x):
        density, momentum = unflat(loop, x)
        squares = (momentum**2).sum(axis=(0, 2))
        kinetic = np.sum(face_weights * squares / (2 * face_density(loop, density)))
        own = congestion / 2 * loop.mesh.areas @ density**2 @ loop.modes.node_weights
        return kinetic + own + weights @ (x - z) ** 2 / 2

    bounds = [(1e-9, cap)] * loop.density.size + [(None, None)] * loop.fluxes[0].z.size
    start = flat(np.ones_like(loop.density), np.zeros_like(loop.fluxes[0].z))
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxfun": 100_000}
    expected = minimize(objective, start, bounds=bounds, options=options).x

    # Repeat the prox's part of a step, with z held still.
    everything = slice(0, loop.mesh.size)
    for _ in range(40):
        change, step = loop.newton_step(everything)
        loop.density += change
        loop.cost.prox(loop.density, step, everything)
        loop.set_known(loop.known)  # which updates the cells' densities
        loop.fluxes[0].relax(loop.cell_density, relaxation=0.0)
        loop.fluxes[0].add_gradient(np.zeros_like(loop.potential))
    assert_allclose(flat(loop.density, *loop.flux_values()), expected, atol=1e-4)


@each_domain
def test_the_fixed_point_is_continuous_and_moves_along_the_potentials_gradient(domain):
    loop, _ = small_loop(domain)
    iterate(loop, 600)
    (momentum,) = loop.flux_values()
    slopes = (loop.mesh.gradient @ loop.potential).reshape(momentum.shape)
    assert_allclose(continuity_defect(loop, loop.density, momentum), 0, atol=1e-6)
    assert_allclose(momentum, face_density(loop, loop.density)[:, None] * slopes, atol=1e-5)
