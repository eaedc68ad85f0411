"""Each public docstring of the core has an example, which prints what it says."""

import doctest
import inspect
import re

import pytest
from installs import ROOT

from surface_transport import core


def documented():
    for name in core.__all__:
        value = getattr(core, name)
        yield name, value
        for method, function in vars(value).items():
            if inspect.isfunction(function) and not method.startswith("_"):
                yield f"{name}.{method}", function


DOCUMENTED = dict(documented())


@pytest.fixture(scope="module")
def names():
    """Those with which the manual's page on the core begins, as the package's docstring says."""
    page = (ROOT / "docs" / "core.md").read_text("utf-8")
    found = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], found)
    spots = [found[name] for name in "abc"]
    return found | {"triangle": core.harmonic_triangle(found["surface"], spots, side=4)}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.cleandoc(DOCUMENTED[name].__doc__)
    test = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert outcome.attempted and not outcome.failed
