"""Triangle meshes: repair, operators, coarsening, and moving densities and particles over them."""
