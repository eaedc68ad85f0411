"""A script written against any release still runs: the interface may grow, and never shrinks."""

import json
from pathlib import Path

import interface
import pytest

RELEASES = sorted((Path(__file__).parent / "interfaces").glob("*.json"))
# The changelog has the upgrade step for each, and test_blend_files.py shows that files keep theirs.
CORRECTED_DEFAULTS = {"bridge_touching"}


@pytest.fixture(params=RELEASES, ids=lambda file: file.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def positional(parameters):
    return [each["name"] for each in parameters if each["kind"].startswith("POSITIONAL")]


def test_each_call_that_a_release_took_is_still_taken(released):
    present = interface.functions()
    for name, old in released["functions"].items():
        new = {each["name"]: each for each in present[name]}
        assert positional(present[name])[: len(positional(old))] == positional(old), name
        for parameter in old:
            now = new.pop(parameter["name"])
            assert now["kind"] == parameter["kind"], (name, parameter)
            assert parameter["required"] or now == parameter, (name, parameter)
        assert not [each for each in new.values() if each["required"]], name


def test_each_result_keeps_its_attributes(released):
    present = interface.attributes()
    for name, members in released["attributes"].items():
        assert set(members) <= set(present[name]), name


def test_each_error_is_caught_as_it_was(released):
    present = interface.exceptions()
    for name, bases in released["exceptions"].items():
        assert set(bases) <= set(present[name]), name


def test_each_operator_is_there(released):
    assert set(released["operators"]) <= set(interface.operators())


def test_each_property_keeps_its_type_default_range_and_stored_enum_values(released):
    present = interface.blender_properties()
    for path, old in released["blender_properties"].items():
        new = present[path]
        for fact in ("type", "holds", "default"):
            if fact == "default" and path.rsplit(".")[-1] in CORRECTED_DEFAULTS:
                continue
            assert new.get(fact) == old.get(fact), (path, fact)
        if "range" in old:
            assert new["range"][0] <= old["range"][0], path
            assert new["range"][1] >= old["range"][1], path
        assert old.get("items", {}).items() <= new.get("items", {}).items(), path
