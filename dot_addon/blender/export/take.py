"""Keeps what each layer of a shot shows in every frame, while the shot is played once."""

from collections import defaultdict
from functools import cache

import numpy as np
from bpy.types import Material, Mesh, NodeSocket, Scene
from numpy.typing import NDArray

from ....core.arrays import Bools, Floats, Ints
from ...worker.geometry import transformed
from ..baking.runner import Steps
from ..data import attributes, isolation, meshes, nodes
from ..data.meshes import MeshObject
from ..materials import styles, thickness
from ..stored.records import Record
from . import layers, shaded, shells
from .layers import Layer, MaterialLook, Noise
from .shaded import Drawn, Painter
from .shells import Patches, Shell
from .shot import Shot
from .temporary import Changes

Values = NDArray[np.float16]  # (V, 5): linear RGB, alpha, and a liquid's share of its `Take.height`
JUST_HIDDEN = 15 / 32  # an alpha that is cut away, but lets its neighbours reach nearly up to it
_HIGHEST = 3.0  # A liquid is at most so many times its Height, in a bead on a heap.
_STEEPEST = 8.0  # Edge Distances farther from 0 do not help to place an outline.


class Tools:
    """What the takes of an export share. Making it mutes the nodes that lift a Liquid.

    Attributes:
        size: how large the objects are across, together.
    """

    def __init__(self, shots: list[Shot], changes: Changes) -> None:
        objects = [shot.obj for shot in shots]
        points = [transformed(meshes.positions(x.data), meshes.world_matrix(x)) for x in objects]
        self.size = float(np.ptp(np.concatenate(points), axis=0).max())
        for node in (each for obj in objects for each in thickness.lifting_nodes(obj)):
            changes.set(node, mute=True)
        self._changes = changes
        self._painters: dict[str, Painter] = {}
        self._probes: dict[Noise, tuple[MeshObject, Scene]] = {}

    def painter(self, record: Record) -> Painter:
        """Return the painter of a bake, which is one for all the objects of a collection."""
        return self._painters.setdefault(record.shared_token, Painter(record, shells.FINEST))

    def noise(self, noise: Noise, places: Floats) -> Floats:
        """Return what a style's own nodes add to Edge Distance at places (V, 3)."""

        def store(build: nodes.Builder, geometry: NodeSocket) -> NodeSocket:
            values = styles.edge_noise(
                build, build.add("GeometryNodeInputPosition").outputs[0], *noise
            )
            return build.store(geometry, "noise", "FLOAT", values)

        if noise not in self._probes:
            probe = self._changes.new_object(tree=self._changes.new_tree(store))
            scene = self._changes.enter_context(isolation.scene_of_its_own(probe))
            self._probes[noise] = (probe, scene)
        probe, scene = self._probes[noise]
        probe.data.clear_geometry()
        probe.data.vertices.add(len(places))
        attributes.write(probe.data, "position", places)
        return attributes.read(isolation.evaluated(probe, scene).data, "noise")


