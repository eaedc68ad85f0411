"""Adds the layers of paint to a USD file that Blender has written, with Pixar's library.

Blender comes with that library, but its early `bpy` wheels do not. `versions.expose_pxr` must have
found it before this module is imported.
"""

import itertools
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object
from pxr import Sdf, Tf, Usd, UsdGeom, UsdShade, UsdUtils

from ....core.arrays import Bools, Floats, Ints
from ..baking.runner import Steps
from ..data import attributes, meshes, versions
from ..data.meshes import MeshObject
from . import cache_files, shells
from .layers import Layer, MaterialLook
from .shells import EARLY, PicturePatch, Shell, Texture
from .shot import warn
from .take import Take

_TYPES = Sdf.ValueTypeNames
_TEXTURES = "textures"  # the folder in which Blender's exporter puts every file's images
_COVERAGE = "paintCoverage"  # the primvar that is the opacity of a layer
_FILM = 0.4  # the opacity of a wholly clear liquid, which a preview surface cannot tint by
# By a primvar's width: the type of its array, and the type and the shader that read it.
_PRIMVARS = {
    1: (_TYPES.FloatArray, _TYPES.Float, "UsdPrimvarReader_float"),
    2: (_TYPES.TexCoord2fArray, _TYPES.Float2, "UsdPrimvarReader_float2"),
    3: (_TYPES.Color3fArray, _TYPES.Float3, "UsdPrimvarReader_float3"),
}


class _Coat(NamedTuple):
    """A layer's mesh on each of its `sides`.

    If its faces never change, they are those at the vertices that it ever `reaches`. Otherwise
    each frame has only those that show.
    """

    look: MaterialLook
    layer: Layer
    sides: list[Any]
    reaches: Bools | None


