"""The transport map: where paint goes, found by following its velocity over the surface.

Each module uses only those before it: `sheets`, `places`, `walking`, `smoothing`, `tangents`,
`field`, `tracing`, `ends`, `coarse_copy`, `surface_map`.
"""
