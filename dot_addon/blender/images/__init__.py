"""Images as arrays, and the pixels that triangles cover."""
