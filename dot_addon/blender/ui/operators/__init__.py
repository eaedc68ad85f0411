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

_MODULES = (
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
CLASSES = [
    each for module in _MODULES for name, each in vars(module).items() if name.startswith("DOT_")
]
