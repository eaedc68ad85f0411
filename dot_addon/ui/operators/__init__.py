"""The operators behind the sidebar's buttons. Scripts may call them, so their names are public."""

from . import detail, example, export, jobs, looks, paint_sources, painting, transports

CLASSES = (
    *jobs.CLASSES,
    *transports.CLASSES,
    *painting.CLASSES,
    *looks.CLASSES,
    *example.CLASSES,
    *paint_sources.CLASSES,
    *detail.CLASSES,
    *export.CLASSES,
)
