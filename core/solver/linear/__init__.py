"""The linear solves of the projection: multigrid, and factorisations where that stalls."""
