"""Writes a bake for other software, and leaves the user's scene as it was.

`shot.export_plan` runs one of the writers: `npz`, `uv_images`, Alembic's in `cache_files`, `usd` or
`gltf_objects`. Each of them steps through the frames with a `playback`.

Neither glTF nor USD can mix two shaders. So `layers` decides, for both, which coats of faces just
above the surface stand for a style, and a `take` keeps what they show in each frame.
"""
