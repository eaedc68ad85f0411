"""Adds a shot's paint to its mesh in a glTF file: vertex colours, morph targets and weights."""

from typing import NamedTuple

import bpy
import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ....core.limits import check_memory
from ...blender import attributes, meshes
from ...blender.elements import Array
from .. import colors, grounds
from ..grounds import Ground, Paint
from ..scene import evaluation
from ..shot import Shot, warn
from ..steps import Steps
from . import keyframes
from .glb import Glb, Json
from .keyframes import FULL, Keyframes
from .surface import VERTEX, Written


class _Part(NamedTuple):
    """A primitive that shows the paint.

    Attributes:
        vertices: the vertex of the evaluated mesh that each of its own is.
        ground: what its colours mix the paint into, or None if it is a see-through layer.
    """

    primitive: Json
    vertices: Ints
    ground: Ground | None


def add(glb: Glb, shot: Shot, written: Written) -> Steps[None]:
    """Play the shot, and make its mesh in the file play the same colours."""
    mesh = glb.root["meshes"][glb.root["nodes"][written.node]["mesh"]]
    parts = [_part(glb, mesh, each, written) for each in list(mesh["primitives"])]
    frames = yield from _play(shot, parts)
    shape_keys = len(mesh["primitives"][0].get("targets", ()))
    chosen = keyframes.choose(_where_changing(frames), max(keyframes.MOST_TARGETS - shape_keys, 2))
    if chosen.error > keyframes.TOLERANCE:
        warn(
            f"Web players take {keyframes.MOST_TARGETS} morph targets, so some frames are faded "
            f"from their neighbours, up to {chosen.error:.0%} off. Export fewer frames."
        )
    poses = [frames[each] for each in chosen.poses]
    ends = np.cumsum([len(part.vertices) for part in parts])
    for part, end in zip(parts, ends, strict=True):
        _add_colors(glb, part.primitive, [pose[end - len(part.vertices) : end] for pose in poses])
    if len(poses) > 1:
        _complete_targets(glb, mesh, shape_keys, [shot.frames[each] for each in chosen.poses[1:]])
        _animate(glb, written.node, shape_keys, chosen, shot.fps)


def _part(glb: Glb, mesh: Json, primitive: Json, written: Written) -> _Part:
    """Return what is to show the paint on a primitive: itself, or a new layer over it.

    The accessor of the vertices' numbers becomes that of their colours.
    """
    accessor = primitive["attributes"].pop(VERTEX)
    vertices = glb.read(accessor).astype(np.int64)
    ground = written.grounds.get(primitive.get("material", -1))
    if ground is None or ground.layered:  # it has none if nodes gave it its material
        ground = None
        own = {k: v for k, v in primitive["attributes"].items() if not k.startswith("COLOR_")}
        material = {
            "name": "Paint",
            "alphaMode": "BLEND",
            "doubleSided": True,
            "pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": grounds.ROUGHNESS},
        }
        primitive = primitive | {"attributes": own, "material": glb.append("materials", material)}
        primitive["targets"] = [dict(each) for each in primitive.get("targets", ())]
        mesh["primitives"].append(primitive)
    primitive["attributes"]["COLOR_0"] = accessor
    return _Part(primitive, vertices, ground)


def _play(shot: Shot, parts: list[_Part]) -> Steps[list[Array]]:
    """Return (N, 4) colours for each frame, in units of `FULL`: those of all the parts in turn."""
    vertices = sum(len(part.vertices) for part in parts)
    work = f"A glTF file of {vertices:,} vertices and {len(shot.frames):,} frames"
    check_memory(16 * vertices * len(shot.frames), work, "Export fewer frames.")
    frames = []
    shapes = set()
    paints = grounds.paints(shot)
    with evaluation.as_rendered(shot, shot.frames) as evaluated_objects:
        for index, obj in enumerate(evaluated_objects):
            shapes.add(meshes.topology(obj.data))
            if len(shapes) > 1 or any(p.vertices.max() >= len(obj.data.vertices) for p in parts):
                raise TransportError(
                    f'The faces of "{shot.obj.name}" change as it plays, which glTF cannot hold. '
                    "Disable the modifier that changes them, or use USD or Alembic."
                )
            rgba = np.concatenate([_colors(obj.data, part, paints) for part in parts])
            frames.append(np.rint(FULL * np.nan_to_num(rgba).clip(0, 1)).astype(np.int16))
            yield index / len(shot.frames)
    return frames


