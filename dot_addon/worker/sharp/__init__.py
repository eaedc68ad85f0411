"""Sharp: draws the paint by the transport map. Nothing here imports `bpy`.

The solver's density blurs on its way, but its velocity is good. So each point of the surface asks
where its paint set out (X₀) and where it will arrive (X₁), and looks both ends up. With t the time
within the leg, and d an end's signed distance to its outline,

    the paint is where   (1 − t) · d₀(X₀) + t · d₁(X₁) > 0.

Its painted weight and its colours are mixed in the same way. An end that is painted on vertices is
looked up here, and stored on the vertices. An end that is an image becomes a sprite of an atlas,
the vertices store their places in that sprite, and the shader looks it up for each pixel.

`drawing` leads through the steps, `keep_shape` replaces them for decals that slide whole, and
`layout` describes what a bake stores.
"""
