"""Reads from the scene all the arrays that a bake depends on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...blender import meshes, poses
from ...blender.meshes import MeshObject
from ...channels.look import Look
from ...digests import digest
from ...modes.mode import Mode, S
from ...paints import lookup, pictures
from ...sharp.pictures import Stop
from ...stored import members
from ...stored.records import Digests
from ...stored.transports import Transport
from . import steering, stops

_LEAST_SCALE = 1e-5  # A pose that shrinks a mesh to this share of its size leaves only rounding.
_PLACEMENT_STEPS = 1e5  # A change of a matrix by much less than one over this goes unnoticed.


@dataclass(frozen=True)
class Member:
    """One of the objects that a solve runs on. It holds no Blender data.

    Attributes:
        uid: the `session_uid` of the object.
        vertices: (V, 3) as they are posed, in the object's own space.
        basis: the same with nothing to pose them. A pose never makes a bake stale.
        matrix: the object's (4, 4) world matrix.
        placement: a digest of as much of that matrix as no animation can change.
        topology: a digest of the faces and the number of vertices.
        paints: (V,) for each paint that the mode reads, by its name.
        stops: the pictures and colours that the Look asks for.
        colors: a digest of those colours.
        descriptions: of each of the paints that is a picture, by its name.
        images: the stamp of the image of each paint or colour that has one, by its name.
    """

    uid: int
    vertices: Floats
    basis: Floats
    matrix: Floats
    placement: str
    topology: str
    paints: dict[str, Floats]
    stops: list[Stop]
    colors: str
    descriptions: dict[str, str]
    images: dict[str, str]

    @cached_property
    def digests(self) -> Digests:
        """A record's digests, with those left empty that depend on more than this object."""
        on_vertices = (each for name, each in self.paints.items() if name not in self.descriptions)
        return {
            "topology": self.topology,
            "mesh": digest(self.basis),
            "paint": digest(*on_vertices),
            "steering": "",
            "colors": self.colors,
            "pictures": digest(*self.descriptions.values()),
            "collection": "",
        }


@dataclass(frozen=True)
class Inputs:
    """The scene as a solve sees it. It holds no Blender data.

    Attributes:
        members: the transport's own object, and then the others of its collection.
    """

    members: list[Member]
    is_collection: bool
    steering: steering.Reading

    @property
    def own(self) -> Member:
        """The transport's own object."""
        return self.members[0]

    def digests(self, member: Member) -> Digests:
        """Return what tells later whether a member's bake is stale, beside the object's matrix."""
        found = member.digests.copy()
        found["steering"] = self.steering.digest
        if self.is_collection:  # The names and the order of the objects do not count.
            every = (digest(each.digests, each.placement) for each in self.members)
            found["collection"] = digest(sorted(every))
        return found


def read(
    transport: Transport, mode: Mode[S], settings: S, look: Look, *, is_for_solve: bool = True
) -> Inputs:
    """Return a transport's inputs under these settings.

    Without `is_for_solve` the digests are the same, but there is no pose, there are no stops and no
    images, and a paint that is a picture is left bare.
    """
    objects = members.objects(transport)
    return Inputs(
        members=[
            read_member(each, objects, mode, settings, look, is_for_solve=is_for_solve)
            for each in objects
        ],
        is_collection=transport.collection is not None,
        steering=steering.read(transport, mode.steering(settings)),
    )


def read_member(
    obj: MeshObject,
    objects: list[MeshObject],
    mode: Mode[S],
    settings: S,
    look: Look,
    *,
    is_for_solve: bool,
) -> Member:
    """Read one of the objects. It may lack a paint or a colour that another of them has."""
    names = list(mode.paints(settings).values())
    with meshes.outside_edit_mode(obj.data):
        matrix = meshes.world_matrix(obj)
        basis = meshes.basis_positions(obj.data)
        vertices = poses.positions(obj) if is_for_solve else basis
        if is_for_solve:
            _check_size(obj, matrix, vertices, basis)
        elsewhere = {name for name in names if any(lookup.exists(each, name) for each in objects)}
        own_names = [name for name in names if lookup.exists(obj, name) or name not in elsewhere]
        described = {name: text for name in own_names if (text := pictures.description(obj, name))}
        found = lookup.read(
            obj, [each for each in own_names if is_for_solve or each not in described]
        )
        colors = stops.color_names(obj, mode, settings, look)
        bare = np.zeros(len(vertices), np.float32)
        return Member(
            uid=obj.session_uid,
            vertices=vertices,
            basis=basis,
            matrix=matrix,
            placement=_placement(obj),
            topology=meshes.topology(obj.data),
            paints={name: found.get(name, bare) for name in names},
            stops=stops.read(obj, poses.Pose(vertices), mode, settings, look, objects)
            if is_for_solve
            else [],
            colors=stops.colors_digest(obj, colors),
            descriptions=described,
            images=pictures.image_stamps(obj, own_names + colors) if is_for_solve else {},
        )


def _placement(obj: MeshObject) -> str:
    """Return a digest of the world matrix, or of the local one if a parent can be animated."""
    if obj.animation_data or obj.rigid_body:
        return ""
    matrix = meshes.world_matrix(obj) if meshes.stands_still(obj) else np.array(obj.matrix_basis)
    # Whole numbers have the same digest in every Blender, whose matrices differ in type.
    return digest(np.rint(matrix.astype(float) * _PLACEMENT_STEPS).astype(np.int64))


def _check_size(obj: MeshObject, matrix: Floats, vertices: Floats, basis: Floats) -> None:
    """Raise if the object's transform or its pose has shrunk it to nothing."""
    is_shrunk = np.ptp(vertices, axis=0).max() < _LEAST_SCALE * np.ptp(basis, axis=0).max()
    if is_shrunk or not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 2:
        raise TransportError(
            f'"{obj.name}" has a scale of zero. Bake at a frame where it has size.'
        )
