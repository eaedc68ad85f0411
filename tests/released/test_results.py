"""Each kind of result that a release saved or pickled still loads. The files are never made again.

answers.npz holds what the results answered then, in float32. It leaves out the map and the plan,
which are traced afresh. It also has the mesh and the densities that most of them were solved for.
"""

import inspect
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from surface_transport import core

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
FOLDER = Path(__file__).parent / "formats" / "results-1.1.0"
FIRST = FOLDER.with_name("results-1.0.0")
SECOND_FORMAT = FOLDER.with_name("results-1.2.0")
ANSWERS = dict(np.load(FOLDER / "answers.npz"))
KINDS = [key.removesuffix(".type") for key in ANSWERS if key.endswith(".type")]
ARGUMENTS = {"t": 0.4, "time": 0.05, "weights": [1, 2, 3]}


def loaded(name):
    file = FOLDER / name
    return core.load(file) if file.suffix == ".npz" else pickle.loads(file.read_bytes())


def answer(result, name):
    if name == "type":
        return type(result).__name__
    value = getattr(result, name)
    if inspect.ismethod(value):
        parameters = inspect.signature(value).parameters.values()
        return value(*(ARGUMENTS[each.name] for each in parameters if each.default is each.empty))
    return str(value) if name == "repairs" else value


@pytest.mark.parametrize("suffix", [".npz", ".pickle"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_result_answers_as_it_did_and_can_be_saved_again(kind, suffix):
    check_answers(loaded(kind + suffix), kind, ANSWERS)


@pytest.mark.parametrize("file", sorted(FIRST.glob("*.pickle")), ids=lambda file: file.stem)
def test_so_does_one_that_the_first_release_pickled(file):
    check_answers(pickle.loads(file.read_bytes()), file.stem, np.load(FIRST / "answers.npz"))


@pytest.mark.parametrize("file", sorted(SECOND_FORMAT.iterdir()), ids=lambda file: file.name)
def test_so_do_the_same_results_in_the_second_format(file):
    check_answers(loaded(file), file.stem, ANSWERS)


def test_it_refuses_what_needs_the_arguments_that_it_lacks():
    path, flow = (pickle.loads((FIRST / f"{x}.pickle").read_bytes()) for x in ("path", "flow"))
    for call in (path.plan, pickle.loads(pickle.dumps(path)).gradient, lambda: flow.velocity(0)):
        with pytest.raises(core.TransportError, match="Solve it again"):
            call()


def check_answers(stored, kind, answers):
    stream = io.BytesIO()
    core.save(stored, stream)
    result = core.load(io.BytesIO(stream.getvalue()))
    for key, expected in answers.items():
        if key.startswith(f"{kind}."):
            found = answer(result, key.removeprefix(f"{kind}."))
            if expected.dtype != np.float32:
                assert np.asarray(found).tolist() == expected.tolist(), key
                continue
            # With congestion a gradient takes two more solves, to the path's tolerance.
            share = 0.02 if key.endswith("gradient") else 1e-5
            allowed = share * np.nanmax(abs(expected))
            np.testing.assert_allclose(found, expected, rtol=0, atol=allowed, err_msg=key)


@pytest.mark.parametrize("suffix", [".npz", ".pickle"])
def test_a_stored_path_has_a_map_and_a_plan(suffix):
    fresh = core.geodesic(loaded("surface" + suffix), ANSWERS["a"], ANSWERS["b"], 3)
    stored = loaded("path" + suffix)
    assert abs(stored.plan() - fresh.plan()).sum() < 0.05
    moved = (stored.map() - fresh.map()) @ ANSWERS["vertices"]
    assert abs(moved[ANSWERS["a"] > 0]).max() < 0.1


def test_a_path_that_was_pickled_with_its_surface_is_a_start_on_it():
    surface, path = pickle.loads(pickle.dumps(loaded("together.pickle")))
    again = core.geodesic(surface, ANSWERS["a"], ANSWERS["b"], 3, start=path)
    assert again.iterations < path.iterations
    assert again.distance == pytest.approx(path.distance, rel=0.01)


@pytest.mark.parametrize("suffix", [".npz", ".pickle"])
def test_a_stopped_matrix_goes_on(suffix):
    partial = loaded("matrix-partial" + suffix)
    densities = [ANSWERS[name] for name in "abc"]
    matrix = core.distance_matrix(loaded("surface" + suffix), densities, steps=3, start=partial)
    assert matrix.converged.all() and not partial.converged.all()


def test_a_pickle_loads_before_the_core_is_imported():
    script = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb')).velocity(0)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for name in ("path-proxy.pickle", "flow.pickle"):
        subprocess.run([sys.executable, "-c", script, FOLDER / name], check=True, env=environment)
