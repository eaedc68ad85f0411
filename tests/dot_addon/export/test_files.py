"""A failed export costs the user no file."""

import pytest

from surface_transport.dot_addon import TransportError
from surface_transport.dot_addon.export import files


def test_an_earlier_file_outlasts_an_exporter_that_writes_nothing(tmp_path):
    file = tmp_path / "shot.abc"
    file.write_text("earlier")
    with pytest.raises(TransportError, match="left it unchanged"), files.replacing(file):
        pass
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_text() == "earlier"