class Take:
    """One shot's layers. A layer that is cut shows where its alpha is above one half.

    Attributes:
        looks: of each material that a face had.
        values: of each layer of a look, by the frame's index. None stands for the surface itself,
            if that is tinted or cut.
        pictures: the patches of each layer that is drawn from pictures.
        slots: the materials of the mesh as it was last evaluated.
        topologies: the digests of the faces that the mesh had.
        is_raised: whether its liquids have thickness. Otherwise only their normals show it.
        in_world: whether the patches are in the world's space, or else in the object's.
    """

    def __init__(self, shot: Shot, tools: Tools, *, in_world: bool) -> None:
        self.shot = shot
        self.in_world = in_world
        self.is_raised = bool(thickness.lifting_nodes(shot.obj))
        self.looks: dict[Material | None, MaterialLook] = {}
        self.values: dict[tuple[MaterialLook, Layer | None], dict[int, Values]] = defaultdict(dict)
        self.pictures: dict[tuple[MaterialLook, Layer], Patches] = {}
        self.slots: list[Material | None] = [None]
        self.topologies: set[str] = set()
        axes = np.linalg.norm(meshes.world_matrix(shot.obj)[:3, :3], axis=0)
        self.scale = 1.0 if in_world else float(np.median(axes)) or 1.0
        self._lift = shells.LIFT * tools.size / self.scale
        self._tools = tools
        self._noises: dict[tuple[Noise, int], Floats] = {}

    def lift(self, look: MaterialLook, layer: Layer) -> float:
        """Return how far a layer lies off the surface, in the space of its faces."""
        return self._lift * (1 + look.layers.index(layer) / 2)

    def height(self, layer: Layer) -> float:
        """Return the most that a liquid rises, in the space of its faces."""
        return _HIGHEST * layer.height / self.scale

    def faces_by_look(self, obj: MeshObject) -> dict[MaterialLook, Ints]:
        """Return the indices of an evaluated object's triangles, by their look."""
        materials = [slot.material and slot.material.original for slot in obj.material_slots]
        self.slots = materials = materials or [None]
        obj.data.calc_loop_triangles()
        slots = attributes.indices(obj.data.loop_triangles, "material_index")
        slots = slots.clip(0, len(materials) - 1)
        found: dict[MaterialLook, Ints] = {}
        for material in dict.fromkeys(materials):
            own = [slot for slot, each in enumerate(materials) if each == material]
            if len(chosen := np.flatnonzero(np.isin(slots, own))):
                if material not in self.looks:
                    self.looks[material] = layers.look_of(material, self.shot)
                found[self.looks[material]] = chosen
        return found

    def add(self, index: int, obj: MeshObject) -> None:
        """Keep what the evaluated object shows in the frame that has this index."""
        mesh = obj.data
        self.topologies.add(meshes.topology(mesh))
        triangles = meshes.triangles(mesh)
        reads = {each.token: shaded.at_vertices(mesh, each) for each in self.shot.records}
        drawn = cache(lambda layer: self._drawn(layer, mesh, reads[layer.record.token]))
        for look, chosen in self.faces_by_look(obj).items():
            kept = np.full(len(mesh.vertices), _STEEPEST, np.float32)
            for cut in look.cuts:
                cover = cut.cover(drawn(cut))
                if cut.width:
                    cover = np.where(_is_past(cut, cover, triangles), _STEEPEST, -_STEEPEST)
                kept = np.minimum(kept, cover)
            if look.tint or look.cuts:
                color = look.tint.color_of(drawn(look.tint)) if look.tint else 1.0
                self.values[look, None][index] = _values(color, _cut(kept, triangles), 0.0)
            for layer in look.layers:
                if layer.source == "pictures":
                    self._add_patch(index, obj, (look, layer), chosen, reads[layer.record.token])
                else:
                    self.values[look, layer][index] = _shade(layer, drawn(layer), kept, triangles)
                    if layer.height and self.is_raised:
                        lift = (
                            reads[layer.record.token]("lift") @ np.array(obj.matrix_world)[:3, :3].T
                        )
                        rise = np.linalg.norm(lift, axis=1) / (_HIGHEST * layer.height)
                        self.values[look, layer][index][:, 4] = rise.clip(0, 1)
        if not index:
            self.shot.check_size(len(mesh.vertices), 30 * len(self.values))

    def _add_patch(
        self,
        index: int,
        obj: MeshObject,
        key: tuple[MaterialLook, Layer],
        chosen: Ints,
        read: shaded.Read,
    ) -> None:
        if key not in self.pictures:
            painter = self._tools.painter(key[1].record)
            self.pictures[key] = Patches(key[1], painter, len(self.shot.frames))
        pictures = self.pictures[key]
        matrix = np.array(obj.matrix_world if self.in_world else np.eye(4), np.float32)
        points = transformed(meshes.positions(obj.data), matrix)
        if len(self.topologies) == 1:
            pictures.follow(index, points)
        if len(near := pictures.near(read, meshes.triangles(obj.data), chosen)):
            shell = Shell.of(obj.data, near)
            normals = shells.unit(shell.normals @ np.linalg.pinv(matrix[:3, :3]))
            pictures.add(
                index, shell._replace(points=points[shell.vertices], normals=normals), read
            )

    def _drawn(self, layer: Layer, mesh: Mesh, read: shaded.Read) -> Drawn:
        if layer.source == "vertices":
            color = attributes.read(mesh, layer.record.outputs["color"])[:, :3]
            return shaded.by_density(read)._replace(color=color)
        if layer.source == "trail":
            drawn = shaded.by_density(read, "bare")
        else:
            drawn = self._tools.painter(layer.record).whole(read)
        if layer.noise is None or not layer.noise.amount:
            return drawn
        key = (layer.noise, len(mesh.vertices))
        if key not in self._noises:  # It is found once, so that it stays on a deforming surface.
            own = self.shot.obj.data
            corner = np.array(own.texspace_location) - own.texspace_size
            self._noises[key] = self._tools.noise(
                layer.noise, (meshes.positions(mesh) - corner) / 2
            )
        return drawn._replace(distance=drawn.distance + self._noises[key])


