"""Blender copies an array in one block only if its C type is the very one that it stores."""

import re

import numpy as np
import props
from installs import ROOT

from surface_transport.dot_addon.blender.data import meshes


def test_integers_keep_their_c_types_where_32_bits_are_a_long(monkeypatch):
    # As on Windows, where these two are `long` and `unsigned long`.
    monkeypatch.setattr(np, "int32", np.dtype("l").type)
    monkeypatch.setattr(np, "uint32", np.dtype("L").type)
    mesh = props.grid(2).data
    buffers = []
    empty = np.empty

    def recording(*arguments):
        buffers.append(empty(*arguments))
        return buffers[-1]

    monkeypatch.setattr(np, "empty", recording)
    assert meshes.triangles(mesh).shape == (8, 3)
    assert sorted(memoryview(each).format for each in buffers) == ["I", "i"]


def test_no_module_that_copies_in_bulk_names_an_integer_by_its_bits():
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "dot_addon").rglob("*.py")}
    copying = {name: text for name, text in sources.items() if ".foreach_" in text}
    assert "attributes.py" in copying
    assert not [name for name, text in copying.items() if re.search(r"[ (]np\.u?int32", text)]
