"""What a bake's look becomes in glTF and USD, neither of which can mix two shaders.

The user's material stays on the surface, and a style becomes `layers` of faces just above it. A
`take` plays the shot and keeps each layer's colours. Pictures go on textured `patches` instead.
"""
