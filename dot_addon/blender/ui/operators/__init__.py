"""The operators behind the sidebar's buttons. Scripts may call them, so their names are public."""

from . import example, export, jobs, painting, placing, remedies, setup, styling, working_copies

_MODULES = (example, export, jobs, painting, placing, remedies, setup, styling, working_copies)
CLASSES = [
    each for module in _MODULES for name, each in vars(module).items() if name.startswith("DOT_")
]
