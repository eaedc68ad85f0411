"""Writes a bake for other software: USD and Alembic (`caches`), UV `images`, and `arrays`.

Each export starts from a `shot.Shot`, plays the bake's modifier frame by frame, and leaves the
user's scene as it was. An object is normally evaluated in a temporary scene. One that depends on a
simulation or on its scene (`dependencies`) is played in the user's own instead (`playback`).
"""
