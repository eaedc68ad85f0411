"""The record that is stored for each kind of result, be it in a file or in a pickle.

A record is a dict of arrays, numbers, text, a `Surface`, and lists and dicts of those. Its keys are
the format, so they do not follow the core's own names. To change what a record holds, raise
`VERSION`, add a step to `old_formats`, and add files of the new version to tests/released.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..arrays import Ints, read_only
from ..geometry.mesh import Mesh
from ..geometry.submesh import Submesh
from ..geometry.surface import Prepared, Surface, prepared
from ..multilevel.options import Options, Terms
from ..multilevel.problem import Solution
from ..problems.distance_matrix import DistanceMatrix, Study
from ..problems.flow.energy import Energy
from ..problems.flow.gradient_flow import Flow, Forces
from ..problems.geodesic.parts import cap_units
from ..problems.geodesic.path import Path
from ..problems.geodesic.sampling import PlacedSolution, Proxy
from ..problems.harmonic import Barycenter, HarmonicMap
from ..problems.inputs import Inputs
from ..problems.triangle import HarmonicTriangle
from ..solver.convergence import Quality
from ..solver.penalty import Penalty

VERSION = 2

Savable: TypeAlias = Barycenter | DistanceMatrix | Flow | HarmonicMap | Path | Surface
Record: TypeAlias = dict[str, Any]

# These attributes are stored under their own names. Those of the results are public.
PLAIN_KEYS: dict[type, str] = {
    Barycenter: "density paint cost converged iterations warnings",
    DistanceMatrix: "distances converged resolved warnings",
    Flow: "densities times steps converged iterations warnings",
    HarmonicMap: "densities cost converged iterations warnings",
    HarmonicTriangle: "densities cost converged iterations warnings weights cells",
    Path: "times cost distance converged iterations gap warnings used_proxy",
    Surface: "areas parts repairs",
}
KINDS = {kind.__name__: kind for kind in PLAIN_KEYS}
INPUTS_KEYS = "surface names given clean totals"
OPTIONS_KEYS = "tolerance max_iterations proxy"
ENERGY_KEYS = "potential cap entropy exponent unit film stick"
SOLUTION_KEYS = "density momentum potential energy_density"
PENALTY_KEYS = "length gain exact"
QUALITY_KEYS = "kinetic value gap residual lagrangian"


def record_of(result: Savable) -> Record:
    """Return all that is stored of a `result`."""
    record = named(result, PLAIN_KEYS[type(result)])
    match result:
        case Surface():
            record["clean"] = clean_record(prepared(result))
        case Path():
            record["ends"] = named(result._inputs, INPUTS_KEYS)
            record["terms"] = dict(vars(result._options.terms))  # named as the arguments are
            record |= named(result._options, OPTIONS_KEYS)
            record["knows_terms"] = result._knows_terms
            record["parts"] = [_part_record(each) for each in result._solutions]
        case Flow() if result._forces is not None:
            record["surface"] = result._forces.surface
            record["energy"] = named(result._forces.energy, ENERGY_KEYS)
            record["pressures"] = sparse_record(result._forces.pressures)
        case HarmonicTriangle():
            record["corners"] = named(result._corners, INPUTS_KEYS)
        case DistanceMatrix():
            record["digests"] = named(result._study, "settings rows columns")
            record["notes"] = list(result._notes.items())
    return record


def result_of(kind: str, record: Record) -> Savable:
    """Return the result whose class has the name `kind`, from its `record`.

    Raises:
        KeyError, TypeError, ValueError: if `record_of` could not have made that record.
    """
    if kind == "Surface":
        return _surface(record)
    fields = _picked(record, PLAIN_KEYS[KINDS[kind]])
    fields["warnings"] = tuple(fields["warnings"])
    match kind:
        case "Path":
            inputs = fields["_inputs"] = Inputs(**record["ends"], notes=[])
            terms = Terms(**record["terms"])
            fields["_options"] = Options(terms, **_picked(record, OPTIONS_KEYS))
            fields["_knows_terms"] = record["knows_terms"]
            fields["_solutions"] = tuple(_part(each, inputs, terms) for each in record["parts"])
        case "Flow" if "energy" in record:
            energy = Energy(**record["energy"])
            fields["_forces"] = Forces(record["surface"], energy, _sparse(record["pressures"]))
        case "HarmonicTriangle":
            fields["_corners"] = Inputs(**record["corners"], notes=[])
        case "DistanceMatrix":
            digests = record["digests"]
            rows, columns = tuple(digests["rows"]), tuple(digests["columns"])
            fields["_study"] = Study(digests["settings"], rows, columns)
            fields["_notes"] = {tuple(pair): tuple(notes) for pair, notes in record["notes"]}
    make: Callable[..., Savable] = KINDS[kind]
    return make(**fields)


def named(source: object, keys: str) -> Record:
    """Return the attributes of `source` whose names are the words of `keys`."""
    return {key: getattr(source, key) for key in keys.split()}


def sparse_record(matrix: sp.csr_array) -> Record:
    """Return the record of a sparse matrix, which is compressed by rows."""
    return named(matrix, "data indices indptr shape")


def clean_record(clean: Prepared) -> Record:
    """Return the record of a surface's clean mesh, and of the maps to it and back."""
    maps = {"gather": sparse_record(clean.gather), "scatter": sparse_record(clean.scatter)}
    return (
        named(clean.mesh, "points triangles")
        | named(clean, "scale centre parts given_corners")
        | maps
    )


