"""Adds the layers of paint to a glTF file: their faces, materials, morph targets and animation."""

import heapq
from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ..data.attributes import Array
from . import image_files, shells
from .glb import Glb, Json
from .layers import Layer, MaterialLook
from .shells import PicturePatch, Texture
from .shot import warn
from .take import JUST_HIDDEN, Take

FULL = 2**15 - 1  # the stored number that stands for 1. A difference of two still fits in 16 bits
# No vertex of any frame is to be further than this from its colour, in sRGB. A step of 2 in 255 is
# hard to see even between two patches that stand still.
_TOLERANCE = 2 / 255
# three.js takes a uniform for each morph target, and some phones lose a mesh with over 241.
_MOST_TARGETS = 200
_FAR_OFF = 0.25  # If the middle of a span is so far off, no other frame of it need be looked at.

_PERCEIVED = image_files.to_srgb(np.arange(FULL + 1) / FULL).astype(np.float32)

# The exporter splits and reorders vertices. This attribute tells which one each of them was.
VERTEX = "_DOT_VERTEX"
_Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], np.float32)  # from Blender's axes to glTF's
_CLAMPED = {"wrapS": 33071, "wrapT": 33071}
_NORMAL_TOLERANCE = 0.05  # A smaller change of a normal waits until it has grown.
# So does a smaller one of height, or of alpha on an outline, or on one that is uneven anyway.
_SLACK = 0.02
_UNEVEN_SLACK = 0.18
_HIDDEN = round(JUST_HIDDEN * FULL)
_TARGET_BYTES = 48  # that three.js takes for each vertex of each morph target
_MOST_TARGET_BYTES = 1e9


class _Keyframes(NamedTuple):
    """The chosen frames, each as an index into all of them.

    Attributes:
        keys: the frames that are keyed, in order.
        poses: the frames whose colours are stored, in order.
        pose_of_key: which of the `poses` each key shows. Holds and returns share one.
    """

    keys: list[int]
    poses: list[int]
    pose_of_key: list[int]


def _choose(frames: list[Array], most_poses: int) -> _Keyframes:
    """Choose among (N, C) values of each frame, by keying the worst one again and again."""
    changes = np.zeros(len(frames[0]), bool)
    for frame in frames:
        changes |= (frame != frames[0]).any(axis=1)
    frames = [frame[changes] for frame in frames]
    last = len(frames) - 1
    poses = [0]
    pose_at = {0: 0}
    spans: list[tuple[float, int, int, int]] = []  # a heap of (-error, worst frame, start, end)

    def key(frame: int) -> None:
        same = (i for i, pose in enumerate(poses) if _is_same(frames[pose], frames[frame]))
        pose_at[frame] = next(same, len(poses))
        if pose_at[frame] == len(poses):
            poses.append(frame)

    def examine(start: int, end: int) -> None:
        first, final = (frames[poses[pose_at[each]]].astype(np.float32) for each in (start, end))
        errors: list[tuple[float, int]] = []
        for at in sorted(range(start + 1, end), key=lambda at: abs(2 * at - start - end)):
            error = _difference(first + (final - first) * (at - start) / (end - start), frames[at])
            if error > _FAR_OFF:  # The longest of such spans is halved first.
                errors.append((end - start, at))
                break
            errors.append((error, at))
        if errors:
            error, worst = max(errors)
            heapq.heappush(spans, (-error, worst, start, end))

    key(last)
    examine(0, last)
    while spans and -spans[0][0] > _TOLERANCE and len(poses) < most_poses:
        _, worst, start, end = heapq.heappop(spans)
        key(worst)
        examine(start, worst)
        examine(worst, end)
    if spans and -spans[0][0] > _TOLERANCE:
        warn(
            f"Web players take {_MOST_TARGETS} morph targets, so some frames are faded from their "
            "neighbours. Export fewer frames."
        )
    keys = sorted(pose_at)
    in_order = sorted(poses)
    return _Keyframes(keys, in_order, [in_order.index(poses[pose_at[each]]) for each in keys])


def _differ(first: Array, second: Array) -> Bools:
    """Return which rows of two colours (N, C) differ by more than half the tolerance."""
    return np.asarray(np.abs(_PERCEIVED[first] - _PERCEIVED[second]).max(axis=1) > _TOLERANCE / 2)


def _is_same(first: Array, second: Array) -> bool:
    """Return whether two frames differ by no more than rounding."""
    sample = slice(None, None, 64)  # which tells most frames apart at little cost
    return all(np.abs(first[rows] - second[rows]).max(initial=0) <= 2 for rows in (sample, ...))


