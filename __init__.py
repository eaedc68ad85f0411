"""Surface Transport: the Blender extension's entry, and the root of the Python package."""

__version__ = "1.2.0"


def register() -> None:
    """Enable the add-on. It is imported here so that `core` works without Blender."""
    _check_scipy()
    from . import dot_addon

    dot_addon.register()


def unregister() -> None:
    """Disable the add-on."""
    from . import dot_addon

    dot_addon.unregister()


class glTF2ExportUserExtension:
    """Blender's glTF exporter looks for this name in each enabled add-on, and calls its hooks."""

    def gather_mesh_hook(self, gltf_mesh: object, blender_mesh: object, *_: object) -> None:
        """Leave out the frames that a bake has stored on the mesh."""
        from .dot_addon.blender.export import gltf_objects

        gltf_objects.drop_stored_frames(gltf_mesh, blender_mesh)


def _check_scipy() -> None:
    """Raise with both versions if the scipy that Blender installed does not run on its numpy."""
    from importlib import import_module, metadata

    import numpy as np

    try:
        for part in ("sparse.csgraph", "spatial", "ndimage"):
            import_module(f"scipy.{part}")
    except (AttributeError, ImportError, ValueError) as error:  # each is seen, by the versions
        found = next(iter(metadata.distributions(name="scipy")), None)
        if found is None:
            raise ImportError("scipy is missing. Install Surface Transport again.") from error
        raise ImportError(
            f"scipy {found.version} does not load with this Blender's numpy {np.__version__} "
            f"({error}). Blender keeps only the newest scipy that any extension brings. "
            "Disable the extension that brought this one and restart, or use a later Blender."
        ) from error
