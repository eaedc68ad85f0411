"""The functions that write a bake for other software."""

from pathlib import Path

from bpy.types import Collection, Object

from ....core.errors import TransportError
from ..baking.runner import Job, ProgressFunction
from ..export import shot
from ..export.cache_files import ALEMBIC
from ..export.gltf_objects import GLTF
from ..export.npz import NPZ
from ..export.shot import FileName, Format, Shot, shots_of
from ..export.usd import USD
from ..export.uv_images import ARRIVAL, OUTPUTS, PADDING, SIZE, ImageOptions


def export_gltf(
    obj: Object | Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write a .glb file of the object with its textures and rig, in which the paint plays."""
    return _run(GLTF, shots_of(obj, name, frame_start, frame_end), path, progress)[0]


def export_usd(
    obj: Object | Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write the object as it renders, and its Points.

    Each output of the bake is an animated primvar. So is `displayColor`, the paint over the
    colour of each material. The styles are meshes of their own.
    """
    return _run(USD, shots_of(obj, name, frame_start, frame_end), path, progress)[0]


def export_alembic(
    obj: Object | Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write the object as it renders, with the paint's colour on face corners, and its Points."""
    return _run(ALEMBIC, shots_of(obj, name, frame_start, frame_end), path, progress)[0]


def export_arrays(
    obj: Object | Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path | list[Path]:
    """Write the base mesh and each output of the bake at each frame to a .npz file.

    A collection gives a list of files, with one for each object.
    """
    files = _run(NPZ, shots_of(obj, name, frame_start, frame_end), path, progress)
    return files if isinstance(obj, Collection) else files[0]


def export_images(
    obj: Object | Collection,
    path: FileName,
    *,
    output: str = "color",
    size: int = SIZE,
    padding: int = PADDING,
    uv_map: str = "",
    transparent: bool = False,
    atlas: bool = False,
    cells: int | None = None,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> list[Path]:
    """Write one output as a PNG or EXR image for each frame and UDIM tile. Returns the files.

    In the file's name, #### stands for the frame and <UDIM> for the tile. Each is added where it
    is needed and missing. With `atlas`, one image holds all frames, or `cells` evenly spaced ones.
    A JSON file describes an atlas or a flow, and comes after its images in the list.
    """
    if output not in OUTPUTS:
        raise TransportError(f"output must be one of {', '.join(OUTPUTS)}.")
    options = ImageOptions(output, size, padding, uv_map, transparent, atlas, cells)
    return _run(options.format, shots_of(obj, name, frame_start, frame_end), path, progress)


def export_arrival(
    obj: Object | Collection,
    path: FileName,
    *,
    size: int = SIZE,
    padding: int = PADDING,
    uv_map: str = "",
    name: str = "",
    progress: ProgressFunction | None = None,
) -> list[Path]:
    """Write the Progress at which paint first reaches each pixel: one image for each UDIM tile."""
    options = ImageOptions(ARRIVAL, size, padding, uv_map)
    return _run(options.format, shots_of(obj, name, None, None), path, progress)


def _run(
    kind: Format, shots: list[Shot], path: FileName, progress: ProgressFunction | None
) -> list[Path]:
    job: Job[list[Path]] = Job(
        shots[0].transport, lambda job: shot.export_plan(job, kind, shots, path)
    )
    return job.finish(progress)
