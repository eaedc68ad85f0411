"""Paint that stands in for a vertex group: attributes, image textures and projections."""
