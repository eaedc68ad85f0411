"""Changes to the user's scene that an export needs, each for the length of a `with` block."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast

import bpy
from bpy.types import (
    ID,
    FCurve,
    Mesh,
    MultiresModifier,
    NodeSocket,
    Object,
    SubsurfModifier,
    bpy_struct,
)

from ..data import isolation, nodes, versions
from ..data.meshes import MeshObject
from . import surroundings
from .shot import Shot

AddNodes = Callable[[nodes.Builder, NodeSocket], NodeSocket]
_HIDING = ("hide_viewport", "hide_render")

# Splits a data path into its start, and a last step that is either .member or ["key"].
_PATH = re.compile(r'(.*?)(?:\.?(\w+)|\["((?:[^"\\]|\\.)*)"\])')


@contextmanager
def values(struct: bpy_struct, **new: object) -> Iterator[None]:
    """Set properties. One that has its value already is left alone, which spares the caches."""
    with ExitStack() as undo:
        for name, value in new.items():
            if (old := getattr(struct, name)) != value:
                undo.callback(setattr, struct, name, old)
                setattr(struct, name, value)
        yield


@contextmanager
def frame_range(frames: range) -> Iterator[None]:
    """Set the scene's Start and End, for the exporters that take no others."""
    scene = bpy.context.scene
    before = (scene.frame_start, scene.frame_end)
    try:
        scene.frame_start = frames[0]
        scene.frame_end = frames[-1]
        yield
    finally:
        scene.frame_start, scene.frame_end = before


@contextmanager
def without_visibility_keys(obj: Object) -> Iterator[None]:
    """Keep keys and drivers from hiding the object, since a hidden object is not evaluated."""
    with ExitStack() as changes:
        for curve in _curves(obj):
            if curve.data_path in _HIDING:
                changes.enter_context(values(curve, mute=True))
                changes.enter_context(values(obj, **{curve.data_path: False}))
        yield


@contextmanager
def shown_as_rendered(obj: Object) -> Iterator[None]:
    """Make the viewport show the object as it renders, but for what a simulation starts from."""
    simulations = [each for each in surroundings.simulations(obj) if each.show_render]
    first = obj.modifiers.find(simulations[-1].name) + 1 if simulations else 0
    with ExitStack() as changes:
        changes.enter_context(values(obj, hide_viewport=False))
        for modifier in obj.modifiers[first:]:
            changes.enter_context(values(modifier, show_viewport=modifier.show_render))
            if isinstance(modifier, SubsurfModifier | MultiresModifier):
                changes.enter_context(values(modifier, levels=modifier.render_levels))
        yield


@contextmanager
def without_simplify(shots: Sequence[Shot]) -> Iterator[None]:
    """Turn Simplify off, unless a simulation that these shots depend on has run with it."""
    used = shots[0].surroundings.objects
    render = bpy.context.scene.render
    stays_on = render.use_simplify and any(map(surroundings.simulations, used))
    with values(render, use_simplify=stays_on):
        yield


@contextmanager
def new_object(mesh: Mesh | None = None) -> Iterator[MeshObject]:
    """Yield a temporary object in no scene, of this mesh or else of a temporary empty one."""
    name = ".Surface Transport"
    obj = cast(MeshObject, bpy.data.objects.new(name, mesh or bpy.data.meshes.new(name)))
    try:
        yield obj
    finally:
        bpy.data.batch_remove([obj] if mesh else [obj, obj.data])


@contextmanager
def own_scene(objects: Sequence[Object], like: bpy.types.Scene) -> Iterator[bpy.types.Scene]:
    """Yield a temporary scene that has only these objects, and the time of another."""
    with isolation.scene_of_its_own(objects[0], like) as scene:
        for obj in objects[1:]:
            scene.collection.objects.link(obj)
        yield scene


@contextmanager
def last_modifier(obj: Object, add_nodes: AddNodes) -> Iterator[None]:
    """Put a Geometry Nodes modifier at the end of the stack.

    `add_nodes` is given the socket of the incoming geometry, and returns that of the outgoing.
    """
    tree = nodes.new_geometry_tree(".Surface Transport")
    active = obj.modifiers.active
    with ExitStack() as undo:
        undo.callback(bpy.data.node_groups.remove, tree)
        build = nodes.Builder(tree)
        geometry = add_nodes(build, build.add("NodeGroupInput").outputs[0])
        build.add("NodeGroupOutput", {0: geometry})
        for pinned in [each for each in obj.modifiers if each.use_pin_to_last]:
            undo.enter_context(values(pinned, use_pin_to_last=False))
        undo.callback(setattr, obj.modifiers, "active", active)
        modifier = obj.modifiers.new("Surface Transport Export", "NODES")
        assert isinstance(modifier, bpy.types.NodesModifier)
        undo.callback(obj.modifiers.remove, modifier)
        modifier.node_group = tree
        yield


def realized(build: nodes.Builder, geometry: NodeSocket) -> NodeSocket:
    """Add the node that makes instances real, since the exporters write them without the paint."""
    return build.add("GeometryNodeRealizeInstances", {0: geometry}).outputs[0]


@contextmanager
def in_visible_collection(objects: Sequence[Object]) -> Iterator[None]:
    """Put the objects in a visible collection of the scene, beside those that they are in."""
    collection = bpy.data.collections.new(".Surface Transport")
    try:
        for obj in objects:
            collection.objects.link(obj)
        bpy.context.scene.collection.children.link(collection)
        yield
    finally:
        bpy.data.collections.remove(collection)


@contextmanager
def selection(objects: Sequence[Object]) -> Iterator[None]:
    """Select exactly these objects, however they or their collections are hidden."""
    bpy.context.view_layer.update()  # Its objects are out of date after a collection has gone.
    selected = [each for each in bpy.context.view_layer.objects if each.select_get()]
    with ExitStack() as undo:
        undo.enter_context(in_visible_collection(objects))
        for obj in selected:
            obj.select_set(False)
            undo.callback(obj.select_set, True)
        for obj in objects:
            undo.enter_context(values(obj, hide_select=False, hide_viewport=False))
            undo.callback(obj.hide_set, obj.hide_get())
            obj.hide_set(False)
            obj.select_set(True)
            undo.callback(obj.select_set, False)
        yield


def _curves(obj: Object) -> Iterator[FCurve]:
    """Yield the object's drivers, and the curves of its action and of its NLA strips."""
    animation = obj.animation_data
    if animation is None:
        return
    yield from animation.drivers
    yield from versions.fcurves(obj)
    for strip in (each for track in animation.nla_tracks for each in track.strips):
        if strip.action is not None:
            yield from versions.action_curves(strip.action)


@contextmanager
def kept() -> Iterator[None]:
    """Put back the present values of all animated properties after the block.

    Blender overwrites them whenever it plays a frame, or runs an operator in another scene.
    """
    layer = bpy.context.view_layer
    layer.update()  # a change of frame that is still pending is not the user's value
    values = {}
    for owner, path in _animated_properties():
        with suppress(ValueError):  # a curve for something that this owner does not have
            values[owner, path] = _read(owner, path)
    try:
        yield
    finally:
        for (owner, path), value in values.items():
            if _read(owner, path) != value:
                _write(owner, path, value)
        layer.update()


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
