"""Puts mixers in a material, and takes them out again.

A mixer is a Group node just before a Material Output. Its group, from `mixer_groups`, lays the
paint over whatever the material showed. A helper is another node that a mixer needs beside it: one
that gives it the material's alpha and colour, or that hides the material's volume.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import bpy
from bpy.types import Material, Node, NodeSocket, NodeTree, ShaderNodeGroup, ShaderNodeTree

from ....core.errors import TransportError
from ..data import versions
from ..data.fingerprints import material_fingerprint
from ..data.nodes import drive, set_constant, socket, tree_of
from ..data.tags import has
from ..player.controls import CONTROLS
from ..stored import migration
from ..stored.records import TAG
from . import material_outputs, mixer_groups, shaders
from .shaders import SurfaceReader, Value
from .usage import Names

_EEVEE_ATTRIBUTES = 14  # the most that it lets one material read

# Custom properties of nodes.
_OWNER = f"{TAG}_for"  # on a mixer: the name of the object that it was last mixed for
_HELPER = f"{TAG}_helper"  # on a helper
_ADDED_SURFACE = f"{TAG}_clear"  # on the transparent shader given to a material with only a volume
# A custom property of a material whose Transparent Shadows were off until a style hid its surface.
_HAD_SOLID_SHADOWS = f"{TAG}_solid_shadows"


def group_of(mixer: ShaderNodeGroup) -> ShaderNodeTree:
    """Return the group of a mixer that `find` gave."""
    assert mixer.node_tree is not None
    return mixer.node_tree


def owner_of(mixer: ShaderNodeGroup) -> str:
    """Return the name that the object had for which this mixer was last mixed."""
    return str(mixer.get(_OWNER, ""))


def names_of(mixer: ShaderNodeGroup) -> Names:
    """Return the names of the bakes that a mixer shows."""
    return mixer_groups.names_of(group_of(mixer))


def find(material: Material, names: Names | None = None) -> list[ShaderNodeGroup]:
    """Return the material's mixers that read these names, or all of them for None."""
    nodes = material.node_tree.nodes if material.node_tree else ()
    group_nodes = (node for node in nodes if isinstance(node, ShaderNodeGroup))
    found = [node for node in group_nodes if mixer_groups.is_mixer(node.node_tree)]
    return [mixer for mixer in found if names is None or names_of(mixer) == names]


def hides_surface(material: Material) -> bool:
    """Return whether one of the material's mixers makes a part of its surface transparent."""
    return any(mixer_groups.hides_surface(group_of(mixer)) for mixer in find(material))


def check_attributes(materials: Iterable[Material], group: NodeTree) -> None:
    """Raise if a material would read more attributes than EEVEE allows, with this mixer in it."""
    color = mixer_groups.names_of(group).color
    read_by = cache(shaders.attributes_read)
    for material in filter(versions.uses_nodes, materials):
        others = (group_of(each) for each in find(material) if names_of(each).color != color)
        ends = filter(None, map(shaders.group_output, (group, *others)))
        read = set[str]().union(*map(read_by, (*material_outputs.in_use(material)[-1:], *ends)))
        if len(read) > _EEVEE_ATTRIBUTES:
            raise TransportError(
                f'With this style the material "{material.name}" would read {len(read)} '
                f"attributes, and EEVEE allows {_EEVEE_ATTRIBUTES}. Switch the scene to Cycles, or "
                "clear another of the object's transports."
            )


def add(material: Material, group: ShaderNodeTree, owner: str) -> None:
    """Put a mixer with this group before each output, for the object named `owner`.

    A mixer that already reads the same names keeps its place, and its group if the style is equal.
    The material must use nodes. `connect` completes the work.
    """
    material_outputs.ensure(material)
    names = mixer_groups.names_of(group)
    for output in material_outputs.in_use(material):
        if set(find(material, names)).isdisjoint(_upstream(_surface(output))):
            _insert(tree_of(material), group, output)
    for mixer in find(material, names):
        mixer.mute = False
        mixer[_OWNER] = owner
        if mixer_groups.style_of(group_of(mixer)) != mixer_groups.style_of(group):
            mixer.node_tree = group


