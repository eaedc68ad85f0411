"""Finishes a written USD file with Pixar's library, and checks that it holds the paint.

Blender comes with the library, but its early `bpy` wheels do not. There a file stays as written.
"""

import shutil
from pathlib import Path
from typing import Any

from ...blender import versions
from .usd_look import COLOR, COVERAGE

_TEXTURES = "textures"  # the folder in which Blender's exporter puts every file's images


def unpackaged(file: Path) -> Path:
    """Return where Blender is to write `file`. A package cannot be edited, so it is made last."""
    is_package = file.suffix.lower() == ".usdz"
    return file.with_suffix(".usdc") if is_package and versions.expose_pxr() else file


def complete(file: Path, meshes: int) -> bool:
    """Finish the file, and return whether so many of its meshes have a display colour."""
    written = unpackaged(file)
    if not written.is_file() or not versions.expose_pxr():
        return written.is_file()
    from pxr import UsdUtils

    is_painted = _edit(written) >= meshes
    if written != file:
        is_painted &= UsdUtils.CreateNewUsdzPackage(str(written), str(file))
        written.unlink()
        shutil.rmtree(_textures_of(file), ignore_errors=True)
    return is_painted


def _edit(file: Path) -> int:
    """Edit the file, and return how many of its meshes have a display colour."""
    from pxr import Usd, UsdGeom

    stage = Usd.Stage.Open(str(file))
    _keep_textures_apart(stage.GetRootLayer(), file)
    _cut_out_layers(stage)
    stage.Save()
    found = (UsdGeom.PrimvarsAPI(prim) for prim in stage.Traverse() if prim.IsA(UsdGeom.Mesh))
    return sum(each.GetPrimvar(COLOR).HasValue() for each in found)


def _textures_of(file: Path) -> Path:
    return file.with_name(f"{file.stem}_{_TEXTURES}")


def _keep_textures_apart(layer: Any, file: Path) -> None:
    """Give the file a folder of images of its own, so that it replaces none of another file's."""
    from pxr import UsdUtils

    shared = file.with_name(_TEXTURES)
    if shared.is_dir():
        own = shared.rename(_textures_of(file))

        def moved(path: str) -> str:
            folder, _, name = path.replace("\\", "/").rpartition("/")
            return f"./{own.name}/{name}" if Path(folder).name == _TEXTURES else path

        UsdUtils.ModifyAssetPaths(layer, moved)


def _cut_out_layers(stage: Any) -> None:
    """Make a layer of paint vanish where it is thin. Plain opacity would leave it as glass."""
    from pxr import Sdf, UsdShade

    for shader in filter(None, map(UsdShade.Shader, stage.Traverse())):
        opacity = shader.GetInput("opacity")
        sources = opacity.GetConnectedSources()[0] if opacity else []
        if any(each.source.GetInput("varname").Get() == COVERAGE for each in sources):
            shader.CreateInput("opacityThreshold", Sdf.ValueTypeNames.Float).Set(0.5)
