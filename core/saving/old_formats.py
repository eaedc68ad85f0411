"""Reading the results of version 1, which stored the core's private objects field by field.

A file and a pickle of that version both give a tree of objects with the fields that they had then.
`migrated` turns such a tree into a record of `schema`.

Release 1.0.0 wrote no files, and the objects of its pickles are first brought up to version 1.
That release kept the answers, but not the arguments that they were solved with. So its results
have all that they had then, and refuse what needs those arguments.
"""

from __future__ import annotations

import sys
from types import ModuleType, SimpleNamespace
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..geometry.surface import prepared
from ..multilevel.options import Terms
from ..solver.convergence import MAX_ITERATIONS
from . import schema
from .schema import Record, Savable, named

# The classes that pickles of version 1 name, by their modules in the core. Those of `geometry` and
# `errors` are still where they were.
PICKLED_CLASSES = {
    "problems.blends.barycenter": "Barycenter",
    "problems.blends.harmonic": "HarmonicMap",
    "problems.blends.triangle": "HarmonicTriangle",
    "problems.common.active_set": "ActiveSet",
    "problems.common.inputs": "Inputs",
    "problems.common.overestimate": "Overestimate",
    "problems.distances.matrix": "DistanceMatrix Study",
    "problems.flow.energy": "Energy",
    "problems.flow.result": "Flow Frames",
    "problems.geodesic.derived.gradient": "Stopping",
    "problems.geodesic.path": "Path PathData",
    "problems.geodesic.problem": "Solution",
    "problems.geodesic.sampling": "PlacedSolution",
    "problems.geodesic.terms": "Terms",
    "solver.penalty": "Penalty",
    "solver.quality": "Quality",
    "solver.run": "Outcome",
}

# Those that only the pickles of release 1.0.0 name.
FIRST_PICKLED_CLASSES = {
    "problems.barycenter": "Barycenter",
    "problems.distances": "DistanceMatrix",
    "problems.flow": "Flow",
    "problems.harmonic": "HarmonicMap",
    "problems.harmonic_triangle": "HarmonicTriangle",
    "problems.leg": "Leg",
    "problems.mixture": "Mixture",
    "problems.motion": "Piece",
    "problems.path": "Ends Path",
}


def migrated(kind: str, old: Any) -> Savable:
    """Return the result whose class has the name `kind`, from its fields of version 1."""
    record = named(old, schema.PLAIN_KEYS[schema.KINDS[kind]])
    match kind:
        case "Surface":
            record["clean"] = schema.clean_record(old._prepared)
        case "Path":
            record["ends"] = named(old._data.inputs, schema.INPUTS_KEYS)
            record["terms"] = vars(old._data.terms)
            record |= vars(old._data.stopping)
            record["knows_terms"] = getattr(old, "knows_terms", True)
            record["parts"] = [_part_record(each) for each in old._data.solutions]
        case "Flow" if old._frames is not None:
            record["surface"] = old._frames._inputs.surface
            record["energy"] = vars(old._frames._energy)
            record["pressures"] = schema.sparse_record(sp.vstack(old._frames._pressures, "csr"))
        case "HarmonicTriangle":
            record["corners"] = named(old._corners, schema.INPUTS_KEYS)
        case "DistanceMatrix":
            record["digests"] = vars(old._study)
            record["notes"] = list(old._notes.items())
    return schema.result_of(kind, record)


def _part_record(old: Any) -> Record:
    return {
        **named(old, "label masses"),
        **named(old.submesh, "vertices faces"),
        **named(old.solution, schema.SOLUTION_KEYS),
        "converged": old.solution.outcome.converged,
        "quality": vars(old.solution.outcome.quality),
        "penalty": named(old.solution.penalty, schema.PENALTY_KEYS),
    }


def decoded(encoded: Any, arrays: Record) -> Any:
    """Return what the JSON of a file of version 1 stands for, with each result in it migrated."""
    if isinstance(encoded, list):
        return [decoded(each, arrays) for each in encoded]
    if not isinstance(encoded, dict):
        return encoded
    match encoded["kind"], decoded(encoded["content"], arrays):
        case "array", [name, _]:
            return arrays[name]
        case "csr", [data, indices, starts, shape]:
            return sp.csr_array((data, indices, starts), shape=shape)
        case "tuple", items:
            return tuple(items)
        case "dict", items:
            return dict(items)
        case kind, items:
            old = SimpleNamespace(**dict(items))
            return migrated(kind, old) if kind in schema.KINDS else old


def accept_pickles() -> None:
    """Let `pickle` find each class that a release named, and migrate the results that it reads.

    `pickle` only fills an object's fields, so any class will do for one that is private.
    """

    def set_state(result: Savable, fields: Record) -> None:
        if type(result) in schema.PLAIN_KEYS:  # A caller's subclass is pickled field by field.
            kind = type(result).__name__
            fields = vars(migrated(kind, _completed(kind, SimpleNamespace(**fields))))
        vars(result).update(fields)

    for kind in schema.KINDS.values():
        kind.__setstate__ = set_state  # type: ignore[attr-defined]
    core = __name__.rsplit(".", 2)[0]
    for path, names in (FIRST_PICKLED_CLASSES | PICKLED_CLASSES).items():
        module = sys.modules.setdefault(f"{core}.{path}", ModuleType(f"{core}.{path}"))
        for name in names.split():
            vars(module).setdefault(name, schema.KINDS.get(name, SimpleNamespace))


def _completed(kind: str, old: Fields) -> Fields:
    """Return the fields of a result of this kind, with those added that release 1.0.0 lacked."""
    match kind:
        case "Path" if hasattr(old, "_pieces"):
            added = {"_data": _path_data(old), "knows_terms": False}
        case "Flow":
            added = {"_frames": None}
        case "DistanceMatrix":
            study = Fields(settings="", rows=(), columns=())
            added = {"resolved": np.zeros_like(old.converged), "_study": study, "_notes": {}}
        case _:
            added = {}
    return Fields(**added | vars(old))


def _path_data(old: Fields) -> Fields:
    """Return a path's private fields. Of its terms, only the cap shapes what is read from it."""
    mesh = prepared(old._ends.surface).mesh
    face_numbers = {tuple(corners): face for face, corners in enumerate(mesh.triangles.tolist())}
    capped = [piece for piece in old._pieces if piece.cap is not None]
    cap = np.full(mesh.size, np.inf)
    for piece in capped:
        cap[piece.vertices] = piece.cap
    balance = any((piece.amounts != piece.masses).any() for piece in capped)
    return Fields(
        inputs=Fields(**vars(old._ends), names=["mu0", "mu1"]),
        terms=Terms(cap=cap if capped else None, balance=balance),
        stopping=Fields(tolerance=0.01, max_iterations=MAX_ITERATIONS, proxy=None),
        solutions=[_part(piece, face_numbers) for piece in old._pieces],
    )


def _part(piece: Fields, face_numbers: dict[tuple[int, ...], int]) -> Fields:
    leg = piece.leg
    faces = [face_numbers[tuple(each)] for each in piece.vertices[leg.mesh.triangles].tolist()]
    leg.energy_density = leg.effort
    leg.penalty.exact = leg.penalty.careful
    leg.outcome.quality.lagrangian = leg.outcome.quality.value
    submesh = Fields(vertices=piece.vertices, faces=np.array(faces))
    return Fields(label=piece.part, masses=piece.masses, submesh=submesh, solution=leg)
