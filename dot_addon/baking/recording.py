"""Makes the record of a new bake from the worker's result, and one for each object of it."""

from dataclasses import replace
from secrets import token_hex

import numpy as np

from ...core.errors import Kind
from .. import messages
from ..blender import meshes
from ..channels.storage import Stack
from ..modes import MODES
from ..paints.pictures import image_stamps
from ..sharp import pictures
from ..solving.requests import RestyleRequest, Result
from ..stored.records import Digests, Record
from ..stored.transports import Handle, Transport
from . import requests
from .reading import joining, stops
from .reading.inputs import Inputs
from .storing import Share


def of_solve(
    gathered: requests.Gathered, result: Result, frames: tuple[int, int], seconds: float
) -> Record:
    """Return the record of a solve that plays over these frames, and took so many seconds."""
    request = gathered.request
    place = gathered.steering_place
    return Record(
        token=token_hex(4),
        mode=request["settings"]["mode"],
        stacks=_stacks(result),
        knots=result["knots"],
        legs=result["legs"],
        triangle_side=result["triangle_side"],
        peak_weight=request["peak_weight"],
        frames=frames,
        pose_frame=gathered.pose_frame,
        figures={
            **result["figures"],
            "vertices": len(request["mesh"]["vertices"]),
            "seconds": seconds,
            "lead": None if place is None else place.tolist(),
        },
        warnings=[*gathered.warnings, *map(messages.unpack, result["warnings"])],
        settings=request["settings"],
        look=request["look"],
        digests=gathered.inputs.digests(gathered.inputs.own),
        matrix=request["mesh"]["matrix"].tolist(),
        motion=result["motion"],
        sharp=result["sharp"],
        colored_stops=pictures.colored(request["stops"]),
        images=gathered.inputs.own.images,
        outlines=stops.outlines_digest(request["stops"]),
    )


def with_present_colors(transport: Transport, earlier: Record, request: RestyleRequest) -> Record:
    """Return the record of a bake with the digests of the colours that its Look names now."""
    obj = transport.id_data
    mode = MODES[earlier.mode]
    names = stops.color_names(obj, mode, earlier.settings, request["look"])
    with meshes.outside_edit_mode(obj.data):
        digests: Digests = {**earlier.digests, "colors": stops.colors_digest(obj, names)}
    if earlier.images is None:
        return replace(earlier, digests=digests)
    paints = mode.paints(earlier.settings).values()
    if any(stop["outline"] for stop in request["stops"]):  # Their paint is known to be the same.
        return replace(earlier, digests=digests, images=image_stamps(obj, [*names, *paints]))
    of_paints = {name: stamp for name, stamp in earlier.images.items() if name in paints}
    return replace(earlier, digests=digests, images=image_stamps(obj, names) | of_paints)


def of_restyle(earlier: Record, request: RestyleRequest, result: Result) -> Record:
    """Return the record of an earlier bake that has been given a new Look."""
    # The worker has judged anew how well the paint is drawn, which depends on the Look.
    solve_warnings = [each for each in earlier.warnings if messages.of(each).kind != Kind.DRAWING]
    return replace(
        earlier,
        token=token_hex(4),
        stacks=_stacks(result),
        warnings=[*solve_warnings, *map(messages.unpack, result["warnings"])],
        look=request["look"],
        outlines=stops.outlines_digest(request["stops"]),
        sharp=result["sharp"],
        colored_stops=pictures.colored(request["stops"]),
        outputs={},
    )


def shares(handle: Handle, inputs: Inputs, record: Record) -> list[Share]:
    """Return what each object stores of a new bake, which has this record."""
    if not inputs.is_collection:
        return [Share(handle, record)]
    found = []
    for member, rows in zip(inputs.members, joining.rows(inputs), strict=True):
        figures = record.figures.copy()
        figures["vertices"] = len(member.vertices)
        if member is not inputs.own:
            figures["lead"] = None
        own_record = replace(
            record,
            token=token_hex(4),
            figures=figures,
            digests=inputs.digests(member),
            images=member.images,
            matrix=member.matrix.tolist(),
            motion=None,
            outputs={},
        )
        to_object = np.linalg.pinv(member.matrix[:3, :3]).T
        found.append(Share(Handle(member.uid, handle.name), own_record, rows, to_object))
    return found


def _stacks(result: Result) -> dict[str, Stack]:
    return {channel: Stack(*stack) for channel, stack in result["stacks"].items()}
