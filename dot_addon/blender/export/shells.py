"""The faces of a layer, which lie a little off the surface, and the patches that carry pictures.

In each frame, the faces under the paint are a patch that is shown for just that frame. Its UVs are
the places at which the shader looks the picture up, so the print moves and bends as it renders. Its
texture is what the shader draws there, and serves for as many frames as that stays the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from bpy.types import Mesh
from scipy import ndimage, sparse

from ....core.arrays import Floats, Ints
from ...worker.channels.shading import Part
from ...worker.geometry import face_normals
from ...worker.raster import FIRST_TILE, Placed, Tile, rasterize
from ...worker.sharp.layout import NOWHERE
from ..data import attributes, meshes
from . import image_files, shaded
from .layers import Layer
from .shaded import Drawn, Painter, Read

# How far the lowest layer lies off the surface, as a share of the size of all that is exported. A
# depth buffer of 24 bits tells the two apart at ordinary distances, and no gap shows.
LIFT = 4e-4
_ALIKE = 0.3  # Below this cosine, a normal belongs to another side than the mean round it.
_ROUNDING = 5  # passes of a blur, about as `materials/thickness.py` makes

FINEST = 1024  # pixels along a texture's side
EARLY = 0.05  # frames by which a patch takes over early, so that rounding cannot make it late
_PARTS: tuple[Part, ...] = ("cut", "paint", "shape", "start", "end")  # that the pictures need
_PROBES = 160  # points along each side of a sprite at which frames are compared
_MARGIN = 0.1  # of a sprite, by which paint can pass its border
# A texture serves while it is off by at most this share of the paint, or the second if held.
_TOLERANCES = (0.015, 0.003)
_PASSING = 512  # pixels along the side of a texture that shows only on the way
_PASSING_BYTES = 2e6  # about what all of those may take


class Shell(NamedTuple):
    """Some of a mesh's triangles.

    Attributes:
        vertices: (n,) the mesh's vertices that they have, and `points` (n, 3) where those are.
        triangles: (m, 3) among those vertices.
        corners: (m, 3) the mesh's face corners, and `normals` (m, 3, 3) what those are shaded by.
    """

    vertices: Ints
    points: Floats
    triangles: Ints
    corners: Ints
    normals: Floats

    @classmethod
    def of(cls, mesh: Mesh, chosen: Ints) -> Self:
        """Return the triangles of an evaluated mesh that have these indices."""
        vertices, triangles = np.unique(meshes.triangles(mesh)[chosen], return_inverse=True)
        corners = attributes.indices(mesh.loop_triangles, "loops", 3)[chosen]
        normals = attributes.vectors(mesh.corner_normals, "vector")[corners]
        points = meshes.positions(mesh)[vertices]
        return cls(vertices, points, triangles.reshape(-1, 3), corners, normals)

    def bumped(self, heights: Floats, *, is_rounded: bool) -> Self:
        """Return the shell with normals (n, 3) at its vertices, as if those had these heights."""
        flat = unit(
            _sums(self.triangles.reshape(-1, 1), len(heights)) @ self.normals.reshape(-1, 3)
        )
        flat = rounded(self.points, self.triangles, flat) if is_rounded else flat
        return self._replace(normals=unit(flat - slopes(self.points, self.triangles, heights)))


def outward(points: Floats, triangles: Ints) -> Floats:
    """Return the steps (n, 3) that move each vertex about one unit off its faces.

    Vertices in one place move together, so that no crack opens at a hard edge, unless their faces
    lie back to back.
    """
    of_faces = unit(face_normals(points[triangles]))
    own = unit(_sums(triangles, len(points)) @ of_faces)
    _, places = distinct(points)
    shared = unit(_sums(places[:, None], len(points)) @ own)[places]
    cosines = (shared * own).sum(axis=1, keepdims=True)
    return np.where(cosines > _ALIKE, shared / np.maximum(cosines, _ALIKE), own).astype(np.float32)


def rounded(points: Floats, triangles: Ints, normals: Floats) -> Floats:
    """Return the vertices' normals (n, 3) blurred across hard edges, which a liquid rounds off."""
    _, places = distinct(points)
    round_places = _sums(places[triangles], len(points))
    blurred = _sums(places[:, None], len(points)) @ normals
    for _ in range(_ROUNDING):
        blurred = unit(round_places @ (round_places.T @ blurred))
    is_alike = (blurred[places] * normals).sum(axis=1, keepdims=True) > _ALIKE
    return np.where(is_alike, blurred[places], normals)


def slopes(points: Floats, triangles: Ints, heights: Floats) -> Floats:
    """Return the gradient (n, 3) of heights (n,) at each vertex, which tilts its normal."""
    corners = points[triangles]
    opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    normals = np.cross(opposite[:, 0], opposite[:, 1])
    by_area = np.cross(unit(normals), np.einsum("mc,mck->mk", heights[triangles], opposite))
    round_vertices = _sums(triangles, len(points))
    areas = round_vertices @ np.linalg.norm(normals, axis=1, keepdims=True)
    return np.asarray(round_vertices @ by_area / np.maximum(areas, 1e-30), np.float32)


