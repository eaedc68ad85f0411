"""Reads what a bake depends on, as far as that takes no pose and no pixels, and digests it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .....core.arrays import Floats
from ....worker.channels.look import Look
from ....worker.digests import digest
from ....worker.modes.mode import Mode, S
from ....worker.settings.shared import Settings
from ...data import meshes
from ...data.meshes import MeshObject
from ...detail import rendered
from ...paints import caveats, lookup, pictures
from ...stored import members
from ...stored.records import Digests
from ...stored.transports import Transport
from . import steering, stops, tracks

_PLACEMENT_STEPS = 1e5  # A change of a matrix by much less than one over this goes unnoticed.


@dataclass(frozen=True)
class Member:
    """One of the objects that a solve runs on. It holds no Blender data.

    Attributes:
        uid: the `session_uid` of the object.
        basis: (V, 3) its vertices with nothing to pose them. A pose never makes a bake stale.
        placement: a digest of as much of that matrix as no animation can change.
        topology: a digest of the faces and the number of vertices.
        paints: (V,) for each paint that the mode reads, by its name. A picture is left bare.
        colors: a digest of the colours that the Look asks for.
        modifiers: a digest of what Detail takes from its modifiers, or empty with no Detail.
        descriptions: of each of the paints that is a picture, by its name.
    """

    uid: int
    basis: Floats
    placement: str
    topology: str
    paints: dict[str, Floats]
    colors: str
    modifiers: str
    descriptions: dict[str, str]

    @cached_property
    def digests(self) -> Digests:
        """A record's digests, with those left empty that depend on more than this object."""
        on_vertices = (each for name, each in self.paints.items() if name not in self.descriptions)
        found: Digests = {
            "topology": self.topology,
            "mesh": digest(self.basis),
            "paint": digest(*on_vertices),
            "steering": "",
            "colors": self.colors,
            "pictures": digest(*self.descriptions.values()),
            "collection": "",
        }
        if self.modifiers:
            found["modifiers"] = self.modifiers
        return found


@dataclass(frozen=True)
class Inputs:
    """The scene as a solve sees it. It holds no Blender data.

    Attributes:
        members: the transport's own object, and then the others of its collection.
        animation: a digest of their motion, which is empty unless the mode follows some.
    """

    members: list[Member]
    is_collection: bool
    steering: steering.Reading
    animation: str

    @property
    def own(self) -> Member:
        """The transport's own object."""
        return self.members[0]

    @cached_property
    def collection(self) -> str:
        """A digest of all the members, whatever their names and order, or empty for one object."""
        every = (digest(each.digests, each.placement) for each in self.members)
        return digest(sorted(every)) if self.is_collection else ""

    def digests(self, member: Member) -> Digests:
        """Return what tells later whether a member's bake is stale, beside the object's matrix."""
        found = member.digests.copy()
        found["steering"] = self.steering.digest
        found["animation"] = self.animation
        found["collection"] = self.collection
        return found


def read(transport: Transport, mode: Mode[S], settings: S, look: Look) -> Inputs:
    """Return a transport's inputs under these settings."""
    objects = members.objects(transport)
    names = mode.paints(settings).values()
    present = {name for name in names if any(has_paint(each, name, settings) for each in objects)}
    return Inputs(
        members=[_read_member(each, present, mode, settings, look) for each in objects],
        is_collection=transport.collection is not None,
        steering=steering.read(transport, mode.steering(settings)),
        animation=tracks.description(objects, mode.steering(settings).posed_frames),
    )


def has_paint(obj: MeshObject, name: str, settings: Settings) -> bool:
    """Return whether the object has this paint. With Detail, a modifier may make it."""
    is_made = settings.get("detail") and caveats.writer_of_paint(obj, name)
    return bool(lookup.exists(obj, name) or is_made)


def _read_member(
    obj: MeshObject, present: set[str], mode: Mode[S], settings: S, look: Look
) -> Member:
    """Read one of the objects. It may lack a paint that is `present` on another."""
    names = list(mode.paints(settings).values())
    with meshes.outside_edit_mode(obj.data):
        basis = meshes.basis_positions(obj.data)
        own_names = [name for name in names if lookup.exists(obj, name) or name not in present]
        modifiers = ""
        if settings.get("detail"):
            own_names = [name for name in own_names if not caveats.is_only_written(obj, name)]
            writers = filter(None, (caveats.writer_of_paint(obj, name) for name in names))
            modifiers = digest(rendered.only_subdivides(obj), *map(rendered.settings_of, writers))
        described = {name: text for name in own_names if (text := pictures.description(obj, name))}
        found = lookup.read(obj, [each for each in own_names if each not in described])
        bare = np.zeros(len(basis), np.float32)
        return Member(
            uid=obj.session_uid,
            basis=basis,
            placement=_placement(obj),
            topology=meshes.topology(obj.data),
            paints={name: found.get(name, bare) for name in names},
            colors=stops.colors_digest(obj, stops.color_names(obj, mode, settings, look)),
            modifiers=modifiers,
            descriptions=described,
        )


def _placement(obj: MeshObject) -> str:
    """Return a digest of the world matrix, or of the local one if a parent can be animated."""
    if obj.animation_data or obj.rigid_body:
        return ""
    matrix = meshes.world_matrix(obj) if meshes.stands_still(obj) else np.array(obj.matrix_basis)
    # Whole numbers have the same digest in every Blender, whose matrices differ in type.
    return digest(np.rint(matrix.astype(float) * _PLACEMENT_STEPS).astype(np.int64))
