"""What all the blends share: scales, separate parts and progress."""

import numpy as np
import pytest
import shapes
from spots import l1, three_spots

from surface_transport.core import (
    Cancelled,
    ConvergenceWarning,
    Surface,
    TransportError,
    TransportWarning,
    barycenter,
    harmonic_triangle,
)


def test_nothing_to_do():
    _, surface, (a, b, _) = three_spots(shapes.grid(7))
    for result in (barycenter(surface, [a, 0 * b], [1, 0]), barycenter(surface, [a, 2 * a])):
        assert (result.cost, result.iterations, result.converged) == (0, 0, True)
        assert result.density == pytest.approx(a)
    triangle = harmonic_triangle(surface, [a, a, a], 5)
    assert (triangle.cost, triangle.iterations) == (0, 0)
    assert l1(surface, triangle.densities, a) < 1e-12


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_any_scale_and_a_split_mesh_give_the_same_blend(scale):
    mesh, plain, spots = three_spots(shapes.terrain(8))
    loose, faces, source = shapes.loose_faces(*mesh)
    surface = Surface(loose * scale, faces)
    expected, result = (
        harmonic_triangle(plain, spots, 4),
        harmonic_triangle(surface, spots[:, source], 4),
    )
    assert result.cost == pytest.approx(expected.cost * scale**2, rel=1e-2)
    assert l1(surface, result.densities, expected.densities[:, source] / scale**2) < 1e-2
    expected, result = (
        barycenter(plain, spots, steps=3),
        barycenter(surface, spots[:, source], steps=3),
    )
    assert result.cost == pytest.approx(expected.cost * scale**2, rel=1e-2)
    assert l1(surface, result.density, expected.density[source] / scale**2) < 1e-2


def test_each_part_is_balanced_by_itself():
    mesh, one, spots = three_spots(shapes.grid(9))
    surface = Surface(*shapes.join(*((mesh[0] + [2 * k, 0, 0], mesh[1]) for k in range(3))))
    amounts = np.array([[1, 2, 1], [3, 1, 0], [1, 0, 0]])  # of each paint on each part
    paints = (amounts[:, :, None] * spots[:, None]).reshape(3, -1)
    with pytest.raises(TransportError, match="balance=True"):
        barycenter(surface, paints)
    with pytest.raises(TransportError, match="balance=True"):
        harmonic_triangle(surface, paints)
    with pytest.warns(TransportWarning, match="fades in place"):
        mean = barycenter(surface, paints, steps=4, balance=True).paint
    with pytest.warns(TransportWarning, match="fades in place"):
        middle = harmonic_triangle(surface, paints, 4, balance=True).paint([1, 1, 1])
    alone = barycenter(one, spots, steps=4).density, harmonic_triangle(one, spots, 4).at([1, 1, 1])
    for result, expected in zip((mean, middle), alone, strict=True):
        first, second, third = result.reshape(3, -1)
        assert l1(one, first / (5 / 3), expected) < 0.02
        assert one.areas @ second == pytest.approx(1)
        assert third == pytest.approx(spots[0] / 3)
    with pytest.raises(TransportError, match="No surface joins"):
        barycenter(surface, np.kron(np.eye(3), spots[0]), balance=True)


@pytest.mark.parametrize("blend", [barycenter, harmonic_triangle])
def test_progress_cancelling_and_giving_up(blend):
    _, surface, spots = three_spots(shapes.grid(7))
    size, seen = {"steps": 3} if blend is barycenter else {"side": 4}, []
    result = blend(surface, spots, progress=seen.append, **size)
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert (fractions[-1], seen[-1].iteration) == (1, result.iterations)
    with pytest.raises(Cancelled):
        blend(surface, spots, progress=lambda progress: progress.iteration < 3, **size)
    with pytest.warns(ConvergenceWarning) as caught:
        assert not blend(surface, spots, max_iterations=2, **size).converged
    assert [each.category for each in caught].count(ConvergenceWarning) == 1
