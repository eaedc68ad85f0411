"""Writes a bake for other software, and leaves the user's scene as it was.

`exporting` runs one of the five writers on some `shot`s: `npz`, `uv_images`, `alembic`, `usd` or
`gltf_objects`. Each of them steps through the frames with a `playback`.

Neither glTF nor USD can mix two shaders. So `layers` decides, for both, which coats of faces just
above the surface stand for a style, and a `take` keeps what they show in each frame.
"""