def connect(material: Material, names: Names, controls: NodeTree) -> None:
    """Give the mixers what they need from the material as it is now.

    `controls` is the node group with the Progress of the bake that has these names.
    """
    tree = tree_of(material)
    _hide_last(material)
    _remove_helpers(material, names)
    for mixer in find(material, names):
        reader = SurfaceReader(material)
        feeds: dict[NodeSocket, Value] = {}
        if alpha := mixer_groups.input_of(mixer, mixer_groups.ALPHA):
            under = shaders.source(mixer.inputs[0])
            is_added = under is not None and has(under.outlet.node, _ADDED_SURFACE)
            feeds[alpha] = 1.0 if is_added else reader.alpha(mixer.inputs[0])
        base = [mixer_groups.input_of(mixer, name) for name in mixer_groups.BASE]
        if all(base):
            feeds.update(zip(filter(None, base), reader.base(mixer.inputs[0]), strict=True))
        if mixer_groups.hides_surface(group_of(mixer)):
            feeds |= _fading_volumes(material, mixer, reader, controls)
        _feed(tree, mixer, reader, feeds)
    _let_shadows_through(material)


def remove(material: Material, names: Names | None = None) -> None:
    """Undo `add` for the mixers that read these names, or for all of them."""
    found = find(material, names)
    if not found:
        return
    tree = tree_of(material)
    with migration.restoring_use_nodes(material, find(material)):
        _remove_helpers(material, names)
        for mixer in found:
            _bypass(tree, mixer)
        _let_shadows_through(material)
        if not find(material):
            for node in [node for node in tree.nodes if has(node, _ADDED_SURFACE)]:
                _remove_added_surface(tree, node)
            material_outputs.restore(material)


def fingerprint(material: Material) -> str:
    """Return the fingerprint that a material would have without its mixers."""
    if not find(material):
        return material_fingerprint(material)
    copy = material.copy()
    try:
        remove(copy)
        return material_fingerprint(copy)
    finally:
        bpy.data.materials.remove(copy)


def _surface(output: Node) -> NodeSocket:
    return socket(output.inputs, "Surface")


def _upstream(inlet: NodeSocket) -> Iterator[Node | None]:
    """Yield the nodes whose shaders reach this input."""
    if link := shaders.live_link(inlet):
        yield link.from_node
        for each in link.from_node.inputs:
            if each.type == "SHADER":
                yield from _upstream(each)


def _insert(tree: NodeTree, group: ShaderNodeTree, output: Node) -> None:
    """Add a mixer between an output and what fed its surface."""
    surface = _surface(output)
    x, y = output.location.to_tuple()
    mixer = tree.nodes.new("ShaderNodeGroup")
    assert isinstance(mixer, ShaderNodeGroup)
    mixer.node_tree = group
    mixer.location = (x, y + 140)
    inlet = mixer.inputs[0]
    old = next(iter(surface.links or ()), None)
    if shaders.source(surface) is None and shaders.source(socket(output.inputs, "Volume")):
        # A surface with nothing in it would be black, and hide the volume.
        transparent = tree.nodes.new("ShaderNodeBsdfTransparent")
        transparent.location = (x - 200, y + 140)
        # It takes the place of a link that is muted or leads from nowhere, and so remembers that.
        was = (
            (old.from_node.name, old.from_socket.identifier, "muted" * old.is_muted) if old else ()
        )
        transparent[_ADDED_SURFACE] = "\n".join(was)
        _link(tree, transparent.outputs[0], inlet)
    elif old is not None:
        _link(tree, old.from_socket, inlet, muted=old.is_muted)
    _link(tree, mixer.outputs[0], surface)


def _remove_added_surface(tree: NodeTree, transparent: Node) -> None:
    """Remove the shader that `_insert` added, and put back the link whose place it took."""
    inlets = [link.to_socket for link in transparent.outputs[0].links]
    name, identifier, muted = f"{transparent[_ADDED_SURFACE]}\n\n".split("\n")[:3]
    tree.nodes.remove(transparent)
    if name in tree.nodes:
        for inlet in inlets:
            _link(tree, socket(tree.nodes[name].outputs, identifier), inlet, muted=bool(muted))


def _hide_last(material: Material) -> None:
    """Move a mixer that hides the surface after any other, so that it hides their paint too."""
    tree = tree_of(material)
    hiding = [each for each in find(material) if mixer_groups.hides_surface(group_of(each))]
    others = {each for each in find(material) if each not in hiding}
    for mixer in hiding:
        while len(links := list(mixer.outputs[0].links or ())) == 1 and links[0].to_node in others:
            later = links[0].to_node
            targets = [link.to_socket for link in later.outputs[0].links]
            tree.links.remove(links[0])
            for link in mixer.inputs[0].links:
                _link(tree, link.from_socket, later.inputs[0], muted=link.is_muted)
            for target in targets:
                _link(tree, mixer.outputs[0], target)
            _link(tree, later.outputs[0], mixer.inputs[0])


