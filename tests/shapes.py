"""Generated meshes, plain and awkward, and paint for them. A mesh is (vertices, triangles)."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay
from scipy.spatial.transform import Rotation

# Plain meshes


def lattice(rows, columns, wrap_rows=False, wrap_columns=False):
    """The triangles of a rows x columns lattice whose vertex (i, j) is i * columns + j."""
    i, j = np.mgrid[: rows - (not wrap_rows), : columns - (not wrap_columns)].reshape(2, -1)
    a, b, c, d = (
        (i + di) % rows * columns + (j + dj) % columns
        for di, dj in [(0, 0), (1, 0), (1, 1), (0, 1)]
    )
    return np.concatenate([np.stack([a, b, c], 1), np.stack([a, c, d], 1)])


def grid(n=11, m=None, size=(1.0, 1.0), origin=(0.0, 0.0, 0.0)):
    """A rectangle in the plane z = 0, with n vertices along x and m along y."""
    m = m or n
    x, y = np.meshgrid(np.linspace(0, size[0], n), np.linspace(0, size[1], m), indexing="ij")
    return np.stack([x.ravel(), y.ravel(), np.zeros(n * m)], 1) + origin, lattice(n, m)


def hull(points):
    """The convex hull of points round the origin, with its faces turned outwards."""
    triangles = ConvexHull(points).simplices
    inwards = np.linalg.det(points[triangles]) < 0
    triangles[inwards] = triangles[inwards, ::-1]
    return points, triangles


def cube(origin=(0.0, 0.0, 0.0)):
    """The closed unit cube, from its lowest corner."""
    vertices, triangles = hull(np.mgrid[:2, :2, :2].reshape(3, -1).T - 0.5)
    return vertices + 0.5 + origin, triangles


def icosphere(levels=2):
    """The unit sphere with 12, 42, 162, 642, 2562, ... vertices."""
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)]
    vertices, triangles = hull(np.array(corners))
    for _ in range(levels):
        vertices, triangles = subdivide(_unit(vertices), triangles)
    return _unit(vertices), triangles


def revolve(radii, heights, segments):
    """A profile turned about z, closed at each end by a fan. The end radii are not used."""
    angle = np.arange(segments) * 2 * np.pi / segments
    rings = [
        np.stack([r * np.cos(angle), r * np.sin(angle), np.full(segments, z)], 1)
        for r, z in zip(radii[1:-1], heights[1:-1], strict=True)
    ]
    count, here = len(rings) * segments, np.arange(segments)
    ahead, last = np.roll(here, -1), count - segments
    top = np.stack([np.full(segments, count), here, ahead], 1)
    bottom = np.stack([np.full(segments, count + 1), last + ahead, last + here], 1)
    vertices = np.concatenate([*rings, [[0, 0, heights[0]], [0, 0, heights[-1]]]])
    return vertices, np.concatenate([lattice(len(rings), segments, False, True), top, bottom])


def uv_sphere(rings=12, segments=24):
    angle = np.linspace(0, np.pi, rings + 1)
    return revolve(np.sin(angle), np.cos(angle), segments)


def cylinder(rings=9, segments=24, radius=0.5, height=2.0):
    """A closed cylinder with a fan on each cap."""
    heights = np.linspace(height / 2, -height / 2, rings)
    return revolve(np.full(rings + 2, radius), np.pad(heights, 1, "edge"), segments)


def torus(n=32, m=12, radius=1.0, tube=0.35):
    u, v = np.mgrid[:n, :m].reshape(2, -1) * 2 * np.pi / [[n], [m]]
    ring = radius + tube * np.cos(v)
    vertices = np.stack([ring * np.cos(u), ring * np.sin(u), tube * np.sin(v)], 1)
    return vertices, lattice(n, m, True, True)


def hairpin(n=81, m=11, gap=0.01, width=0.25):
    """A strip folded back on itself: two sheets over x in [0, 1], joined only at x = 1."""
    vertices, triangles = grid(n, m, (2.0, width))
    along = vertices[:, 0] - 1
    vertices[:, 0], vertices[:, 2] = 1 - abs(along), np.sign(along.round(12)) * gap / 2
    return vertices, triangles


# Awkward meshes


def moebius(n=40, m=7, width=0.6):
    u, v = np.meshgrid(
        np.arange(n) * 2 * np.pi / n, np.linspace(-width / 2, width / 2, m), indexing="ij"
    )
    ring = 1 + v * np.cos(u / 2)
    vertices = np.stack([ring * np.cos(u), ring * np.sin(u), v * np.sin(u / 2)], -1)
    turned = np.concatenate([np.arange(n * m), np.arange(m)[::-1]])
    return vertices.reshape(-1, 3), turned[lattice(n + 1, m)]


def delaunay(count=300, seed=0, squash=1.0):
    """Random points in the unit square, triangulated and then squashed along y."""
    points = np.random.default_rng(seed).random((count, 2))
    points[:4] = [[0, 0], [1, 0], [0, 1], [1, 1]]
    return np.pad(points / [1, squash], [(0, 0), (0, 1)]), Delaunay(points).simplices


def terrain(n=12, seed=0):
    """A curved, irregular, well-shaped sheet over the unit square."""
    rng = np.random.default_rng(seed)
    vertices, triangles = grid(n)
    vertices[:, :2] += rng.uniform(-0.2, 0.2, (n * n, 2)) / (n - 1)
    vertices[:, 2] = 0.15 * np.sin(vertices[:, :2] @ rng.normal(0, 3, (2, 2))).sum(1)
    return vertices, triangles


def rough_ball(levels=4):
    """A ball with hills a few edges wide, whose valleys paint keeps to. Also two spots on it."""
    unit, triangles = icosphere(levels)
    waves = _unit(np.random.default_rng(1).normal(size=(12, 3))) * 2**levels
    hills = np.cos(unit @ waves.T + np.arange(12)).sum(axis=1)
    spots = disc(unit, (1, 0, 0), 0.5), disc(unit, (-0.8, 0.6, 0), 0.5)
    return unit * (1 + 0.5 / 2**levels * hills[:, None]), triangles, *spots


def gourd():
    """Three bulbs with narrow necks, which paint funnels through. Also a spot on each outer one."""
    heights = np.linspace(0, 3 * np.pi, 91)
    vertices, triangles = revolve(0.12 + 1.3 * np.sin(heights) ** 2, heights / 2, 24)
    spots = disc(vertices, (1.2, 0, 0.6), 0.9), disc(vertices, (0, 1.2, 4.1), 0.9)
    return vertices, triangles, *spots


def sliver_grid(n=11, height=1e-5):
    """A grid with one more vertex, `height` away from an edge in the middle."""
    vertices, triangles = grid(n)
    face = (n - 1) * (n // 2) + n // 2
    a, b, c = triangles[face]
    apex = (vertices[a] + vertices[b]) / 2 + [0, height, 0]
    fan = [[a, b, n * n], [b, c, n * n], [c, a, n * n]]
    return np.vstack([vertices, apex]), np.vstack([np.delete(triangles, face, 0), fan])


def t_junctions(left=4, right=7):
    """Two unit grids that touch along x = 1 and share no vertex."""
    return join(grid(left), grid(right, origin=(1, 0, 0)))


def needle_row(n=11):
    """A grid whose middle row is doubled; also each vertex's index in `grid(n)`."""
    rows = np.insert(np.arange(n), n // 2, n // 2)
    source = (rows[:, None] * n + np.arange(n)).ravel()
    return grid(n)[0][source], lattice(n + 1, n), source


def cap_row(n=6):
    """Two unit grids, one twice as fine, joined along x = 1 only by faces with three points
    in a line."""
    vertices, triangles = t_junctions(n, 2 * n - 1)
    fine = n * n + np.arange(2 * n - 1)
    renumber = np.arange(len(vertices))
    renumber[n * (n - 1) : n * n] = fine[::2]
    caps = np.stack([fine[:-1:2], fine[1::2], fine[2::2]], 1)
    return compact(vertices, np.vstack([renumber[triangles], caps]))


def fin(n=9):
    """A grid with a second one standing on its middle row: three faces on each of those edges."""
    upright, faces = grid(n)
    vertices, triangles = join(grid(n), (upright[:, ::-1] + [n // 2 / (n - 1), 0, 0], faces))
    renumber = np.arange(2 * n * n)
    renumber[n * n : n * n + n] = n // 2 * n + np.arange(n)
    return compact(vertices, renumber[triangles])


def bow_tie(n=7):
    """Two unit grids that share only the vertex (1, 1, 0)."""
    vertices, triangles = join(grid(n), grid(n, origin=(1, 1, 0)))
    return compact(vertices, np.where(triangles == n * n, n * n - 1, triangles))


# Changes to a mesh


def join(*meshes):
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    triangles = [np.asarray(mesh[1]) + start for mesh, start in zip(meshes, starts, strict=False)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(triangles)


def compact(vertices, triangles):
    """The mesh without its unused vertices."""
    used, triangles = np.unique(np.ravel(triangles), return_inverse=True)
    return vertices[used], triangles.reshape(-1, 3)


def subdivide(vertices, triangles):
    """Four faces for each. Old vertices keep their indices; further columns are averaged too."""
    count, triangles = len(vertices), triangles.astype(np.int64)
    ahead = np.roll(triangles, -1, 1)
    keys = np.minimum(triangles, ahead) * count + np.maximum(triangles, ahead)
    edges, middles = np.unique(keys.ravel(), return_inverse=True)
    (a, b, c), (ab, bc, ca) = triangles.T, middles.reshape(-1, 3).T + count
    faces = [(a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca)]
    points = (vertices[edges // count] + vertices[edges % count]) / 2
    return np.concatenate([vertices, points]), np.concatenate([np.stack(f, 1) for f in faces])


def split(vertices, triangles, islands):
    """Cut between faces of different `islands`; also each new vertex's old index."""
    keys = np.asarray(islands, np.int64)[:, None] * len(vertices) + triangles
    copies, faces = np.unique(keys.ravel(), return_inverse=True)
    source = copies % len(vertices)
    return vertices[source], faces.reshape(-1, 3), source


def loose_faces(vertices, triangles):
    """Every face with its own vertices; also each new vertex's old index."""
    return split(vertices, triangles, np.arange(len(triangles)))


def renumbered(vertices, triangles, seed=0):
    """Vertices, faces and corners in a random order; also each new vertex's old index."""
    rng = np.random.default_rng(seed)
    source = rng.permutation(len(vertices))
    faces = rng.permuted(rng.permutation(np.argsort(source)[triangles]), axis=1)
    return vertices[source], faces, source


def moved(vertices, seed=0, scale=1.0, distance=1.0):
    """The points turned at random, scaled, and put `distance` away."""
    rng = np.random.default_rng(seed)
    turn = Rotation.from_quat(rng.normal(size=4))
    return turn.apply(vertices) * scale + distance * _unit(rng.normal(size=3))


# Paint and measures


def bump(vertices, centre, radius):
    """A smooth spot of height 1 that is zero beyond `radius`. A centre (x, y) has z = 0."""
    distance = np.linalg.norm(vertices - np.pad(centre, (0, 3 - len(centre))), axis=1)
    return np.maximum(1 - (distance / radius) ** 2, 0) ** 2


def disc(vertices, centre, radius):
    """A hard-edged spot."""
    return (bump(vertices, centre, radius) > 0).astype(float)


def areas(vertices, triangles):
    """A third of each face round each vertex."""
    a, b, c = np.asarray(vertices, float)[triangles.T]
    thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
    return np.bincount(triangles.ravel(), np.repeat(thirds, 3), len(vertices))


def centroid(vertices, vertex_areas, density):
    mass = vertex_areas * density
    return mass @ vertices / mass.sum()


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


CLEAN = {
    "grid": grid,
    "cube": cube,
    "icosphere": icosphere,
    "uv_sphere": uv_sphere,
    "cylinder": cylinder,
    "torus": torus,
    "hairpin": hairpin,
    "moebius": moebius,
    "delaunay": delaunay,
    "terrain": terrain,
    "sliver_grid": sliver_grid,
    "fin": fin,
    "bow_tie": bow_tie,
}
"""The meshes that need no repair, each connected, by name."""
