import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, geodesic
from surface_transport.core.geometry.surface import prepared

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps)")


def part_count(mesh, bridge):
    return Surface(*mesh, bridge=bridge).parts.max() + 1


def scaled(mesh, factor, origin=(0, 0, 0)):
    return mesh[0] * factor + origin, mesh[1]


@pytest.mark.parametrize(
    "pair",
    [
        (shapes.grid(5), shapes.grid(8, origin=(1.1, 0.03, 0))),
        (shapes.cube(), shapes.cube((1.1, 0.3, 0.4))),
        (shapes.grid(2, size=(9, 9)), scaled(shapes.icosphere(1), 0.05, (2, 5, 0.15))),
        (shapes.cube(), scaled(shapes.cube(), 0.8, (0.1, 0.1, 0.1))),
    ],
    ids=["side by side", "offset cubes", "a bead over a large face", "nested"],
)
@pytest.mark.parametrize("scale", [1e-3, 50])
def test_parts_join_only_within_the_distance(pair, scale):
    mesh = scaled(shapes.join(*pair), scale)
    assert part_count(mesh, 0.099 * scale) == 2
    assert part_count(mesh, 0.101 * scale) == 1


def test_parts_that_touch_are_joined_by_well_shaped_faces():
    vertices, triangles = shapes.join(shapes.cube(), shapes.cube((1, 1, 1)))
    surface = Surface(vertices, triangles, bridge=1e-3)
    mesh = prepared(surface).mesh
    assert surface.parts.max() == 0
    assert surface.repairs == {"bridges": len(mesh.triangles) - len(triangles)}
    assert mesh.face_areas.min() > 0.01


def test_a_row_of_letters_is_joined_up_to_its_wide_gap():
    starts = 1.1 * np.arange(13) + 0.5 * (np.arange(13) > 6)
    parts = Surface(*shapes.join(*(shapes.cube((x, 0, 0)) for x in starts)), bridge=0.2).parts
    first_of_each_cube = parts.reshape(len(starts), -1)[:, 0]
    assert first_of_each_cube.tolist() == 7 * [0] + 6 * [1]


def test_a_part_is_never_bridged_to_itself():
    assert Surface(*shapes.hairpin(), bridge=0.1).repairs == {}


@pytest.mark.parametrize("bridge", [0.11, 0.6])
def test_mass_crosses_a_gap_as_if_it_were_filled(bridge):
    vertices, triangles = shapes.join(shapes.grid(11), shapes.grid(11, origin=(1.1, 0, 0)))
    ends = [shapes.bump(vertices, (x, 0.5), 0.35) for x in (0.5, 1.6)]
    surface = Surface(vertices, triangles, bridge=bridge)
    path = geodesic(surface, *ends, 12)
    filled = geodesic(Surface(*shapes.grid(22, 11, (2.1, 1))), *ends, 12)
    assert path.converged
    assert surface.areas.sum() == pytest.approx(2.1, rel=0.01)
    assert path.distance == pytest.approx(filled.distance, rel=0.02)


def test_mass_passes_from_a_body_to_its_clothes():
    body = shapes.icosphere(2)
    vertices, triangles = shapes.join(body, scaled((shapes.moved(body[0], 0, 1, 0), body[1]), 1.05))
    inner = np.arange(len(vertices)) < len(body[0])
    ends = (
        shapes.bump(vertices, (1, 0, 0), 0.8) * inner,
        shapes.bump(vertices, (0, 1, 0), 0.8) * ~inner,
    )
    path = geodesic(Surface(vertices, triangles, bridge=0.1), *ends, 8)
    assert path.converged
    assert path.distance == pytest.approx(np.pi / 2, rel=0.1)