def unit(vectors: Floats) -> Floats:
    """Return vectors (..., 3) scaled to a length of 1. One that is zero stays so."""
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30))


def distinct(rows: Floats) -> tuple[Floats, Ints]:
    """Return the different ones among rows (n, C), and the index (n,) of each row among those."""
    rows = np.ascontiguousarray(rows + 0.0)  # which makes -0 the same as 0
    as_bytes = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, firsts, indices = np.unique(as_bytes, return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # Indices that count up as they go compress well.
    return rows[firsts[order]], np.argsort(order)[indices]


def clipped(cover: Floats) -> tuple[Ints, Floats]:
    """Cut triangles down to where a value at their corners (m, 3) is above 0.

    Return the triangle (k,) that each piece is of, and its corners' barycentric weights (k, 3, 3).
    """
    counts = (cover > 0).sum(axis=1)
    lone = ((cover > 0) == (counts == 1)[:, None]).argmax(axis=1)  # the corner unlike the others
    turned = (lone[:, None] + np.arange(3)) % 3
    a, b, c = np.eye(3, dtype=np.float32)[turned.T]
    at_a, at_b, at_c = np.take_along_axis(cover, turned, axis=1).T[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):  # in triangles that are not cut
        ab = a + (b - a) * at_a / (at_a - at_b)
        ac = a + (c - a) * at_a / (at_a - at_c)
    pieces = [(3, (a, b, c)), (1, (a, ab, ac)), (2, (ab, b, c)), (2, (ab, c, ac))]
    rows = [np.flatnonzero(counts == count) for count, _ in pieces]
    weights = [np.stack(corners, axis=1)[counts == count] for count, corners in pieces]
    return np.concatenate(rows), np.concatenate(weights)


def _sums(groups: Ints, count: int) -> sparse.csc_array:
    """Return the matrix that adds the value of each row of `groups` to the indices in that row."""
    starts = np.arange(len(groups) + 1) * groups.shape[1]
    ones = np.ones(groups.size, np.float32)
    return sparse.csc_array((ones, groups.ravel(), starts), shape=(count, len(groups)))


@dataclass
class PicturePatch:
    """Faces with `uv` (n, 2), shown from the index `first` of the frames until before `stop`.

    If the surface deforms, they move by `motion` (n, 3) in that one frame.
    """

    shell: Shell
    uv: Floats
    first: int
    stop: int
    motion: Floats | None = None


@dataclass
class Texture:
    """The patches that share a picture, which is drawn from the shader's `values` on the first.

    Attributes:
        probe: the picture at the probes, as RGBA that is multiplied by its alpha.
        is_held: whether it stays in view, and so has all its pixels.
        is_cut: whether nearly all of it is either clear or opaque.
    """

    values: dict[Part, Floats]
    probe: Floats
    is_held: bool
    patches: list[PicturePatch] = field(default_factory=list)
    is_cut: bool = True
    png: bytes = b""


class Patches:
    """Collects one layer's patches frame by frame, and then draws their textures."""

    def __init__(self, layer: Layer, painter: Painter, frame_count: int) -> None:
        self.textures: list[Texture] = []
        self._layer = layer
        self._painter = painter
        self._last_index = frame_count - 1
        self._probe = np.zeros((_PROBES, _PROBES, 4), np.float32)

    @staticmethod
    def near(read: Read, triangles: Ints, chosen: Ints) -> Ints:
        """Return those of the chosen triangles in which the shader looks for paint at all."""
        is_near = read("shape")[:, 0] > NOWHERE / 2
        return np.compress(is_near[triangles[chosen]].all(axis=1), chosen)

    def follow(self, index: int, points: Floats) -> None:
        """Make the patch of the frame before move to where the mesh's `points` now are."""
        patch = self.textures[-1].patches[-1] if self.textures else None
        if patch and patch.stop == index and patch.shell.vertices[-1] < len(points):
            motion = points[patch.shell.vertices] - patch.shell.points
            if motion.any() and patch.first < index - 1:  # It stood still until the frame before.
                patch.stop -= 1
                self.textures[-1].patches.append(
                    PicturePatch(patch.shell, patch.uv, index - 1, index)
                )
            if motion.any():
                self.textures[-1].patches[-1].motion = motion

    def add(self, index: int, near: Shell, read: Read) -> None:
        """Add the patch of one frame, given the faces that are `near` the paint."""
        values = {part: read(part)[near.vertices] for part in _PARTS}
        uv = _chart(values, near.points)
        probe, painted = self._probed(values, uv, near.triangles)
        is_held = index in (0, self._last_index) or _difference(probe, self._probe) < 1e-4
        self._probe = probe
        if not len(painted):
            return
        used, triangles = np.unique(near.triangles[painted], return_inverse=True)
        own = (near.vertices[used], near.points[used], triangles.reshape(-1, 3))
        patch = PicturePatch(
            Shell(*own, near.corners[painted], near.normals[painted]), uv[used], index, index + 1
        )
        if not self.textures or _difference(probe, self.textures[-1].probe) > _TOLERANCES[is_held]:
            self.textures.append(Texture({k: v[used] for k, v in values.items()}, probe, is_held))
        texture = self.textures[-1]
        texture.is_held |= is_held or len(texture.patches) > 3
        last = texture.patches[-1] if texture.patches else None
        if (
            last
            and last.stop == index
            and last.motion is None
            and np.array_equal(last.uv, patch.uv)
        ):
            last.stop += 1
        else:
            texture.patches.append(patch)

    def draw(self) -> Iterator[None]:
        """Draw one texture after another, and fit its patches' UVs to it."""
        share = _PASSING_BYTES / max(sum(not each.is_held for each in self.textures), 1)
        atlas = self._layer.record.sharp and self._layer.record.sharp["atlas"]
        assert atlas
        passing = _PASSING
        for texture in self.textures:
            filled = np.argwhere(texture.probe[..., 3])[:, ::-1]
            ends = (filled.min(0) - 2, filled.max(0) + 3) if len(filled) else (0, _PROBES)
            low, high = (np.divide(each, _PROBES) * (1 + 2 * _MARGIN) - _MARGIN for each in ends)
            for patch in texture.patches:
                patch.uv = ((patch.uv - low) / (high - low)).astype(np.float32)
            own_size = ((high - low) * np.array([atlas["width"], atlas["height"]])).max()
            size = int(np.clip(own_size, _PROBES, FINEST if texture.is_held else passing))
            self._draw(texture, size)
            if not texture.is_held:  # The next is as large as its share of the bytes allows.
                passing = np.clip(size * (share / len(texture.png)) ** 0.7, _PROBES, _PASSING)
            yield

    def _probed(
        self, values: dict[Part, Floats], uv: Floats, triangles: Ints
    ) -> tuple[Floats, Ints]:
        """Return the picture at the probes, and the triangles that have paint on or near them."""
        covered = rasterize((uv[triangles] + _MARGIN) / (1 + 2 * _MARGIN), _PROBES, _PROBES)
        corners = triangles[covered.triangles]
        read = cache(lambda part: np.einsum("nc,nck->nk", covered.weights, values[part][corners]))
        drawn = self._painter.paint(read)
        order = np.argsort(drawn.mask)  # Where faces overlap, the most painted is written last.
        probe = np.zeros((_PROBES, _PROBES, 4), np.float32)
        rgba = np.insert(drawn.color.clip(0, 1), 3, 1, axis=1) * drawn.mask[:, None]
        probe[covered.rows[order], covered.columns[order]] = rgba[order]
        is_painted = (self._painter.paint(values.__getitem__).mask > 0)[triangles].any(axis=1)
        is_painted[covered.triangles[(drawn.mask > 0) | (drawn.distance > -0.1)]] = True
        return probe, np.flatnonzero(is_painted)

    def _draw(self, texture: Texture, size: int) -> None:
        patch = texture.patches[0]
        triangles = patch.shell.triangles
        placed = Placed(np.arange(len(triangles)), patch.uv[triangles])
        tile = Tile(FIRST_TILE, placed, triangles, len(patch.uv), size, padding=2)
        read = cache(lambda part: tile.draw(texture.values[part], 0.0)[:, :3])
        drawn: Drawn = self._painter.paint(read, size)
        on_faces = tile.draw(np.ones(len(patch.uv)), 0.0)[:, 0] > 0
        alpha = on_faces * (drawn.mask if self._layer.is_cut else self._layer.cover(drawn))
        rgba = np.column_stack([self._layer.color_of(drawn), alpha]).reshape(size, size, 4)
        rgba[[0, -1], :, 3] = rgba[:, [0, -1], 3] = 0  # which is what shows past the texture
        # Far from the paint one colour will do, and it takes no room.
        is_far = ~ndimage.maximum_filter(rgba[..., 3] > 0, 5) | ~on_faces.reshape(size, size)
        rgba[is_far, :3] = np.average(rgba[..., :3].reshape(-1, 3), 0, alpha + 1e-9)
        is_flat = ndimage.maximum_filter(rgba[..., 3], 3) < 0.9
        texture.is_cut = (is_flat & (rgba[..., 3] > 0.1)).sum() < 0.2 * (alpha > 0.1).sum()
        texture.png = image_files.color_png(rgba)


def _chart(values: dict[Part, Floats], points: Floats) -> Floats:
    """Return the vertices' places (n, 2) in the picture of the nearer end of the leg."""
    ends = [shaded.in_sprites(values["start"]), shaded.in_sprites(values["end"])]
    for numbers, places in ends[::-1] if values["start"][0, 2] > 0.5 else ends:
        if numbers.all():
            return places
    # Neither end of this leg is a picture, so the faces are seen from their flattest side.
    centred = points - points.mean(axis=0)
    flat = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    return np.asarray((flat - flat.min(axis=0)) / np.ptp(flat, axis=0).max())


def _difference(probe: Floats, other: Floats) -> float:
    """Return by what share of its paint one picture differs from another."""
    return float(np.abs(probe - other).max(axis=2).sum() / max(probe[..., 3].sum(), 1e-9))
