"""Each example shot bakes and renders, here on a coarse mesh and in a few pixels."""

import runpy
import sys

import bpy
import pytest
from installs import ROOT

from surface_transport import dot_addon
from surface_transport.dot_addon.blender.baking import refining
from surface_transport.dot_addon.blender.detail import edge_lengths

EXAMPLES = ROOT / "examples"
SHOTS = [
    file for file in sorted(EXAMPLES.glob("*.py")) if "stage.finish(" in file.read_text("utf-8")
]
FINE_VERTICES, ROUGH_EDGES = 600, 20


@pytest.fixture
def coarse_detail(monkeypatch):
    monkeypatch.setattr(edge_lengths, "ROUGH_EDGES", ROUGH_EDGES)
    affordable = refining._affordable
    monkeypatch.setattr(
        refining, "_affordable", lambda *given: affordable(*given[:-1], FINE_VERTICES)
    )


# On so few vertices the paint blurs, as a warning says.
@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@pytest.mark.parametrize("script", SHOTS, ids=lambda file: file.stem)
def test_the_shot_bakes_and_renders(script, coarse_detail, tmp_path, monkeypatch):
    options = [f"--output={tmp_path}", "--stills=1", "--width=16", "--samples=1"]
    monkeypatch.setattr(sys, "argv", [str(script), *options])
    monkeypatch.syspath_prepend(EXAMPLES)
    runpy.run_path(str(script), run_name="__main__")

    meshes = [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]
    results = [result for obj in meshes for result in dot_addon.bakes(obj)]
    assert results and all(result.converged for result in results)
    assert (tmp_path / "shot.blend").exists() and (tmp_path / "sheet.png").exists()