def _difference(shown: Floats, wanted: Array) -> float:
    return float(np.abs(_PERCEIVED[shown.astype(np.int16)] - _PERCEIVED[wanted]).max(initial=0))


class _Part(NamedTuple):
    """Primitives with the same vertices and colours: a surface, or both sides of a layer.

    Attributes:
        frames: (n, 5) values of their vertices in each frame, in units of `FULL`.
        points, triangles: their faces, by which a liquid's depth tilts their normals.
        layer: what they are, or None for the surface.
        height: how high that liquid is, and `rise` (n, 3) where that takes its upper side.
    """

    primitives: list[Json]
    frames: list[Array]
    points: Floats
    triangles: Ints
    layer: Layer | None = None
    height: float = 0.0
    rise: Floats | None = None


class Writer:
    """Adds takes to a file that has their stand-ins and templates."""

    def __init__(self, glb: Glb, frames: int, fps: float) -> None:
        self.glb = glb
        self._materials = {each["name"]: each for each in glb.root["materials"]}
        self._last_frame = frames - 1
        self._fps = fps
        self._target_bytes = 0
        self._holes: dict[int, int] = {}  # for a texture of the user's, one of only its alpha
        # Blender's exporter multiplies by the frame rate's base, where it should divide.
        times = {each["input"]: glb.read(each["input"]) for each in glb.samplers.values()}
        end = max((each.max() for each in times.values()), default=0)
        for index, seconds in times.items() if end else ():
            glb.replace(index, seconds * np.float32(self._last_frame / fps / end), has_bounds=True)

    def add(self, take: Take, node: int) -> None:
        """Make the mesh of a node play a take."""
        glb = self.glb
        mesh = glb.root["meshes"][glb.root["nodes"][node]["mesh"]]
        shape_keys = len(mesh["primitives"][0].get("targets", ()))
        parts = [part for each in mesh["primitives"] for part in self._parts(take, each)]
        for part in (each for each in parts if each.layer):
            mesh["primitives"] += part.primitives
        if parts:
            frames = [np.concatenate(each) for each in zip(*(p.frames for p in parts), strict=True)]
            chosen = _choose(frames, max(_MOST_TARGETS - shape_keys, 2))
            for part in parts:
                self._add_targets(part, chosen.poses)
            if len(chosen.poses) > 1:
                self._complete_targets(mesh, [take.shot.frames[each] for each in chosen.poses[1:]])
                self._add_weights(node, mesh["weights"][:shape_keys], chosen)
        for (look, layer), pictures in take.pictures.items():
            for texture in pictures.textures:
                material = self._material(layer, look, texture)
                for patch in texture.patches:
                    added = self._add_patch(patch, material, take.lift(look, layer))
                    holder = glb.root["scenes"][0] if take.in_world else glb.root["nodes"][node]
                    holder.setdefault("nodes" if take.in_world else "children", []).append(added)

    def _parts(self, take: Take, surface: Json) -> list[_Part]:
        """Return what shows paint on one of the exporter's primitives."""
        glb = self.glb
        numbers = surface["attributes"].pop(VERTEX)
        vertices = glb.read(numbers)[:, 0].astype(np.int64)
        glb.replace(numbers, np.zeros(1, np.float32))
        material = glb.root["materials"][surface["material"]]
        look = next(each for each in take.looks.values() if each.stand_in.name == material["name"])
        points = glb.read(surface["attributes"]["POSITION"])
        triangles = glb.read(surface["indices"]).reshape(-1, 3).astype(np.int64)
        parts = []
        for layer in (each for each in look.layers if each.source != "pictures"):
            values = list(take.values[look, layer].values())
            is_reached = np.any([each[vertices, 3] > layer.cutoff for each in values], axis=0)
            reached = triangles[is_reached[triangles].any(axis=1)]
            if not len(reached):
                continue
            rows, faces = np.unique(reached, return_inverse=True)
            if len(rows) > 0.7 * len(points):  # It is smaller to share the surface's arrays.
                rows, faces = np.arange(len(points)), reached
            if len(reached) > 0.95 * len(triangles):
                rows, faces = np.arange(len(points)), triangles
            frames = [_encoded(each[vertices[rows]]) for each in values]
            side = self._side(surface, rows, faces, layer, has_uv=layer in look.templates)
            side["material"] = self._material(layer, look, frames)
            outward = shells.outward(points, triangles)[rows]
            height = take.height(layer)
            rise = outward * height if height and take.is_raised else None
            places = [
                points[rows] + sign * take.lift(look, layer) * outward for sign in layer.sides
            ]
            if rise is not None:
                places[0] += rise * frames[0][:, 4:] / FULL
            sides = [self._placed(side, each) for each in places]
            parts.append(
                _Part(sides, frames, points[rows], faces.reshape(-1, 3), layer, height, rise)
            )
        if (look, None) in take.values:
            own = np.ones((len(points), 5), np.float32)
            if not look.tint and "COLOR_0" in surface["attributes"]:
                found = glb.read_fractions(surface["attributes"]["COLOR_0"])
                own[:, : found.shape[1]] = found
            frames = [_encoded(own * each[vertices]) for each in take.values[look, None].values()]
            parts.append(_Part([surface], frames, points, triangles))
            if look.cuts and material.get("alphaMode") != "BLEND":
                material["alphaMode"] = "MASK"
        return parts

    def _side(self, surface: Json, rows: Ints, faces: Ints, layer: Layer, *, has_uv: bool) -> Json:
        """Return a primitive of some of a surface's vertices, which moves as that does."""
        wanted = ("JOINTS", "WEIGHTS", *["NORMAL"] * (not layer.glow))
        wanted += ("TEXCOORD", "TANGENT") if has_uv else ()
        own = {k: v for k, v in surface["attributes"].items() if k.startswith(wanted)}
        if has_uv and "TEXCOORD_0" not in own:
            count = self.glb.root["accessors"][surface["attributes"]["POSITION"]]["count"]
            own["TEXCOORD_0"] = self.glb.add(np.zeros((count, 2), np.float32), "vertices")
        shapes = [
            {k: self.glb.rows(v, rows) for k, v in target.items() if k == "POSITION" or k in own}
            for target in surface.get("targets", ())
        ]
        is_whole = faces.size == self.glb.root["accessors"][surface["indices"]]["count"]
        return {
            "attributes": {name: self.glb.rows(index, rows) for name, index in own.items()},
            "indices": surface["indices"] if is_whole else self.glb.add_indices(faces),
            "targets": shapes,
        }

    def _placed(self, side: Json, points: Floats) -> Json:
        """Return a copy of a primitive with its vertices at these points."""
        position = self.glb.add(points.astype(np.float32), "vertices", has_bounds=True)
        placed = side | {"attributes": side["attributes"] | {"POSITION": position}}
        placed["targets"] = [dict(each) for each in side["targets"]]
        return placed if placed["targets"] else {k: v for k, v in placed.items() if k != "targets"}

    def _material(self, layer: Layer, look: MaterialLook, source: list[Array] | Texture) -> int:
        """Add the material of a layer, whose colours are in a texture or in those frames."""
        glb = self.glb
        under = self._materials[look.stand_in.name]
        sides = {"doubleSided": under.get("doubleSided", False)}
        is_cut = layer.is_cut and getattr(source, "is_cut", True)
        material: Json = {"name": layer.name, "alphaMode": "MASK" if is_cut else "BLEND", **sides}
        template = self._materials[look.templates[layer].name] if layer in look.templates else {}
        if layer.other:
            return glb.append("materials", material | template | sides)
        pbr: Json = {"metallicFactor": 0, "roughnessFactor": layer.roughness}
        material["pbrMetallicRoughness"] = pbr
        if isinstance(source, Texture):
            pbr["baseColorTexture"] = {"index": glb.add_texture(source.png, _CLAMPED)}
        elif holes := template.get("pbrMetallicRoughness", {}).get("baseColorTexture"):
            if (index := holes["index"]) not in self._holes:
                file, sampler = glb.texture(index)
                self._holes[index] = glb.add_texture(image_files.whitened(file), sampler)
            pbr["baseColorTexture"] = holes | {"index": self._holes[index]}
        if layer.glow:
            self._add_glow(material, layer.glow, source)
        elif layer.specular < 1:
            glb.extend(material, "specular", specularFactor=layer.specular)
        if layer.clarity:
            glb.extend(material, "transmission", transmissionFactor=layer.clarity)
        return glb.append("materials", material)

    def _add_glow(self, material: Json, glow: float, source: list[Array] | Texture) -> None:
        pbr = material["pbrMetallicRoughness"]
        light = np.ones((1, 3))
        if isinstance(source, Texture):
            material["emissiveTexture"] = pbr["baseColorTexture"]
        else:
            light = np.concatenate([each[each[:, 3] > 0, :3] for each in source]) / FULL
        material["emissiveFactor"] = (light.mean(axis=0) * min(glow, 1)).tolist()
        if np.ptp(light, axis=0).max() > 0.1:
            # Vertex colours cannot tint emission, but a surface that takes no light shows them.
            pbr["baseColorFactor"] = [min(glow, 1)] * 3 + [1]
            self.glb.extend(material, "unlit")
            return
        pbr["baseColorFactor"] = [0, 0, 0, 1]
        self.glb.extend(material, "specular", specularFactor=0)
        if glow > 1:
            self.glb.extend(material, "emissive_strength", emissiveStrength=glow)

    def _add_targets(self, part: _Part, poses: list[int]) -> None:
        """Give a part the first pose, and a morph target that leads from each pose to the next."""
        glb = self.glb
        values = [part.frames[each] for each in poses]
        shown = values[0][:, :4].copy()
        if part.layer and part.layer.is_cut and part.layer.noise:
            shown[shown[:, 3] == 0, 3] = _HIDDEN  # which will do until the outline has passed
        stored = shown.astype(np.uint16) * 2 + (shown > 0)
        is_black = part.layer and part.layer.glow and not callable(part.layer.color)
        if is_black or (shown[:, :3] == FULL).all():
            stored = (stored >> 8).astype(np.uint8)  # Only its alpha counts.
        base = {"COLOR_0": glb.add(stored, "vertices")}
        flat = glb.read(part.primitives[0]["attributes"]["NORMAL"]) if part.height else part.points
        if part.rise is not None:
            flat = shells.rounded(part.points, part.triangles, flat)

        def normals(pose: Array) -> Floats:
            heights = pose[:, 4] * (part.height / FULL)
            return shells.unit(flat - shells.slopes(part.points, part.triangles, heights))

        if part.height:
            tilted = normals(values[0])
            base["NORMAL"] = glb.add(tilted, "vertices")
        targets = []
        risen = values[0][:, 4:]
        is_cut = bool(part.layer and part.layer.is_cut)
        for index, pose in enumerate(values[1:], 1):
            # Where a vertex shows in none of the poses round this one, its colour can wait.
            shows = np.any([each[:, 3] for each in values[index - 1 : index + 2]], axis=0)
            wanted = pose[:, :4].copy()
            if part.layer and is_cut:
                slack = FULL * (_UNEVEN_SLACK if part.layer.noise else _SLACK)
                is_near = abs(wanted[:, 3] - shown[:, 3]) < slack
                # Antialiasing reads alpha past a face's edge, so a slope in it would leave specks.
                is_near &= ~np.isin(wanted[:, 3], (0, _HIDDEN, FULL))
                is_near |= (wanted[:, 3] == 0) & (shown[:, 3] == _HIDDEN)
                is_right = is_near & ((wanted[:, 3] > FULL / 2) == (shown[:, 3] > FULL / 2))
                # Rounding could tip an alpha that is left too near one half.
                is_right &= abs(shown[:, 3] - FULL / 2) > FULL * _SLACK / 4
                wanted[is_right, 3] = shown[is_right, 3]
            differs = _differ(wanted, shown) | (wanted[:, 3] != shown[:, 3]) & is_cut
            change = (wanted - shown) * (shows & differs)[:, None]
            shown += change
            targets.append({"COLOR_0": glb.add_sparse(change.astype(np.float32) / FULL)})
            if part.height:
                turn = normals(pose) - tilted
                turn *= np.abs(turn).max(axis=1, keepdims=True) > _NORMAL_TOLERANCE
                tilted = tilted + turn
                targets[-1]["NORMAL"] = glb.add_sparse(turn)
            if part.rise is not None:
                step = (pose[:, 4:] - risen) * (abs(pose[:, 4:] - risen) > FULL * _SLACK)
                risen = risen + step
                targets[-1]["POSITION"] = glb.add_sparse(part.rise * step / np.float32(FULL))
        for primitive in part.primitives:
            primitive["attributes"] |= base
            if targets:
                primitive.setdefault("targets", []).extend(dict(each) for each in targets)
            for each in targets:  # Only the upper side rises.
                each.pop("POSITION", None)

    def _complete_targets(self, mesh: Json, frames: list[int]) -> None:
        """Give each primitive every target, and each target all that any of the primitive's morphs.

        glTF asks for the first. three.js plays colours only beside positions, and takes an
        attribute that a target lacks to be a change by the mesh's own values.
        """
        mesh["weights"] = mesh.get("weights", []) + [0] * len(frames)
        names = mesh.setdefault("extras", {}).setdefault("targetNames", [])
        names += [f"Paint {frame}" for frame in frames]
        for primitive in mesh["primitives"]:
            targets = primitive.setdefault("targets", [])
            targets += [{} for _ in range(len(mesh["weights"]) - len(targets))]
            count = self.glb.root["accessors"][primitive["attributes"]["POSITION"]]["count"]
            self._target_bytes += _TARGET_BYTES * count * len(targets)
            for name in sorted({"POSITION"}.union(*targets)):
                if lacking := [each for each in targets if name not in each]:
                    none = np.zeros((count, 4 if name == "COLOR_0" else 3), np.float32)
                    zeros = self.glb.add_sparse(none)
                    for target in lacking:
                        target[name] = zeros
        if self._target_bytes > _MOST_TARGET_BYTES:
            warn(
                "A web player needs over 1 GB of memory for the morph targets of this file. "
                "Export fewer frames, or bake with fewer vertices."
            )

    def _add_weights(self, node: int, shape_keys: list[float], chosen: _Keyframes) -> None:
        """Animate the weights of the paint's targets, together with those of the shape keys."""
        shape_frames = np.zeros(1)
        shape_weights = np.array([shape_keys])
        if sampler := self.glb.samplers.get((node, "weights")):
            shape_frames = np.rint(self.glb.read(sampler["input"])[:, 0] * self._fps)
            shape_weights = self.glb.read(sampler["output"]).reshape(-1, len(shape_keys))
        frames = np.union1d(chosen.keys, shape_frames)
        paint_weights = np.tri(len(chosen.poses))[chosen.pose_of_key, 1:]
        columns = [np.interp(frames, shape_frames, each) for each in shape_weights.T]
        columns += [np.interp(frames, chosen.keys, each) for each in paint_weights.T]
        self.glb.animate(node, "weights", frames / self._fps, np.stack(columns, axis=1).ravel())

    def _add_patch(self, patch: PicturePatch, material: int, lift: float) -> int:
        """Add the node of a patch, which has no size outside its frames, and return its index."""
        glb = self.glb
        shell = patch.shell
        corners = np.column_stack([shell.triangles.ravel(), (50 * shell.normals).reshape(-1, 3)])
        _, firsts, faces = np.unique(
            corners.round(), axis=0, return_index=True, return_inverse=True
        )
        rows = shell.triangles.ravel()[firsts]
        arrays = {
            "NORMAL": shell.normals.reshape(-1, 3)[firsts] @ _Y_UP,
            "TEXCOORD_0": (patch.uv[rows] * (1, -1) + (0, 1)).astype(np.float32),
        }
        side: Json = {"indices": glb.add_indices(faces), "material": material, "targets": []}
        side["attributes"] = {name: glb.add(each, "vertices") for name, each in arrays.items()}
        if patch.motion is not None:
            motion = glb.add(patch.motion[rows] @ _Y_UP, "vertices", has_bounds=True)
            side["targets"] = [{"POSITION": motion}]
        steps = lift * shells.outward(shell.points, shell.triangles)
        sides = [self._placed(side, (shell.points + x)[rows] @ _Y_UP) for x in (steps, -steps)]
        mesh = glb.append("meshes", {"name": "Picture", "primitives": sides})
        node = glb.append(
            "nodes", {"name": "Picture", "mesh": mesh, "scale": [int(not patch.first)] * 3}
        )
        frames = np.array(
            [0, patch.first - shells.EARLY, patch.stop - shells.EARLY, self._last_frame]
        )
        frames = np.unique(frames.clip(0, self._last_frame))
        is_shown = (frames >= patch.first - shells.EARLY) & (frames < patch.stop - shells.EARLY)
        if self._last_frame:
            glb.animate(node, "scale", frames / self._fps, is_shown[:, None] * np.ones(3), "STEP")
        if patch.motion is not None:
            glb.animate(
                node, "weights", np.array([patch.first, patch.stop]) / self._fps, np.arange(2)
            )
        return node


def _encoded(values: Array) -> Array:
    """Return values (n, 5) in units of `FULL`, with the primaries of sRGB."""
    found = values.astype(np.float32)
    found[:, :3] = image_files.to_rec709(found[:, :3])
    return np.asarray(np.rint(FULL * found.clip(0, 1)), np.int16)
