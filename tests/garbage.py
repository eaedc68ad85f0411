"""Finds what only Python's cycle collector would free."""

import gc


def left_by(action):
    """Return the names of the project's types among the cycles that an action leaves."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        action()
        gc.collect()
        kinds = {type(each) for each in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    return sorted(kind.__name__ for kind in kinds if "surface_transport" in kind.__module__)
