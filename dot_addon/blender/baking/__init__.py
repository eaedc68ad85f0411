"""A bake from end to end: read the scene, run the worker, store what it made."""