class Stage:
    """Edits the `bare` file that Blender wrote, less `unwanted` objects, and saves it as `file`."""

    def __init__(self, bare: Path, file: Path, unwanted: list[Object]) -> None:
        self._bare = bare
        self._file = file
        self._stage = stage = Usd.Stage.Open(str(bare))
        self._values = UsdUtils.SparseValueWriter()  # which leaves out what has not changed
        self._tables: dict[Any, Floats] = {}  # the values that each primvar had last
        self._objects = _by_name(stage, "Xform", "object_name")
        self._materials = _by_name(stage, "Material", "data_name")
        self._textures = file.with_name(re.sub(r"[^\w .-]", "_", f"{file.stem}_{_TEXTURES}"))
        self._coats: dict[Take, list[_Coat]] = {}
        self._keep_textures_apart()
        self._as_written = Sdf.Layer.CreateAnonymous()  # the materials, before any is cut or tinted
        for path in (each.GetPath() for each in self._materials.values()):
            Sdf.CreatePrimInLayer(self._as_written, path)
            Sdf.CopySpec(stage.GetRootLayer(), path, self._as_written, path)
        for obj in unwanted:
            stage.RemovePrim(self._objects[obj.name].GetPath())
        root = stage.GetDefaultPrim()
        if (space := versions.usd_color_space()) and not root.HasAPI(Usd.ColorSpaceAPI):
            Usd.ColorSpaceAPI.Apply(root).CreateColorSpaceNameAttr(space)

    def add(self, take: Take) -> Steps[None]:
        """Add a take's layers beside the mesh of its object. `add_frame` gives them their faces."""
        shot = take.shot
        holder = self._objects.get(shot.obj.name)
        children = holder.GetChildren() if holder else ()
        surface = next(filter(None, map(UsdGeom.Mesh, children)), None)
        if not surface or not surface.GetDisplayColorPrimvar().HasValue():
            raise cache_files.lost_paint(self._file)
        for primvar in UsdGeom.PrimvarsAPI(surface).GetPrimvars():
            self._index(primvar)
            yield None
        hidden = set(shot.hidden)
        for frame in shot.frames if hidden else ():
            visibility = UsdGeom.Imageable(holder).CreateVisibilityAttr()
            self._set(visibility, "invisible" if frame in hidden else "inherited", frame)
        for (look, pictured), pictures in take.pictures.items():
            for texture in pictures.textures:
                material = self._new_material(look, pictured, texture)
                for patch, side in itertools.product(texture.patches, pictured.sides):
                    mesh = self._new_mesh(holder, "Picture", material)
                    self._write_patch(mesh, patch, side * take.lift(look, pictured), shot.frames[0])
        self._coats[take] = []
        for (look, layer), values in take.values.items():
            if layer is None:
                self._write_surface(surface, look, take)
                continue
            shown = [each[:, 3] > layer.cutoff for each in values.values()]
            if any(each.any() for each in shown):
                material = self._new_material(look, layer, None)
                name = f"{shot.obj.name} {layer.name}"
                sides = [self._new_mesh(holder, name, material) for _ in layer.sides]
                keeps_faces = len(take.topologies) == 1 and not (layer.width or layer.height)
                reaches = np.any(shown, axis=0) if keeps_faces else None
                self._coats[take].append(_Coat(look, layer, sides, reaches))

    def add_frame(self, take: Take, index: int, obj: MeshObject) -> None:
        """Write a take's layers in the frame that has this index, on the evaluated object."""
        triangles = meshes.triangles(obj.data)
        faces = take.faces_by_look(obj)
        nothing = np.zeros((len(obj.data.vertices), 5))
        for look, layer, sides, reaches in self._coats[take]:
            values: Floats = take.values[look, layer].get(index, nothing)
            chosen = faces.get(look, np.zeros(0, int))
            shows = values[:, 3] > layer.cutoff if reaches is None else reaches
            shell = Shell.of(obj.data, chosen[shows[triangles[chosen]].any(axis=1)])
            color, alpha, depth = np.hsplit(values[shell.vertices].astype(np.float32), (3, 4))
            heights = depth * take.height(layer)
            if layer.height or layer.glow:
                shell = shell.bumped(heights[:, 0], is_rounded=take.is_raised)
            # What passes through a clear liquid would show as milk if it were its colour too.
            color -= layer.clarity * color.min(axis=1, keepdims=True)
            primvars = {"normals": shell.normals, "displayColor": color * (layer.glow or 1)}
            for uv in obj.data.uv_layers if layer in look.templates else ():
                name = "st" if uv.active_render else Tf.MakeValidIdentifier(uv.name)
                primvars[name] = attributes.read(obj.data, uv.name)[shell.corners]
            if not _is_clipped(look, layer):
                cut = (alpha > 0.5) * _opacity(layer) if layer.clarity else _steep(alpha)
                primvars[_COVERAGE] = cut if layer.is_cut else alpha
            steps = shells.outward(shell.points, shell.triangles)
            for mesh, side in zip(sides, layer.sides, strict=True):
                lift = side * take.lift(look, layer) + heights * (take.is_raised and side > 0)
                arrays = (shell.points + lift * steps, shell.triangles, primvars)
                arrays = _clipped(*arrays, alpha[:, 0]) if _is_clipped(look, layer) else arrays
                self._write_mesh(mesh, *arrays, take.shot.frames[index])

    def save(self) -> None:
        """Write the file anew, since the bare one would keep the room of all that was replaced."""
        is_package = self._file.suffix.lower() == ".usdz"
        plain = self._file.with_suffix(".usdc") if is_package else self._file
        self._stage.GetRootLayer().Export(str(plain))
        del self._stage
        self._bare.unlink()
        if is_package:
            if not UsdUtils.CreateNewUsdzPackage(str(plain), str(self._file)):
                raise OSError("USD could not make the package.")
            plain.unlink()
            shutil.rmtree(self._textures, ignore_errors=True)

    def _keep_textures_apart(self) -> None:
        """Give the file a folder of images of its own, so that it replaces no other file's."""

        def moved(path: str) -> str:
            folder, _, name = path.replace("\\", "/").rpartition("/")
            return f"./{self._textures.name}/{name}" if Path(folder).name == _TEXTURES else path

        if (shared := self._file.with_name(_TEXTURES)).is_dir():
            shared.rename(self._textures)
            UsdUtils.ModifyAssetPaths(self._stage.GetRootLayer(), moved)

    def _write_surface(self, mesh: Any, look: MaterialLook, take: Take) -> None:
        """Tint or cut the user's own material, by primvars that are named after it."""
        material = self._materials.get(look.stand_in.name)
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
                self._write_primvar(mesh, color, values[:, :3], take.shot.frames[index])
            if look.cuts:
                self._write_primvar(mesh, opacity, _steep(values[:, 3:4]), take.shot.frames[index])

    def _write_patch(self, mesh: Any, patch: PicturePatch, lift: float, start: int) -> None:
        """Write a patch, which has no size outside its frames. Few importers key visibility."""
        shell = patch.shell
        primvars = {"normals": shell.normals, "st": patch.uv}
        points = shell.points + lift * shells.outward(shell.points, shell.triangles)
        self._write_mesh(mesh, points, shell.triangles, primvars, start + patch.first)
        if patch.motion is not None:
            self._write_mesh(mesh, points + patch.motion, shell.triangles, {}, start + patch.stop)
        scale = UsdGeom.Xformable(mesh.GetPrim().GetParent()).AddScaleOp()
        for index, size in ((patch.first, 1.0), (patch.stop, 0.0)):
            scale.Set((1 - size,) * 3, start + index - EARLY - 1e-3)
            scale.Set((size,) * 3, start + index - EARLY)

    def _write_mesh(
        self, mesh: Any, points: Floats, triangles: Ints, primvars: dict[str, Floats], frame: int
    ) -> None:
        points = points.astype(np.float32)
        self._set(mesh.CreatePointsAttr(), points, frame)
        bounds = [points.min(axis=0), points.max(axis=0)] if len(points) else np.zeros((2, 3))
        self._set(mesh.CreateExtentAttr(), np.array(bounds, np.float32), frame)
        self._set(mesh.CreateFaceVertexCountsAttr(), np.full(len(triangles), 3, np.intc), frame)
        self._set(mesh.CreateFaceVertexIndicesAttr(), triangles.ravel().astype(np.intc), frame)
        for name, values in primvars.items():
            self._write_primvar(mesh, name, values, frame)

    def _write_primvar(self, mesh: Any, name: str, values: Floats, frame: int) -> None:
        """Write the values of the vertices (n, C), or of the triangles' corners (m, 3, C)."""
        kind = _TYPES.Normal3fArray if name == "normals" else _PRIMVARS[values.shape[-1]][0]
        interpolation = "faceVarying" if values.ndim == 3 else "vertex"
        primvar = UsdGeom.PrimvarsAPI(mesh).CreatePrimvar(name, kind, interpolation)
        self._set_indexed(primvar, values.reshape(-1, values.shape[-1]).astype(np.float32), frame)

    def _index(self, primvar: Any) -> None:
        """Write an animated primvar of Blender's again, with indices."""
        times = primvar.GetAttr().GetTimeSamples()
        if len(times) > 1 and not primvar.IsIndexed():
            samples = [np.array(primvar.Get(time)) for time in times]
            if samples[0].dtype == np.float32 and samples[0].ndim in (1, 2):
                primvar.GetAttr().Clear()
                for time, values in zip(times, samples, strict=True):
                    self._set_indexed(primvar, np.column_stack([values]), time)

    def _set_indexed(self, primvar: Any, rows: Floats, frame: float) -> None:
        """Write each different row once. Most vertices are bare or covered, and so share theirs."""
        table, indices = shells.distinct(rows)
        attribute = primvar.GetAttr()
        before = self._tables.get(attribute.GetPath(), table)
        if len(before) == len(table) and not np.array_equal(before, table):
            # Between frames USD would mix two tables of one length, whose rows are unrelated.
            table = np.vstack([table, table[:1]])
        self._tables[attribute.GetPath()] = table
        self._set(attribute, table[:, 0] if table.shape[1] == 1 else table, frame)
        self._set(primvar.CreateIndicesAttr(), indices.astype(np.intc), frame)

    def _set(self, attribute: Any, value: object, frame: float) -> None:
        if isinstance(value, np.ndarray):
            value = attribute.GetTypeName().type.pythonClass.FromNumpy(np.ascontiguousarray(value))
        self._values.SetAttribute(attribute, value, Usd.TimeCode(frame))

    def _new_mesh(self, parent: Any, name: str, material: Any) -> Any:
        path = self._free_path(parent, name)
        UsdGeom.Xform.Define(self._stage, path)
        mesh = UsdGeom.Mesh.Define(self._stage, path.AppendChild(path.name))
        mesh.CreateSubdivisionSchemeAttr("none")
        mesh.CreateDoubleSidedAttr(True)
        UsdShade.MaterialBindingAPI.Apply(mesh.GetPrim()).Bind(material)
        return mesh

    def _new_material(self, look: MaterialLook, layer: Layer, texture: Texture | None) -> Any:
        """Return the material of a layer, which reads its primvars or else a texture."""
        root = self._stage.GetDefaultPrim().GetPath()
        scope = UsdGeom.Scope.Define(self._stage, root.AppendChild("_materials")).GetPrim()
        path = self._free_path(scope, layer.name)
        if template := look.templates.get(layer):
            source = self._materials[template.name].GetPath()
            Sdf.CopySpec(self._as_written, source, self._stage.GetRootLayer(), path)
        material = UsdShade.Material.Define(self._stage, path)
        shader = material.ComputeSurfaceSource()[0]
        if not shader:
            shader = _new_shader(material.GetPrim(), "Surface", "UsdPreviewSurface")
            surface = shader.CreateOutput("surface", _TYPES.Token)
            material.CreateSurfaceOutput().ConnectToSource(surface)
        if texture is None:
            color, opacity = _reader(shader, "displayColor", 3), _reader(shader, _COVERAGE, 1)
        else:
            scale = (*[layer.glow or 1] * 3, _opacity(layer))
            color, opacity = self._texture(shader, texture, scale)
        if not layer.other:
            for inlet in shader.GetInputs():  # of the surface, whose holes are all that it keeps
                if inlet.GetBaseName() != "opacity":
                    shader.GetPrim().RemoveProperty(inlet.GetFullName())
            ior = 1 if layer.glow else 1 + 0.5 * layer.specular**0.5  # which sets what it reflects
            for name, value in {"roughness": layer.roughness, "metallic": 0, "ior": ior}.items():
                shader.CreateInput(name, _TYPES.Float).Set(value)
            shader.CreateInput("diffuseColor", _TYPES.Color3f).Set((0, 0, 0))
            _connect(shader, "emissiveColor" if layer.glow else "diffuseColor", color)
        if layer.is_cut and not layer.clarity and (texture is None or texture.is_cut):
            _cut(shader)
        if not _is_clipped(look, layer):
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


def _is_clipped(look: MaterialLook, layer: Layer) -> bool:
    """Return whether a layer's faces end on its outline, since a texture takes its one opacity."""
    return layer in look.templates and layer.is_cut and not layer.clarity


def _clipped(
    points: Floats, triangles: Ints, primvars: dict[str, Floats], alpha: Floats
) -> tuple[Floats, Ints, dict[str, Floats]]:
    """Return a mesh cut down to where the alpha of its vertices is above one half."""
    rows, weights = shells.clipped(alpha[triangles] - 0.5)

    def at_corners(values: Floats) -> Floats:
        return np.asarray(weights @ (values if values.ndim == 3 else values[triangles])[rows])

    points, corners = shells.distinct(at_corners(points).reshape(-1, 3))
    return points, corners.reshape(-1, 3), {key: at_corners(x) for key, x in primvars.items()}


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
    _, kind, identifier = _PRIMVARS[width]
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
