"""Triangle meshes: repair, operators and coarsening."""
