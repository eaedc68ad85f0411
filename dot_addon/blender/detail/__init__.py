"""Detail: a finer mesh that a modifier puts in place of the user's.

The *input* is the mesh that the object's own modifiers make. It is refined where the paint goes,
and that *fine mesh* is solved and stores the moments. A *binding* says where each of its vertices
lies on the input, so the modifier can make it follow the input in every frame.

The fine mesh and its bindings are kept on *holders*, which are objects in no scene. The user's own
mesh stores the moments at its own vertices too, and shows them whenever no binding fits the input.
"""
