"""Surface Transport: the Blender extension's entry, and the root of the Python package."""


def register() -> None:
    """Enable the add-on. It is imported here so that `core` works without Blender."""
    from . import dot_addon

    dot_addon.register()


def unregister() -> None:
    """Disable the add-on."""
    from . import dot_addon

    dot_addon.unregister()
