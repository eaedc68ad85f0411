"""The working copy: a finer object that is baked in place of a mesh too coarse for its paint."""
