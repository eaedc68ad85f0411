"""Chooses a colour for paint that stands out from the objects that it lies on."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from bpy.types import Image, Material, Node, NodeSocket, ShaderNodeTexImage

from ....core.arrays import Floats
from ....core.errors import TransportError
from ..data import attributes, meshes
from ..data.meshes import MeshObject
from ..paints.image_pixels import read_colors
from . import shaders

Color = tuple[float, float, float, float]

_OTHERS: tuple[Color, ...] = ((0.01, 0.12, 0.7, 1.0), (0.95, 0.6, 0.01, 1.0))  # blue and yellow
_ALIKE = 0.4  # Colours are alike if their square roots, which are about as seen, are this close.
_NOTICEABLE = 0.1  # Paint may be lost on this share of the surface.
_TEXTURE_PIXELS = 256


def color_against(objects: Iterable[MeshObject], usual: Color) -> Color:
    """Return the `usual` colour, or another if that is like much of the objects' surface."""
    textures: dict[Image, Floats] = {}
    colors, areas = zip(*(_face_colors(obj, textures) for obj in objects), strict=True)
    seen = np.sqrt(np.vstack(colors).clip(0, 1))
    weights = np.concatenate(areas) + 1e-30

    def lost_share(color: Color) -> float:
        is_alike = np.linalg.norm(seen - np.sqrt(color[:3]), axis=1) < _ALIKE
        return max(float(np.average(is_alike, weights=weights)), _NOTICEABLE)

    return min((usual, *_OTHERS), key=lost_share)


def _face_colors(obj: MeshObject, textures: dict[Image, Floats]) -> tuple[Floats, Floats]:
    """Return about the colour (F, 3) of each face, and its area (F,). `textures` is a cache."""
    with meshes.outside_edit_mode(obj.data):
        mesh = obj.data
        areas = np.empty(len(mesh.polygons), np.float32)
        mesh.polygons.foreach_get("area", areas)
        slots = attributes.indices(mesh.polygons, "material_index")
        uv = meshes.uv_coordinates(mesh, "") if mesh.uv_layers else np.zeros((len(mesh.loops), 2))
        starts = attributes.indices(mesh.polygons, "loop_start")
        centres = np.add.reduceat(uv, starts) / np.diff(starts, append=len(uv))[:, None]
    colors = np.full((len(areas), 3), 0.8)
    for index, slot in enumerate(obj.material_slots):
        if slot.material is None:
            continue
        colors[slots == index], image = _base_color(slot.material)
        with suppress(TransportError):  # A texture that is missing leaves the plain colour.
            if image is not None:
                if image not in textures:
                    textures[image] = read_colors(image, _TEXTURE_PIXELS)
                pixels = textures[image]
                places = np.nan_to_num(centres[slots == index, ::-1]) % 1
                rows, columns = (places * (np.array(pixels.shape[:2]) - 1)).round().astype(int).T
                colors[slots == index] = pixels[rows, columns, :3]
    return colors, areas * abs(np.linalg.det(meshes.world_matrix(obj)[:3, :3])) ** (2 / 3)


def _base_color(material: Material) -> tuple[Floats, Image | None]:
    """Return the plain colour of a material's first shader, and the image that feeds that."""
    nodes = material.node_tree.nodes if material.node_tree else ()
    shader = next((each for each in nodes if each.type.startswith("BSDF") and each.inputs), None)
    if shader is None or shader.inputs[0].type != "RGBA":
        return np.array(material.diffuse_color)[:3], None
    inlet = shader.inputs[0]
    return np.array(inlet.default_value)[:3], _image_behind(inlet)  # type: ignore[attr-defined]


def _image_behind(inlet: NodeSocket) -> Image | None:
    """Return the first image whose colours reach a socket, or None if none does."""
    link = shaders.live_link(inlet)
    node: Node | None = link.from_node if link else None
    if node is None or isinstance(node, ShaderNodeTexImage):
        return node.image if node else None
    return next(
        filter(None, (_image_behind(each) for each in node.inputs if each.type == "RGBA")), None
    )
