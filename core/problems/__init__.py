"""The problems that the core solves, from the caller's arguments to the result.

Geodesics, flows and blends each give the solver's loop a domain and a cost. Distances are made of
geodesics, and the metric is one linear solve. All of them take their densities from `inputs`.

The vertices are numbered in up to five ways. The caller's are repaired into the clean mesh
(`Prepared`). A connected part is a `Submesh` of that. A level's mesh is the part's or a coarser one
(`Coarse`). The active set, on which the loop runs, is a `Submesh` again.
"""
