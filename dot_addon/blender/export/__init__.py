"""Writes a bake for other software: `gltf`, USD and Alembic (`caches`), UV `images`, and `arrays`.

Each export starts from a `shot.Shot`, plays it frame by frame with the help of `scene`, and leaves
the user's scene as it was. It is a generator of short `steps`, so that it can show its progress
and be cancelled. Its `files` replace earlier ones only once all of them are written.
"""
