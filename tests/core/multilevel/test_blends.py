"""A blend that starts on coarser meshes, in a corridor, is the one that the whole mesh gives."""

import numpy as np
import pytest
import shapes
from spots import l1, three_spots

from surface_transport.core import ConvergenceWarning, Surface, barycenter, harmonic_triangle
from surface_transport.core.multilevel import levels


@pytest.fixture
def both_ways(monkeypatch):
    """Give a function that returns a solve's result on the whole mesh, and from coarse to fine."""
    coarsenings = levels.coarsenings

    def solve(blend, *arguments, **options):
        monkeypatch.setattr(levels, "coarsenings", lambda *_: [])
        whole = blend(*arguments, **options)
        monkeypatch.setattr(levels, "coarsenings", lambda mesh, _: coarsenings(mesh, 500))
        return whole, blend(*arguments, **options)

    return solve


def test_a_harmonic_triangle(both_ways):
    _, surface, spots = three_spots(shapes.terrain(28))
    whole, result = both_ways(harmonic_triangle, surface, spots, 5)
    assert result.converged and result.cost == pytest.approx(whole.cost, rel=0.01)
    assert (abs(result.densities - whole.densities) @ surface.areas).max() < 0.02


@pytest.mark.filterwarnings("ignore:The distance")
@pytest.mark.parametrize("kind", ["plain", "growth", "narrow road", "both ways round a hole"])
def test_a_barycentre(both_ways, kind):
    vertices, triangles = shapes.grid(31)
    x, y, _ = vertices.T
    is_open = np.hypot(x - 0.5, y - 0.52) > (0.25 if "hole" in kind else -1)
    surface = Surface(vertices, triangles, mask=is_open)
    spots = [np.maximum(0.1 - np.hypot(x - centre, y - 0.5), 0) for centre in (0.12, 0.88)]
    road = (abs(y - 0.9) < 0.02) | (abs(abs(x - 0.5) - 0.4) < 0.02)
    options = {"growth": {"growth_length": 0.4}, "narrow road": {"speed": 1 + 5 * road}}
    whole, result = both_ways(barycenter, surface, spots, steps=5, **options.get(kind, {}))
    assert result.converged and result.cost == pytest.approx(whole.cost, rel=0.01)
    mass = surface.areas @ whole.density
    assert l1(surface, result.density, whole.density) < 0.02 * mass


@pytest.mark.filterwarnings("ignore:The distance")
@pytest.mark.parametrize("iterations", [1, 8])
def test_a_solve_that_gives_up_keeps_its_mass(both_ways, iterations):
    _, surface, spots = three_spots(shapes.grid(28))
    with pytest.warns(ConvergenceWarning):
        _, result = both_ways(barycenter, surface, spots, steps=3, max_iterations=iterations)
    assert not result.converged and result.iterations == iterations
    assert surface.areas @ result.density == pytest.approx(1)
