"""Changes that an export makes to the user's file, and takes back."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast

import bpy
from bpy.types import ID, Collection, Mesh, NodeSocket, NodeTree, Object, Scene, bpy_struct

from ..data import nodes, timeline, versions
from ..data.meshes import MeshObject

AddNodes = Callable[[nodes.Builder, NodeSocket], NodeSocket]  # from geometry to geometry
_Block = TypeVar("_Block", bound=ID)
_NAME = ".Surface Transport"
# Splits a data path into its start, and a last step that is either .member or ["key"].
_PATH = re.compile(r'(.*?)(?:\.?(\w+)|\["((?:[^"\\]|\\.)*)"\])')


class Changes(ExitStack):
    """Makes changes that last until the end of its `with` block."""

    def __init__(self) -> None:
        super().__init__()
        self._made: list[ID] = []
        # Blender searches the whole file at each removal, so all go in one.
        self.callback(bpy.data.batch_remove, self._made)

    def made(self, block: _Block) -> _Block:
        """Return a new data-block, which will be removed."""
        self._made.append(block)
        return block

    def set(self, struct: bpy_struct, **values: object) -> None:
        """Set properties. One that has its value already is left alone, which spares the caches."""
        for name, value in values.items():
            if (old := getattr(struct, name)) != value:
                self.callback(setattr, struct, name, old)
                setattr(struct, name, value)

    def set_frame_range(self, frames: range) -> None:
        """Set the scene's Start and End, for the exporters that take no others."""
        scene = bpy.context.scene
        assert scene is not None
        self.callback(setattr, scene, "frame_end", scene.frame_end)  # which a later Start moves
        self.set(scene, frame_start=frames[0], frame_end=frames[-1])

    def select(self, objects: Iterable[Object]) -> None:
        """Select exactly these objects of the view layer, even if they are hidden or locked."""
        layer = bpy.context.view_layer
        layer.update()  # Its objects are out of date after a collection has come or gone.
        for obj in [each for each in layer.objects if each.select_get()]:
            obj.select_set(False)
            self.callback(obj.select_set, True)
        for obj in objects:
            self.set(obj, hide_select=False)
            self.callback(obj.hide_set, obj.hide_get())
            obj.hide_set(False)
            obj.select_set(True)
            self.callback(obj.select_set, False)

    def new_object(self, mesh: Mesh | None = None, tree: NodeTree | None = None) -> MeshObject:
        """Return an object in no scene, of a mesh or else an empty one, under these nodes."""
        mesh = mesh or self.made(bpy.data.meshes.new(_NAME))
        obj = self.made(bpy.data.objects.new(_NAME, mesh))
        if tree:
            self.add_modifier(obj, tree)
        return cast(MeshObject, obj)

    def new_collection(self, objects: Iterable[Object], scene: Scene) -> Collection:
        """Return a visible collection of a scene, with these objects."""
        collection = self.made(bpy.data.collections.new(_NAME))
        for obj in objects:
            collection.objects.link(obj)
        scene.collection.children.link(collection)
        return collection

    def new_tree(self, add_nodes: AddNodes) -> NodeTree:
        """Return a group of Geometry Nodes."""
        build = nodes.Builder(self.made(nodes.new_geometry_tree(_NAME)))
        build.add("NodeGroupOutput", {0: add_nodes(build, build.add("NodeGroupInput").outputs[0])})
        return build.tree

    def add_modifier(self, obj: Object, tree: NodeTree) -> None:
        """Put a group of Geometry Nodes at the end of an object's stack."""
        for pinned in [each for each in obj.modifiers if each.use_pin_to_last]:
            self.set(pinned, use_pin_to_last=False)
        self.callback(setattr, obj.modifiers, "active", obj.modifiers.active)
        modifier = obj.modifiers.new("Surface Transport Export", "NODES")
        self.callback(obj.modifiers.remove, modifier)
        cast(bpy.types.NodesModifier, modifier).node_group = tree

    def keep_present(self) -> None:
        """Go back afterwards to the present frame and camera, and to values that are not keyed.

        Blender overwrites those whenever it plays a frame, or runs an operator in another scene.
        """
        scene = bpy.context.scene
        assert scene is not None
        layer = bpy.context.view_layer
        layer.update()  # A change of frame that is still pending is not the user's value.
        values = {}
        for owner, path in _animated_properties():
            with suppress(ValueError):  # a curve for something that this owner does not have
                values[owner, path] = _read(owner, path)

        def go_back(frame: float, camera: Object | None) -> None:
            if scene.frame_float != frame:
                timeline.go_to(scene, frame)
            if scene.camera != camera:  # Markers switch it.
                scene.camera = camera
            for (owner, path), value in values.items():
                if _read(owner, path) != value:
                    _write(owner, path, value)
            layer.update()

        self.callback(go_back, scene.frame_float, scene.camera)


def _animated_properties() -> Iterator[tuple[ID, str]]:
    """Yield each data-block with each data path that an action of it animates.

    Going by the users of each action also finds the actions in NLA strips.
    """
    actions = list(bpy.data.actions)
    for action, users in bpy.data.user_map(subset=actions).items():
        paths = {curve.data_path for curve in versions.action_curves(action)}
        for user in users:
            # An embedded node tree, such as a material's, is not listed as a user itself.
            for owner in filter(None, (user, getattr(user, "node_tree", None))):
                yield from ((owner, path) for path in paths)


def _read(owner: ID, path: str) -> Any:
    """Return a copy of a property's value, which later changes to the property leave alone."""
    value: Any = owner.path_resolve(path)
    if hasattr(value, "copy"):
        return value.copy()
    return value[:] if hasattr(value, "__len__") else value


def _write(owner: ID, path: str, value: Any) -> None:
    start, member, key = _PATH.fullmatch(path).groups()
    struct: Any = owner.path_resolve(start) if start else owner
    if member:
        setattr(struct, member, value)
    else:
        struct[bpy.utils.unescape_identifier(key)] = value
        owner.update_tag()