def _fading_volumes(
    material: Material, mixer: ShaderNodeGroup, reader: SurfaceReader, controls: NodeTree
) -> dict[NodeSocket, Value]:
    """Return what is to feed the volumes, so that they come or go with the surface round them.

    A volume cannot read the paint on the surface, so it fades as a whole, by Progress.
    """
    feeds: dict[NodeSocket, Value] = {}
    for output in material_outputs.in_use(material):
        volume = socket(output.inputs, "Volume")
        link = shaders.live_link(volume)
        if link is None or link.from_socket is None or mixer not in _upstream(_surface(output)):
            continue
        build = reader.build
        progress, vanish = (build.value("ShaderNodeValue") for _ in range(2))
        drive(progress, "default_value", controls, CONTROLS["progress"].path)
        set_constant(vanish, 0.0)
        if control := mixer_groups.vanish_control(group_of(mixer)):
            path = control.path_from_id("default_value")
            drive(vanish, "default_value", group_of(mixer), path)
        shown = build.mix("Float", vanish, progress, build.math("SUBTRACT", 1.0, progress))
        whole = reader.add_input(link.from_socket, "NodeSocketShader")
        feeds[volume] = build.value("ShaderNodeMixShader", {0: shown, 2: whole})
    return feeds


def _feed(
    tree: NodeTree, mixer: ShaderNodeGroup, reader: SurfaceReader, feeds: dict[NodeSocket, Value]
) -> None:
    """Give inputs their values. Those that are in the reader's group come through a helper."""
    from_group = {}
    for inlet, value in feeds.items():
        for link in inlet.links:
            tree.links.remove(link)
        if isinstance(value, float):
            set_constant(inlet, (value, value, value, 1.0) if inlet.type == "RGBA" else value)
        elif value.id_data == tree:
            _link(tree, value, inlet)
        else:
            from_group[inlet] = value
    if not from_group:
        return
    group = reader.build.tree
    for inlet in from_group:
        kind: Any = inlet.bl_idname
        group.interface.new_socket(inlet.name, in_out="OUTPUT", socket_type=kind)
    reader.build.add("NodeGroupOutput", dict(enumerate(from_group.values())))
    helper = tree.nodes.new("ShaderNodeGroup")
    assert isinstance(helper, ShaderNodeGroup)
    helper.node_tree = group  # type: ignore[assignment]
    helper.location = (mixer.location.x - 200, mixer.location.y + 160)
    helper[_HELPER] = mixer.name
    for outlet, inlet in zip(reader.inputs, helper.inputs or (), strict=True):
        _link(tree, outlet, inlet)
    for outlet, inlet in zip(helper.outputs or (), from_group, strict=True):
        _link(tree, outlet, inlet)


def _remove_helpers(material: Material, names: Names | None) -> None:
    """Remove the helpers of the mixers that read these names, and those whose mixer is gone."""
    tree = tree_of(material)
    others = {each.name for each in set(find(material)) - set(find(material, names))}
    for node in [node for node in tree.nodes if has(node, _HELPER) and node[_HELPER] not in others]:
        _bypass(tree, node)


def _let_shadows_through(material: Material) -> None:
    """Have Transparent Shadows on while a surface is hidden, which would otherwise cast one."""
    if hides_surface(material):
        if not material.use_transparent_shadow:
            material.use_transparent_shadow = True
            material[_HAD_SOLID_SHADOWS] = True
    elif material.pop(_HAD_SOLID_SHADOWS, False):
        material.use_transparent_shadow = False


def _bypass(tree: NodeTree, node: Node) -> None:
    """Remove a node, and link each shader that fed it straight to what it fed."""
    inlets = [each for each in node.inputs if each.type == "SHADER"]
    outlets = [each for each in node.outputs if each.type == "SHADER"]
    for inlet, outlet in zip(inlets, outlets, strict=False):
        for under in inlet.links:
            for link in outlet.links:
                muted = under.is_muted or link.is_muted
                _link(tree, under.from_socket, link.to_socket, muted=muted)
    tree.nodes.remove(node)


def _link(
    tree: NodeTree, outlet: NodeSocket | None, inlet: NodeSocket | None, *, muted: bool = False
) -> None:
    assert outlet and inlet  # only the stubs let a link lack an end
    link = tree.links.new(outlet, inlet)
    if muted:
        link.is_muted = True
