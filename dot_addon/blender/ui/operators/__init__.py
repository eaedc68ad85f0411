"""The operators behind the sidebar's buttons. Scripts may call them, so their names are public."""

from . import (
    decals,
    example,
    export,
    jobs,
    looks,
    paint_sources,
    painting,
    presets,
    remedies,
    spots,
    transports,
    working_copy,
)

CLASSES = (
    *jobs.CLASSES,
    *transports.CLASSES,
    *painting.CLASSES,
    *decals.CLASSES,
    *spots.CLASSES,
    *presets.CLASSES,
    *remedies.CLASSES,
    *looks.CLASSES,
    *example.CLASSES,
    *paint_sources.CLASSES,
    *working_copy.CLASSES,
    *export.CLASSES,
)
