"""Each kind of result comes back whole from its file, and a bad file is refused."""

import dataclasses
import functools
import inspect
import io
import pickle
import pickletools
import typing

import numpy as np
import pytest
import scipy.sparse as sp
import shapes

from surface_transport import core
from surface_transport.core.geometry.surface import prepared
from surface_transport.core.saving import files, schema

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
# Two parts, a seam and a masked vertex give each of a surface's fields something to hold.
VERTICES, TRIANGLES = shapes.join(
    shapes.loose_faces(*shapes.grid(7))[:2], shapes.grid(3, origin=(2, 0, 0))
)
SURFACE = core.Surface(VERTICES, TRIANGLES, mask=np.arange(len(VERTICES)) < len(VERTICES) - 1)
A, B, C = (shapes.bump(VERTICES, at, 0.4) for at in ((0.2, 0.2), (0.8, 0.3), (0.5, 0.8)))
ISLAND = 1.0 * (VERTICES[:, 0] > 1.5)


def on_a_proxy():
    vertices, triangles = shapes.grid(40)
    ends = 0.1 + vertices[:, 0] ** 2, 0.1 + (1 - vertices[:, 0]) ** 2
    path = core.geodesic(
        core.Surface(vertices, triangles), *ends, 5, 0, 0.04, spread=0.3, proxy=300
    )
    assert path.used_proxy
    return path


RESULTS = {
    "surface": lambda: SURFACE,
    "path": lambda: core.geodesic(SURFACE, A, B + ISLAND, 3, balance=True, cap=2, spread=0.1),
    "growth": lambda: core.geodesic(SURFACE, A, 2 * B, 3, growth_length=0.5, speed=1 + C),
    "still": lambda: core.geodesic(SURFACE, A, A, 3),
    "proxy": on_a_proxy,
    "flow": lambda: core.gradient_flow(SURFACE, A, 0.1, 2, -VERTICES[:, 0], cap=6, entropy=0.01),
    "barycenter": lambda: core.barycenter(SURFACE, [A, B], steps=2),
    "map": lambda: core.harmonic_map(SURFACE, [[0], [1], [2]], [[0, 1], [1, 2]], {0: A, 2: B}),
    "triangle": lambda: core.harmonic_triangle(SURFACE, [A, B, C], side=3),
    "matrix": lambda: core.distance_matrix(SURFACE, [A, B + ISLAND], steps=3, balance=True),
}
# What each method of a result is called with, for each parameter that has no default.
ARGUMENTS = {"t": 0.4, "time": 0.05, "weights": [1, 2, 3]}


@functools.cache
def solved(kind):
    return RESULTS[kind]()


def answers(result):
    """Everything public, including what is added to a result after this was written."""
    for name in dir(result):
        if not name.startswith("_"):
            value = getattr(result, name)
            if inspect.ismethod(value):
                parameters = inspect.signature(value).parameters.values()
                try:
                    value = value(*(ARGUMENTS[p.name] for p in parameters if p.default is p.empty))
                except core.TransportError as refusal:  # A path whose mass grows has no plan.
                    value = str(refusal)
            if name == "warnings":
                value = list(map(str, value))
            yield name, value.toarray() if sp.issparse(value) else value


def saved(result):
    stream = io.BytesIO()
    core.save(result, stream)
    return stream.getvalue()


@pytest.mark.parametrize("kind", RESULTS)
def test_a_loaded_result_answers_as_the_original(kind, tmp_path):
    result = solved(kind)
    core.save(result, tmp_path / "result")
    assert [file.name for file in tmp_path.iterdir()] == ["result"]
    expected = dict(answers(result))
    for loaded in (core.load(str(tmp_path / "result")), pickle.loads(pickle.dumps(result))):
        assert type(loaded) is type(result)
        np.testing.assert_equal(dict(answers(loaded)), expected)
        assert repr(loaded) == repr(result)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_is_read_only(kind):
    made = solved(kind)
    for result in (made, core.load(io.BytesIO(saved(made)))):
        for name in dir(result):
            value = getattr(result, name)
            if isinstance(value, np.ndarray) and value is getattr(result, name):
                assert not value.flags.writeable, name


@pytest.mark.parametrize("kind", RESULTS)
def test_a_pickle_names_no_private_class(kind):
    named = {text for _, text, _ in pickletools.genops(pickle.dumps(solved(kind)))}
    modules = {text for text in named if str(text).startswith("surface_transport.")}
    assert modules <= {files.__name__, "surface_transport.core.errors"}


def test_every_field_of_a_clean_mesh_is_stored():
    fields = {each.name for each in dataclasses.fields(prepared(SURFACE))}
    assert fields - {"mesh"} <= set(schema.record_of(SURFACE)["clean"])


def test_each_public_kind_of_result_can_be_saved():
    public = [getattr(core, name) for name in core.__all__]
    results = {each for each in public if inspect.isclass(each) and dataclasses.is_dataclass(each)}
    tested = {core.Barycenter, core.DistanceMatrix, core.Flow, core.HarmonicMap, core.Path}
    assert results == tested | {core.HarmonicTriangle, core.Progress}
    assert set(typing.get_args(schema.Savable)) == tested | {core.Surface}


def test_numpy_alone_reads_a_results_own_arrays():
    result = RESULTS["barycenter"]()
    with np.load(io.BytesIO(saved(result)), allow_pickle=False) as arrays:
        assert all(arrays[name].dtype != object for name in arrays)
        assert (arrays["density"] == result.density).all()


def test_a_damaged_file_is_refused_or_unharmed():
    result = RESULTS["barycenter"]()
    whole = saved(result)
    for length in (0, 3, len(whole) // 2, len(whole) - 1):
        with pytest.raises(core.TransportError, match="is damaged"):
            core.load(io.BytesIO(whole[:length]))
    refused = 0
    for place in range(0, len(whole), len(whole) // 100):
        flipped = bytearray(whole)
        flipped[place] ^= 0x55
        try:
            assert (core.load(io.BytesIO(flipped)).density == result.density).all()
        except core.TransportError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({files.VERSION_ENTRY: schema.VERSION + 1}, "saved by a later version.*Upgrade"),
        ({"areas": np.ones(3)}, "is damaged"),
        ({"areas": np.array([{}])}, "is damaged"),
    ],
)
def test_a_changed_file_is_refused(change, message, tmp_path):
    with np.load(io.BytesIO(saved(SURFACE))) as arrays:
        np.savez(tmp_path / "changed.npz", **dict(arrays) | change)
    with pytest.raises(core.TransportError, match=f"changed.npz.*{message}"):
        core.load(tmp_path / "changed.npz")


def test_other_files_and_values_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", values=A)
    np.save(tmp_path / "other.npy", A)
    for name in ("other.npz", "other.npy"):
        with pytest.raises(core.TransportError, match=r"not written by core\.save"):
            core.load(tmp_path / name)
    with pytest.raises(FileNotFoundError):
        core.load(tmp_path / "missing.npz")
    with pytest.raises(core.TransportError, match=r"save\(result, file\)"):
        core.save(tmp_path / "swapped.npz", SURFACE)
