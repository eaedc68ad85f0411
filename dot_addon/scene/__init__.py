"""Reading meshes and paint; writing attributes, nodes and materials."""
