"""Adds the layers of paint to a USD file that Blender has written, with Pixar's library.

Blender comes with that library, but its early `bpy` wheels do not. `versions.expose_pxr` must have
found it before this module is imported.
"""

import itertools
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Material
from pxr import Sdf, Tf, Usd, UsdGeom, UsdShade, UsdUtils, Vt

from ....core.arrays import Floats
from ..data import meshes, versions
from ..data.meshes import MeshObject
from . import cache_files, shells
from .layers import Layer, Look
from .patches import EARLY, Patch, Texture
from .shells import Shell
from .shot import warn
from .take import Take

_TYPES = Sdf.ValueTypeNames
_TEXTURES = "textures"  # the folder in which Blender's exporter puts every file's images
_COVERAGE = "paintCoverage"  # the primvar that is the opacity of a layer
_FILM = 0.4  # the opacity of a wholly clear liquid, which a preview surface cannot tint by
# By a primvar's width: its type, that of its array, and the shader that reads it.
_PRIMVARS = {
    1: (_TYPES.FloatArray, Vt.FloatArray, _TYPES.Float, "UsdPrimvarReader_float"),
    2: (_TYPES.TexCoord2fArray, Vt.Vec2fArray, _TYPES.Float2, "UsdPrimvarReader_float2"),
    3: (_TYPES.Color3fArray, Vt.Vec3fArray, _TYPES.Float3, "UsdPrimvarReader_float3"),
}


