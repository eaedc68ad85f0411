"""Bringing a result that release 1.0.0 pickled up to the fields of version 1.

That release kept the answers, but not the arguments that they were solved with. So its results
have all that they had then, and refuse what needs those arguments.
"""

from types import SimpleNamespace as Fields

import numpy as np

from ..geometry.surface import prepared
from ..multilevel.options import Terms
from ..solver.run import MAX_ITERATIONS

# The classes that only these pickles name, by their modules in the core.
CLASSES = {
    "problems.distances": "DistanceMatrix",
    "problems.flow": "Flow",
    "problems.harmonic_triangle": "HarmonicTriangle",
    "problems.leg": "Leg",
    "problems.mixture": "Mixture",
    "problems.motion": "Piece",
    "problems.path": "Ends Path",
}


def completed(kind: str, old: Fields) -> Fields:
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