def _picked(record: Record, keys: str) -> Record:
    return {key: record[key] for key in keys.split()}


def _sparse(record: Record) -> sp.csr_array:
    arrays = record["data"], record["indices"], record["indptr"]
    matrix = sp.csr_array(arrays, shape=tuple(record["shape"]))
    matrix.check_format()
    return matrix


def _surface(record: Record) -> Surface:
    clean = dict(record["clean"])
    mesh = Mesh(clean.pop("points"), clean.pop("triangles"))
    maps = {key: _sparse(clean[key]) for key in ("gather", "scatter")}
    surface = Surface.__new__(Surface)
    surface._prepared = Prepared(mesh, **clean | maps)
    surface.areas = read_only(record["areas"])
    surface.parts = read_only(record["parts"])
    surface.repairs = record["repairs"]
    return surface


def _part_record(part: PlacedSolution) -> Record:
    """Return the record of one part's solution. Its vertices and faces are the clean mesh's."""
    solution = part.solution
    record = {
        **named(part, "label masses"),
        **named(part.submesh, "vertices faces"),
        **named(solution, SOLUTION_KEYS),
        "converged": solution.converged,
        "quality": named(solution.quality, QUALITY_KEYS),
        "penalty": named(solution.penalty, PENALTY_KEYS),
    }
    if part.proxy:
        coarse, up = part.proxy
        record["proxy"] = named(coarse.mesh, "points triangles") | named(coarse, SOLUTION_KEYS)
        record["proxy"]["up"] = sparse_record(up)
    return record


def _part(record: Record, inputs: Inputs, terms: Terms) -> PlacedSolution:
    clean = prepared(inputs.surface)
    label = record["label"]
    masses = record["masses"]
    vertices: Ints = record["vertices"]
    faces: Ints = record["faces"]
    own_index = np.zeros(clean.mesh.size, np.int32)
    own_index[vertices] = np.arange(len(vertices))
    mesh = Mesh(clean.mesh.points[vertices], own_index[clean.mesh.triangles[faces]])
    # A connected part numbers its vertices and its faces in the order of the clean mesh.
    part_vertices = np.flatnonzero(clean.parts == label)
    part_faces = np.flatnonzero(clean.parts[clean.mesh.triangles[:, 0]] == label)
    in_part = np.searchsorted(part_vertices, vertices), np.searchsorted(part_faces, faces)
    solution = Solution(
        Submesh(mesh, *in_part, len(part_vertices)),
        **_picked(record, SOLUTION_KEYS),
        penalty=Penalty(**record["penalty"]),
        converged=record["converged"],
        quality=Quality(**record["quality"]),
    )
    on_clean = Submesh(mesh, vertices, faces, clean.mesh.size)
    cap = terms.restricted(on_clean).cap
    proxy = None
    if coarse := record.get("proxy"):
        whole = Submesh.all_of(Mesh(coarse["points"], coarse["triangles"]))
        on_proxy = replace(solution, submesh=whole, **_picked(coarse, SOLUTION_KEYS))
        proxy = Proxy(on_proxy, _sparse(coarse["up"]))
    capped_masses = masses * cap_units(inputs, terms)
    return PlacedSolution(solution, label, on_clean, masses, cap, capped_masses, proxy)
