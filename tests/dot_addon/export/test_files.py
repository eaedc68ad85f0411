"""A failed or cancelled export costs the user no file."""

import pytest
import scenes
from exports import contents

from surface_transport import dot_addon
from surface_transport.dot_addon import Cancelled, TransportError, export_images

EXPORTS = {
    ".glb": "export_gltf",
    ".usdc": "export_usd",
    ".abc": "export_alembic",
    ".npz": "export_arrays",
    ".png": "export_images",
}


@pytest.mark.parametrize("suffix", EXPORTS)
def test_progress_rises_and_cancelling_at_its_last_step_changes_nothing(sheet, tmp_path, suffix):
    def export(progress):
        settings = {"size": 8} if suffix == ".png" else {}
        function = getattr(dot_addon, EXPORTS[suffix])
        function(sheet, tmp_path / f"a{suffix}", frame_end=4, progress=progress, **settings)

    seen = []
    export(seen.append)
    assert len(seen) > 4 and seen == sorted(seen) and seen[-1] == 1
    sheet.surface_transport.tree.nodes["Colors"].color_ramp.elements[0].color = (0, 1, 0, 1)
    before = scenes.snapshot(), contents(tmp_path)
    with pytest.raises(Cancelled):
        export(lambda fraction: fraction < seen[-2])
    assert (scenes.snapshot(), contents(tmp_path)) == before


def test_one_file_that_cannot_be_replaced_keeps_all_the_earlier_ones(sheet, tmp_path):
    (tmp_path / "a.0001.png").write_text("earlier")
    (tmp_path / "a.0003.png").mkdir()
    before = contents(tmp_path)
    with pytest.raises(TransportError, match=r"Could not write.*a\.0003"):
        export_images(sheet, tmp_path / "a.png", size=8, frame_end=4)
    assert contents(tmp_path) == before
