"""Maps the repository's root, which is also the extension's, to the package `surface_transport`."""

from setuptools import find_packages, setup

inner = find_packages(include=["core", "core.*", "dot_addon", "dot_addon.*"])
setup(
    script_name="setup.py",  # keeps this file out of the wheel
    package_dir={"surface_transport": "."},
    packages=["surface_transport", *(f"surface_transport.{name}" for name in inner)],
    package_data={"surface_transport": ["py.typed"]},
)