class Stage:
    """A written file. `names` are those of the materials' stand-ins, and of objects to remove."""

    def __init__(self, file: Path, names: dict[Material | None, str], unwanted: list[str]) -> None:
        self._file = file
        self._stage = stage = Usd.Stage.Open(str(file))
        self._values = UsdUtils.SparseValueWriter()  # which leaves out what has not changed
        self._objects = _by_name(stage, "Xform", "object_name")
        written = _by_name(stage, "Material", "data_name")
        self._materials = {each: written[name] for each, name in names.items() if name in written}
        self._textures = file.with_name(re.sub(r"[^\w .-]", "_", f"{file.stem}_{_TEXTURES}"))
        self._layers: dict[Take, list[tuple[Any, Look, Layer, Floats | None]]] = {}
        self._keep_textures_apart()
        for name in unwanted:
            stage.RemovePrim(self._objects[name].GetPath())
        root = stage.GetDefaultPrim()
        if (space := versions.usd_color_space()) and not root.HasAPI(Usd.ColorSpaceAPI):
            Usd.ColorSpaceAPI.Apply(root).CreateColorSpaceNameAttr(space)

    def add(self, take: Take) -> None:
        """Add a take's layers beside the mesh of its object. `add_frame` gives them their faces."""
        shot = take.shot
        holder = self._objects.get(shot.obj.name)
        surface = next(
            filter(None, map(UsdGeom.Mesh, holder.GetChildren() if holder else ())), None
        )
        if not surface or not surface.GetDisplayColorPrimvar().HasValue():
            raise cache_files.lost_paint(self._file)
        hidden = set(shot.hidden)
        for frame in shot.frames if hidden else ():
            visibility = UsdGeom.Imageable(holder).CreateVisibilityAttr()
            self._set(visibility, "invisible" if frame in hidden else "inherited", frame)
        for (look, layer), flipbook in take.flipbooks.items():
            for texture in flipbook.textures:
                material = self._new_material(layer, texture)
                for patch in texture.patches:
                    mesh = self._new_mesh(holder, "Picture", material)
                    self._write_patch(mesh, patch, take.lift(look, layer), shot.frames[0])
        self._layers[take] = []
        for (look, coat), values in take.values.items():
            if coat is None:
                self._write_surface(surface, look, take)
            elif any((each[:, 3] > 0.5 * coat.is_cut).any() for each in values.values()):
                material = self._new_material(coat, None)
                mesh = self._new_mesh(holder, f"{shot.obj.name} {coat.name}", material)
                keeps_faces = len(take.topologies) == 1 and not coat.width
                alphas = [each[:, 3] for each in values.values()]
                reached = np.max(alphas, axis=0) if keeps_faces else None
                self._layers[take].append((mesh, look, coat, reached))

    def add_frame(self, take: Take, index: int, obj: MeshObject) -> None:
        """Write a take's layers in one frame, on the faces that each ever reaches or now has."""
        frame = take.shot.frames[index]
        triangles = meshes.triangles(obj.data)
        faces = take.faces_by_look(obj)
        for mesh, look, layer, reached in self._layers[take]:
            values: Floats = take.values[look, layer].get(
                index, np.zeros((len(obj.data.vertices), 5))
            )
            chosen = faces.get(look, np.zeros(0, int))
            shows = (values[:, 3] if reached is None else reached) > 0.5 * layer.is_cut
            sheet = Shell.of(obj.data, chosen[shows[triangles[chosen]].any(axis=1)])
            values = values[sheet.vertices].astype(np.float32)
            heights = values[:, 4] * take.height(layer)
            if layer.height or layer.glow:
                sheet = sheet.bumped(heights, is_rounded=take.is_raised)
            lifts: list[Any] = [side * take.lift(look, layer) for side in layer.sides]
            lifts[0] += heights[:, None] * take.is_raised
            self._write_sheet(mesh, sheet, lifts, frame)
            values = np.tile(values, (len(lifts), 1))
            # What passes through a clear liquid would show as milk if it were its colour too.
            values[:, :3] -= layer.clarity * values[:, :3].min(axis=1, keepdims=True)
            self._set_primvar(mesh, "displayColor", values[:, :3] * (layer.glow or 1), frame)
            alpha: Floats = values[:, 3]
            if layer.is_cut:
                alpha = (alpha > 0.5) * _opacity(layer) if layer.clarity else _steep(alpha)
            self._set_primvar(mesh, _COVERAGE, alpha, frame)
            if layer.other and obj.data.uv_layers:
                uv = meshes.uv_coordinates(obj.data, "")[sheet.corners.ravel()]
                self._set_primvar(mesh, "st", np.tile(uv, (len(lifts), 1)), frame, "faceVarying")

    def save(self, file: Path) -> None:
        """Save the file, and make it the package `file` if that is another."""
        self._stage.Save()
        del self._stage
        if file != self._file:
            if not UsdUtils.CreateNewUsdzPackage(str(self._file), str(file)):
                raise OSError("USD could not make the package.")
            self._file.unlink()
            shutil.rmtree(self._textures, ignore_errors=True)

    def _keep_textures_apart(self) -> None:
        """Give the file a folder of images of its own, so that it replaces no other file's."""

        def moved(path: str) -> str:
            folder, _, name = path.replace("\\", "/").rpartition("/")
            return f"./{self._textures.name}/{name}" if Path(folder).name == _TEXTURES else path

        if (shared := self._file.with_name(_TEXTURES)).is_dir():
            shared.rename(self._textures)
            UsdUtils.ModifyAssetPaths(self._stage.GetRootLayer(), moved)

    def _write_surface(self, mesh: Any, look: Look, take: Take) -> None:
        """Tint or cut the user's own material, by primvars that are named after it."""
        material = self._materials.get(look.material)
        shader = material and UsdShade.Material(material).ComputeSurfaceSource()[0]
        if not shader:
            return
        color, opacity = (f"{each}_{material.GetName()}" for each in ("color", _COVERAGE))
        if look.tint:
            _connect(shader, "diffuseColor", _reader(shader, color, 3))
        if look.cuts:
            _connect(shader, "opacity", _reader(shader, opacity, 1))
            _cut(shader)
        for index, values in take.values[look, None].items():
            if look.tint:
                self._set_primvar(mesh, color, values[:, :3], take.shot.frames[index])
            if look.cuts:
                self._set_primvar(mesh, opacity, _steep(values[:, 3]), take.shot.frames[index])

    def _write_patch(self, mesh: Any, patch: Patch, lift: float, start: int) -> None:
        """Write a patch, which has no size outside its frames. Few importers key visibility."""
        sheet = patch.sheet
        self._write_sheet(mesh, sheet, [lift, -lift], start + patch.first)
        uv = patch.uv[sheet.triangles.ravel()]
        self._set_primvar(mesh, "st", np.tile(uv, (2, 1)), start + patch.first, "faceVarying")
        if patch.motion is not None:
            moved = sheet._replace(points=sheet.points + patch.motion)
            self._write_sheet(mesh, moved, [lift, -lift], start + patch.stop)
        scale = UsdGeom.Xformable(mesh.GetPrim().GetParent()).AddScaleOp()
        for index, size in ((patch.first, 1.0), (patch.stop, 0.0)):
            scale.Set((1 - size,) * 3, start + index - EARLY - 1e-3)
            scale.Set((size,) * 3, start + index - EARLY)

    def _write_sheet(self, mesh: Any, sheet: Shell, lifts: list[Any], frame: int) -> None:
        """Write faces once at each height. Their normals are of the corners, or of the vertices."""
        steps = shells.outward(sheet.points, sheet.triangles)
        points = Vt.Vec3fArray.FromNumpy(np.vstack([sheet.points + each * steps for each in lifts]))
        corners = np.ravel([sheet.triangles + i * len(steps) for i in range(len(lifts))]).astype(
            "i4"
        )
        normals = np.tile(sheet.normals.reshape(-1, 3), (len(lifts), 1))
        mesh.SetNormalsInterpolation("faceVarying" if sheet.normals.ndim == 3 else "vertex")
        self._set(mesh.CreatePointsAttr(), points, frame)
        self._set(mesh.CreateExtentAttr(), UsdGeom.PointBased.ComputeExtent(points), frame)
        self._set(mesh.CreateFaceVertexCountsAttr(), Vt.IntArray([3] * (len(corners) // 3)), frame)
        self._set(mesh.CreateFaceVertexIndicesAttr(), Vt.IntArray.FromNumpy(corners), frame)
        self._set(mesh.CreateNormalsAttr(), Vt.Vec3fArray.FromNumpy(normals), frame)

    def _set(self, attribute: Any, value: object, frame: int) -> None:
        self._values.SetAttribute(attribute, value, Usd.TimeCode(frame))

    def _set_primvar(
        self, mesh: Any, name: str, values: Floats, frame: int, interpolation: str = "vertex"
    ) -> None:
        kind, array, *_ = _PRIMVARS[values.shape[1] if values.ndim > 1 else 1]
        primvar = UsdGeom.PrimvarsAPI(mesh).CreatePrimvar(name, kind, interpolation)
        self._set(
            primvar.GetAttr(), array.FromNumpy(np.ascontiguousarray(values, np.float32)), frame
        )

    def _new_mesh(self, parent: Any, name: str, material: Any) -> Any:
        path = self._free_path(parent, name)
        UsdGeom.Xform.Define(self._stage, path)
        mesh = UsdGeom.Mesh.Define(self._stage, path.AppendChild(path.name))
        mesh.CreateSubdivisionSchemeAttr("none")
        mesh.CreateDoubleSidedAttr(True)
        UsdShade.MaterialBindingAPI.Apply(mesh.GetPrim()).Bind(material)
        return mesh

    def _new_material(self, layer: Layer, texture: Texture | None) -> Any:
        """Return the material of a layer, which reads its primvars or else a texture."""
        root = self._stage.GetDefaultPrim().GetPath()
        scope = UsdGeom.Scope.Define(self._stage, root.AppendChild("_materials")).GetPrim()
        path = self._free_path(scope, layer.name)
        if layer.other:
            file = self._stage.GetRootLayer()
            Sdf.CopySpec(file, self._materials[layer.other].GetPath(), file, path)
        material = UsdShade.Material.Define(self._stage, path)
        shader = material.ComputeSurfaceSource()[0]
        if not shader:
            shader = _new_shader(material.GetPrim(), "Surface", "UsdPreviewSurface")
            material.CreateSurfaceOutput().ConnectToSource(
                shader.CreateOutput("surface", _TYPES.Token)
            )
            shader.CreateInput("roughness", _TYPES.Float).Set(layer.roughness)
            # The index of refraction sets how much light it reflects.
            shader.CreateInput("ior", _TYPES.Float).Set(
                1 + 0.5 * layer.specular**0.5 * (not layer.glow)
            )
            shader.CreateInput("diffuseColor", _TYPES.Color3f).Set((0, 0, 0))
        if texture is None:
            color, opacity = (
                _reader(shader, "displayColor", 3),
                _reader(shader, _COVERAGE, 1),
            )
        else:
            color, opacity = self._texture(
                shader, texture, (*[layer.glow or 1] * 3, _opacity(layer))
            )
        if not layer.other:
            _connect(shader, "emissiveColor" if layer.glow else "diffuseColor", color)
        if layer.is_cut and not layer.clarity and (texture is None or texture.is_cut):
            _cut(shader)
        _connect(shader, "opacity", opacity)
        return material

    def _texture(self, shader: Any, texture: Texture, scale: tuple[float, ...]) -> tuple[Any, Any]:
        """Write a texture's file, and return the outputs of its colour and its alpha."""
        material = shader.GetPrim().GetParent()
        name = f"{material.GetName()}.picture.png"
        self._textures.mkdir(exist_ok=True)
        (self._textures / name).write_bytes(texture.png)
        image = _new_shader(material, "Picture", "UsdUVTexture")
        image.CreateInput("file", _TYPES.Asset).Set(f"./{self._textures.name}/{name}")
        image.CreateInput("st", _TYPES.Float2).ConnectToSource(_reader(shader, "st", 2))
        image.CreateInput("scale", _TYPES.Float4).Set(scale)
        for key, value in {"wrapS": "clamp", "wrapT": "clamp", "sourceColorSpace": "sRGB"}.items():
            image.CreateInput(key, _TYPES.Token).Set(value)
        return image.CreateOutput("rgb", _TYPES.Float3), image.CreateOutput("a", _TYPES.Float)

    def _free_path(self, parent: Any, name: str) -> Any:
        plain = Tf.MakeValidIdentifier(name)
        names = (f"{plain}_{number}" if number else plain for number in itertools.count())
        return parent.GetPath().AppendChild(
            next(each for each in names if not parent.GetChild(each))
        )


def _by_name(stage: Any, kind: str, name: str) -> dict[str, Any]:
    """Return the prims of a type by the names that they had in Blender."""
    prims = (each for each in stage.Traverse() if each.GetTypeName() == kind)
    return {each.GetAttribute(f"userProperties:blender:{name}").Get(): each for each in prims}


def _steep(alpha: Floats) -> Floats:
    """Return an alpha that passes 0 and 1 next to its half, for readers that ignore a threshold."""
    return np.asarray(0.5 + 400 * (alpha.astype(np.float32) - 0.5))


def _opacity(layer: Layer) -> float:
    return 1 - (1 - _FILM) * layer.clarity


def _new_shader(material: Any, name: str, kind: str) -> Any:
    shader = UsdShade.Shader.Define(material.GetStage(), material.GetPath().AppendChild(name))
    shader.CreateIdAttr(kind)
    return shader


def _reader(shader: Any, primvar: str, width: int) -> Any:
    """Return the output of a reader of a primvar, in the material of a shader."""
    *_, kind, identifier = _PRIMVARS[width]
    reader = _new_shader(shader.GetPrim().GetParent(), f"read_{primvar}", identifier)
    reader.CreateInput("varname", _TYPES.String).Set(primvar)
    return reader.CreateOutput("result", kind)


def _connect(shader: Any, name: str, output: Any) -> None:
    inlet = shader.CreateInput(name, _TYPES.Float if name == "opacity" else _TYPES.Color3f)
    if any(each.source.GetInput("file") for each in inlet.GetConnectedSources()[0]):
        warn("USD cannot cut a surface by both a texture and the paint, so the holes close.")
    inlet.ConnectToSource(output)


def _cut(shader: Any) -> None:
    """Make a surface vanish where it is thin. Plain opacity would leave it as glass."""
    shader.CreateInput("opacityThreshold", _TYPES.Float).Set(0.5)