def draw_textures(takes: list[Take], share: float) -> Steps[None]:
    """Draw the textures of takes that have been played, which is that share of the work."""
    pictures = [each for take in takes for each in take.pictures.values()]
    count = sum(len(each.textures) for each in pictures)
    for each in pictures:
        yield from (share / count for _ in each.draw())


def _shade(layer: Layer, drawn: Drawn, kept: Floats, triangles: Ints) -> Values:
    """Return a layer's values over a surface that shows where `kept` is above 0."""
    cover = layer.cover(drawn)
    if not layer.is_cut:
        alpha = cover * (kept > 0)
    elif layer.width:
        # Where the surface takes over, the band reaches well over it and so leaves no gap.
        is_past = _is_past(layer, cover, triangles)
        alpha = _cut(np.where(is_past & (kept < 0), layer.width - cover, cover), triangles)
        alpha[is_past & (kept > 0)] = JUST_HIDDEN
    else:
        alpha = _cut(np.minimum(cover, kept), triangles)
    return _values(
        layer.color_of(drawn), alpha, layers.depth(drawn) / _HIGHEST if layer.height else 0.0
    )


def _is_past(band: Layer, cover: Floats, triangles: Ints) -> Bools:
    """Return which vertices are deeper in the paint than `band.width`, and not on its outline."""
    return np.asarray((cover > band.width) & ~_on_outline(cover, triangles))


def _cut(cover: Floats, triangles: Ints) -> Floats:
    """Return an alpha that is one half where `cover` is 0.

    It is 0 or 1 away from there, so that few vertices change from one frame to the next.
    """
    alpha = (cover > 0).astype(np.float32)
    on_outline = _on_outline(cover, triangles)
    near = cover[on_outline].clip(-_STEEPEST, _STEEPEST)
    alpha[on_outline] = 0.5 + 0.5 * near / np.abs(near).max(initial=1e-9) - 1e-3 * (near <= 0)
    return alpha.clip(0, 1)


def _on_outline(cover: Floats, triangles: Ints) -> Bools:
    """Return which vertices belong to a triangle in which `cover` passes 0."""
    first, second, third = (cover > 0)[triangles.T]
    found = np.zeros(len(cover), bool)
    found[triangles[(first != second) | (first != third)]] = True
    return found


def _values(color: Floats | float, alpha: Floats, depth: Floats | float) -> Values:
    values = np.empty((len(alpha), 5), np.float16)
    values[:, :3] = np.clip(np.nan_to_num(color), 0, 1e4)
    values[:, 3] = alpha
    values[:, 4] = depth
    return values
