"""Describes the public interface as plain data, so that a test can compare it with a release's.

Run as a script, it prints the description of the installed package. Each file in
tests/released/interfaces was made so from one release, and is never made again.
"""

import dataclasses
import inspect
import json

import bpy

from surface_transport import core, dot_addon

SCALARS = (str, int, float, bool, type(None))


def parameters(function):
    """Each parameter's name, kind and default, in order. A default that is no scalar is "given"."""
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "required": each.default is each.empty and not each.kind.name.startswith("VAR_"),
            "default": each.default if isinstance(each.default, SCALARS) else "given",
        }
        for each in inspect.signature(function).parameters.values()
    ]


def functions():
    """The parameters of every public function and method, by its dotted name."""
    found = {"core.Surface": parameters(core.Surface)}
    for name, value in public_names().items():
        if inspect.isfunction(value):
            found[name] = parameters(value)
        elif inspect.isclass(value) and not issubclass(value, BaseException):
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not method.startswith("_"):
                    found[f"{name}.{method}"] = parameters(function)
    return found


def public_names():
    packages = {"core": core, "dot_addon": dot_addon}
    return {
        f"{prefix}.{name}": getattr(package, name)
        for prefix, package in packages.items()
        for name in package.__all__
    }


def attributes():
    """The public attributes of each kind of object that the package gives to its caller."""
    surface = core.Surface([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3)])
    instances = {
        "core.Surface": surface,
        "core.Path": core.geodesic(surface, [1, 1, 1, 1], [1, 1, 1, 1], 3),
    }
    found = {}
    for name, value in public_names().items():
        if inspect.isclass(value) and not issubclass(value, BaseException):
            members = set(dir(instances.get(name, value)))
            if dataclasses.is_dataclass(value):
                members |= {field.name for field in dataclasses.fields(value)}
            found[name] = sorted(member for member in members if not member.startswith("_"))
    return found


def exceptions():
    """The classes by which each error and warning can be caught."""
    return {
        name: [base.__name__ for base in value.__mro__]
        for name, value in public_names().items()
        if inspect.isclass(value) and issubclass(value, BaseException)
    }


def blender_properties():
    """Every property that the add-on gives to Blender's types and to its operators, by path."""
    dot_addon.register()
    found = {}
    for owner in (bpy.types.Object, bpy.types.WindowManager):
        for definition in owner.bl_rna.properties:
            if definition.identifier.startswith("surface_transport"):
                found |= described(owner.__name__, definition)
    for name in operators():
        for definition in getattr(bpy.ops.dot, name).get_rna_type().properties:
            found |= described(f"bpy.ops.dot.{name}", definition)
    return found


def operators():
    dot_addon.register()
    return dir(bpy.ops.dot)


def described(owner, definition):
    """A property and, if it holds a group of them, each of those."""
    if not definition.is_runtime and definition.identifier != "name":
        return {}
    path = f"{owner}.{definition.identifier}"
    facts = {"type": definition.type}
    found = {path: facts}
    if definition.type in ("POINTER", "COLLECTION"):
        facts["holds"] = definition.fixed_type.identifier
        if facts["holds"].startswith("DOT_"):
            for inner in definition.fixed_type.properties:
                found |= described(facts["holds"], inner)
    else:
        facts["default"] = definition.default
    if definition.type in ("INT", "FLOAT"):
        facts["range"] = [definition.hard_min, definition.hard_max]
    if definition.type == "ENUM":
        facts["items"] = {item.identifier: item.value for item in definition.enum_items}
    return found


if __name__ == "__main__":
    sections = (functions, attributes, exceptions, operators, blender_properties)
    lines = []
    for section in sections:
        found = section()
        entries = found.items() if isinstance(found, dict) else ((name, True) for name in found)
        rows = ",\n".join(f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in entries)
        lines.append(f' "{section.__name__}": {{\n{rows}\n }}')
    print("{\n" + ",\n".join(lines) + "\n}")
