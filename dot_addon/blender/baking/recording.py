"""Makes the record that each object keeps of a new bake, from the worker's result."""

from dataclasses import replace
from secrets import token_hex

import numpy as np

from ....core.errors import Kind, TransportError
from ...worker import messages
from ...worker.channels.declarations import POSE
from ...worker.channels.storage import Stack
from ...worker.modes import MODES
from ...worker.tasks.requests import Result, SolveRequest
from ..data import meshes, versions
from ..detail.fine_meshes import Fine
from ..paints.picture_sources import image_stamps
from ..stored import records, transports
from ..stored.records import Detail, Record
from ..stored.transports import Handle, Transport
from . import reading, requesting, solved, stops
from .solved import SolvedMesh
from .storing import Share


def of_solve(
    handle: Handle,
    scene: requesting.Snapshot,
    solved_meshes: list[SolvedMesh],
    request: SolveRequest,
    result: Result,
) -> list[Share]:
    """Return what each object stores of a solve. One that has no timeline takes the scene's."""
    timeline = scene.mode.timeline(scene.settings)
    shot = meshes.scene_of(handle.get().id_data)
    frames = (timeline.start, timeline.end) if timeline else (shot.frame_start, shot.frame_end)
    warnings = [*dict.fromkeys(scene.warnings), *map(messages.unpack, result["warnings"])]
    solve = token_hex(4)
    shares: list[Share] = []
    placed = zip(solved_meshes, solved.rows_of(solved_meshes), strict=True)
    for (solved_mesh, rows), member, images in zip(
        placed, scene.inputs.members, scene.images, strict=True
    ):
        place = scene.steering_place if member is scene.inputs.own else None
        record = Record(
            token=token_hex(4) if shares else solve,
            solve=solve,
            mode=request["settings"]["mode"],
            stacks=_stacks(result, solved_mesh),
            knots=result["knots"],
            legs=result["legs"],
            triangle_side=result["triangle_side"],
            peak_weight=request["peak_weight"],
            frames=frames,
            pose_frame=solved_mesh.pose.frame,
            figures={
                **result["figures"],
                "vertices": len(solved_mesh.pose.vertices),
                "lead": None if place is None else place.tolist(),
            },
            warnings=warnings.copy(),
            settings=request["settings"],
            look=request["look"],
            digests=scene.inputs.digests(member),
            matrix=solved_mesh.matrix.tolist(),
            motion=result["motion"],
            sharp=result["sharp"],
            colored_stops=result["colored_stops"],
            images=images,
            outlines=result["outlines"],
            solved_rows=(rows.start, rows.stop, len(request["mesh"]["vertices"])),
        )
        if (fine := solved_mesh.detail) is not None:
            record.detail = _detail(fine, _next_order(solved_mesh))
        shares.append(_share(handle, record, solved_mesh, rows))
    return shares


def with_present_colors(transport: Transport, restyling: requesting.Restyling) -> list[Record]:
    """Return a bake's records, with the digests of the colours that its Look names now."""
    request = restyling.request
    mode = MODES[restyling.records[0].mode]
    settings = request["settings"]
    paints = mode.paints(settings).values()
    has_outline = any(stop["outline"] for stop in request["stops"])
    found = []
    for solved_mesh, earlier in zip(restyling.meshes, restyling.records, strict=True):
        obj = solved_mesh.object()
        names = stops.color_names(obj, mode, settings, request["look"])
        record = replace(earlier, digests=earlier.digests.copy())
        with meshes.outside_edit_mode(obj.data):
            record.digests["colors"] = stops.colors_digest(obj, names)
        if earlier.images is not None and has_outline:  # Their paint is known to be the same.
            record.images = image_stamps(obj, [*names, *paints])
        elif earlier.images is not None:
            of_paints = {name: stamp for name, stamp in earlier.images.items() if name in paints}
            record.images = image_stamps(obj, names) | of_paints
        found.append(record)
    if collection := _collection_digest(transport, restyling):
        for record in found:
            record.digests["collection"] = collection
    return found


def of_restyle(
    handle: Handle, earlier: list[Record], restyling: requesting.Restyling, result: Result
) -> list[Share]:
    """Return what each object stores of an earlier bake that has been given a new Look.

    The first share is that of the handle's own object.
    """
    request = restyling.request
    solve = token_hex(4)
    shares: list[Share] = []
    placed = zip(restyling.meshes, solved.rows_of(restyling.meshes), strict=True)
    for (solved_mesh, rows), old in zip(placed, earlier, strict=True):
        # The worker has judged anew how well the paint is drawn, which depends on the Look.
        kept = [each for each in old.warnings if messages.of(each).kind != Kind.DRAWING]
        record = replace(
            old,
            token=token_hex(4) if shares else solve,
            solve=solve,
            stacks=_stacks(result, solved_mesh),
            warnings=[*kept, *map(messages.unpack, result["warnings"])],
            look=request["look"],
            outlines=result["outlines"],
            sharp=result["sharp"],
            colored_stops=result["colored_stops"],
            outputs={},
        )
        if old.detail is not None and solved_mesh.fine is not None:
            record.detail = _detail(solved_mesh.fine, old.detail["order"])
        shares.append(_share(handle, record, solved_mesh, rows))
    return sorted(shares, key=lambda share: share.handle != handle)


def _share(handle: Handle, record: Record, solved_mesh: SolvedMesh, rows: slice) -> Share:
    is_joined = record.digests.get("collection")
    to_object = np.linalg.pinv(solved_mesh.matrix[:3, :3]).T if is_joined else None
    return Share(Handle(solved_mesh.uid, handle.name), record, solved_mesh, rows, to_object)


def _stacks(result: Result, solved_mesh: SolvedMesh) -> dict[str, Stack]:
    stacks = {channel: Stack(*stack) for channel, stack in result["stacks"].items()}
    return stacks | ({POSE.name: Stack(POSE.attribute_type, 1)} if solved_mesh.is_posed else {})


def _detail(fine: Fine, order: int) -> Detail:
    return {
        "length": fine.length,
        "order": order,
        "input": fine.input.description,
        "has_normals": not versions.has_free_normals(),
    }


def _next_order(solved_mesh: SolvedMesh) -> int:
    """Return a number above that of each fine mesh that the object has."""
    found = filter(None, map(records.readable, transports.in_use(solved_mesh.object())))
    return 1 + max((each.detail["order"] for each in found if each.detail), default=0)


def _collection_digest(transport: Transport, restyling: requesting.Restyling) -> str | None:
    """Return a collection's digest under a new Look, or None if more than colours have changed."""
    earlier = restyling.records[0]
    if not earlier.digests.get("collection"):
        return None
    try:
        now = reading.read_inputs(
            transport, MODES[earlier.mode], earlier.settings, restyling.request["look"]
        )
    except TransportError:
        return None
    by_uid = dict(zip((each.uid for each in restyling.meshes), restyling.records, strict=True))
    members = [replace(each, colors=by_uid[each.uid].digests["colors"]) for each in now.members]
    then = replace(now, members=members).collection
    return now.collection if then == earlier.digests["collection"] else None
