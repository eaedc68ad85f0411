"""Turning a result into JSON and plain arrays, and back.

A result is a tree of the `CLASSES`, whose leaves are arrays, numbers and text. Every field is
written under its own name, so a new field needs no change here. It needs a default, or else files
from before it cannot be loaded. A new class must be added to `CLASSES`.

Numbers, text, booleans and None stand for themselves in the JSON, and a list for a list. Anything
else is an object {"kind": ..., "content": ...}.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping
from typing import TypeAlias, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .geometry.mesh import Mesh
from .geometry.submesh import Submesh
from .geometry.surface import Prepared, Surface
from .problems.blends.barycenter import Barycenter
from .problems.blends.harmonic import HarmonicMap
from .problems.blends.triangle import HarmonicTriangle
from .problems.common.active_set import ActiveSet
from .problems.common.inputs import Inputs
from .problems.common.overestimate import Overestimate
from .problems.distances.matrix import DistanceMatrix, Study
from .problems.flow.energy import Energy
from .problems.flow.result import Flow, Frames
from .problems.geodesic.derived.gradient import Stopping
from .problems.geodesic.path import Path, PathData
from .problems.geodesic.problem import Solution
from .problems.geodesic.sampling import PlacedSolution
from .problems.geodesic.terms import Terms
from .solver.penalty import Penalty
from .solver.quality import Quality
from .solver.run import Outcome

Result: TypeAlias = Barycenter | DistanceMatrix | Flow | HarmonicMap | Path | Surface
Arrays: TypeAlias = dict[str, NDArray[np.generic]]
Encoded: TypeAlias = "bool | int | float | str | list[Encoded] | Tagged | None"

# Loading makes objects of these classes and of no others. Files know them by name.
CLASSES: dict[str, type] = {
    each.__name__: each
    for each in (
        ActiveSet,
        Barycenter,
        DistanceMatrix,
        Energy,
        Flow,
        Frames,
        HarmonicMap,
        HarmonicTriangle,
        Inputs,
        Mesh,
        Outcome,
        Overestimate,
        Path,
        PathData,
        Penalty,
        PlacedSolution,
        Prepared,
        Quality,
        Solution,
        Stopping,
        Study,
        Submesh,
        Surface,
        Terms,
    )
}


class Tagged(TypedDict):
    """A value that JSON has no form for. `kind` is a class's name, or one of those in `encode`."""

    kind: str
    content: list[Encoded]


class Encoder:
    """Encodes values, and collects their `arrays`, each once.

    An array is named by the fields that lead to it, such as "densities" or "_data.inputs.given".
    """

    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self._names: dict[int, str] = {}

    def encode(self, value: object, name: str = "") -> Encoded:
        """Return the `value` that the fields in `name` lead to, or raise a `TypeError`."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            name = self._names.setdefault(id(value), name)
            self.arrays[name] = value
            return Tagged(kind="array", content=[name, value.flags.writeable])
        if isinstance(value, sp.csr_matrix):
            parts = value.data, value.indices, value.indptr, value.shape
            return Tagged(kind="csr", content=self._each(parts, name))
        if CLASSES.get(type(value).__name__) is type(value):
            fields: list[Encoded] = [
                [key, self.encode(each, f"{name}.{key}".lstrip("."))]
                for key, each in _fields(value).items()
            ]
            return Tagged(kind=type(value).__name__, content=fields)
        if type(value) is list:
            return self._each(tuple(value), name)
        if type(value) is tuple:
            return Tagged(kind="tuple", content=self._each(value, name))
        if type(value) is dict:
            return Tagged(kind="dict", content=self._each(tuple(value.items()), name))
        raise TypeError(f"{name} is a {type(value).__name__}, which is not one of the CLASSES.")

    def _each(self, values: tuple[object, ...], name: str) -> list[Encoded]:
        return [self.encode(each, f"{name}.{index}") for index, each in enumerate(values)]


def decode(encoded: Encoded, arrays: Arrays) -> object:
    """Return the value that an `Encoder` turned into `encoded` and `arrays`.

    Raises:
        KeyError, TypeError, ValueError: if no `Encoder` of this version could have made them.
    """
    if isinstance(encoded, list):
        return [decode(each, arrays) for each in encoded]
    if not isinstance(encoded, dict):
        return encoded
    match encoded["kind"], [decode(each, arrays) for each in encoded["content"]]:
        case "array", [str(name), bool(writeable)]:
            arrays[name].flags.writeable = writeable
            return arrays[name]
        case "csr", [data, indices, starts, shape]:
            matrix = sp.csr_matrix((data, indices, starts), shape=shape)
            matrix.check_format()
            return matrix
        case "tuple", items:
            return tuple(items)
        case "dict", items:
            return dict(_pairs(items))
        case kind, items:
            return _instance(CLASSES[kind], {str(key): each for key, each in _pairs(items)})


def _pairs(items: list[object]) -> list[tuple[object, object]]:
    """Return `items`, each of which must be a key and its value."""
    pairs = [tuple(item) for item in items if isinstance(item, list | tuple)]
    return [(key, value) for key, value in pairs]


def _fields(value: object) -> Mapping[str, object]:
    """Return what an object is made from. A dataclass's fields with no `init` are only caches."""
    if dataclasses.is_dataclass(value):
        return {
            each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.init
        }
    if isinstance(value, tuple):  # a NamedTuple
        return dict(zip(inspect.signature(type(value)).parameters, value, strict=True))
    return vars(value)


def _instance(kind: type, fields: Mapping[str, object]) -> object:
    """Return the object of a class that has these `_fields`."""
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        return kind(**fields)
    instance: object = object.__new__(kind)
    vars(instance).update(fields)
    return instance