def _colors(mesh: bpy.types.Mesh, part: _Part, paints: list[Paint]) -> Floats:
    """Return the (N, 4) colours of a part under these paints."""

    def read(name: str) -> Floats:
        if not attributes.is_taken(mesh, name):  # another bake's modifier is turned off
            return np.zeros((len(part.vertices), 1), np.float32)
        return attributes.read(mesh, name)[part.vertices].reshape(len(part.vertices), -1)

    def color_of(paint: Paint) -> Floats:
        own = read(paint.color)[:, :3]
        return np.asarray(own + paint.tint_share * (np.array(paint.tint) - own))

    rgba = np.ones((len(part.vertices), 4), np.float32)
    if part.ground is None:
        rgba[:, :3] = color_of(paints[0])
        rgba[:, 3] = 0
    elif part.ground.attribute is None:
        rgba[:, :3] = part.ground.color
    else:
        rgba[:, :3] = read(part.ground.attribute)[:, :3]
    for paint in paints:
        over = read(paint.mask)
        rgba[:, 3:] += over * (1 - rgba[:, 3:])
        share = over / np.maximum(rgba[:, 3:], 1e-6)
        rgba[:, :3] += share * (color_of(paint) - rgba[:, :3])
    rgba[:, :3] = colors.to_rec709(rgba[:, :3])
    return rgba


def _where_changing(frames: list[Array]) -> list[Array]:
    """Return the frames without the vertices that are the same in all of them."""
    changes = np.zeros(len(frames[0]), bool)
    for frame in frames:
        changes |= (frame != frames[0]).any(axis=1)
    return [frame[changes] for frame in frames]


def _add_colors(glb: Glb, primitive: Json, poses: list[Array]) -> None:
    """Make the first pose the primitive's colours, and add a target for each of the others."""
    first, *others = poses
    unsigned = np.rint(first * (65535 / FULL)).astype(np.uint16)
    glb.replace(primitive["attributes"]["COLOR_0"], unsigned)
    targets = primitive.pop("targets", [])
    targets += [{"COLOR_0": glb.add_sparse(pose - first)} for pose in others]
    if targets:
        primitive["targets"] = targets


def _complete_targets(glb: Glb, mesh: Json, shape_keys: int, frames: list[int]) -> None:
    """Give each primitive every target, and each target all that any of the primitive's morphs.

    glTF asks for the first. three.js plays colours only beside positions, and takes an attribute
    that a target lacks to be a change by the mesh's own values.
    """
    for primitive in mesh["primitives"]:
        targets = primitive.setdefault("targets", [])
        targets += [{} for _ in range(shape_keys + len(frames) - len(targets))]
        count = glb.root["accessors"][primitive["attributes"]["POSITION"]]["count"]
        for name in sorted({"POSITION"}.union(*targets)):
            if lacking := [each for each in targets if name not in each]:
                is_color = name == "COLOR_0"
                none = np.zeros((count, 4), np.int16)
                zeros = glb.add_sparse(none) if is_color else glb.add_no_motion(count)
                for target in lacking:
                    target[name] = zeros
    mesh["weights"] = mesh.get("weights", [0] * shape_keys) + [0] * len(frames)
    names = mesh.setdefault("extras", {}).setdefault("targetNames", [])
    names += [f"Paint {frame}" for frame in frames]


def _animate(glb: Glb, node: int, shape_keys: int, chosen: Keyframes, fps: float) -> None:
    """Add the weights of the paint to the file's animation, together with those of shape keys."""
    if not glb.root.get("animations"):
        glb.append("animations", {"name": "Paint", "channels": [], "samplers": []})
    animation = glb.root["animations"][0]
    target = {"node": node, "path": "weights"}
    channel = next((each for each in animation["channels"] if each["target"] == target), None)
    if channel is None:
        mesh = glb.root["meshes"][glb.root["nodes"][node]["mesh"]]
        shape_frames = np.zeros(1)
        shape_weights = np.array([mesh["weights"][:shape_keys]])
        channel = {"target": target, "sampler": len(animation["samplers"])}
        animation["channels"].append(channel)
        animation["samplers"].append({})
    else:
        sampler = animation["samplers"][channel["sampler"]]
        shape_frames = np.rint(glb.read(sampler["input"]) * fps)
        shape_weights = glb.read(sampler["output"]).reshape(-1, shape_keys)
    frames = np.union1d(chosen.keys, shape_frames)
    paint_weights = np.eye(len(chosen.poses))[chosen.pose_of_key, 1:]
    columns = [np.interp(frames, shape_frames, each) for each in shape_weights.T]
    columns += [np.interp(frames, chosen.keys, each) for each in paint_weights.T]
    animation["samplers"][channel["sampler"]] = {
        "input": glb.add_times(frames / fps),
        "output": glb.add(np.stack(columns, axis=1).astype(np.float32).ravel()),
    }
