"""Whatever is done to duplicates, however they were made, leaves their originals alone."""

import assets
import bpy
import pytest
import scenes
from assets import shown

from surface_transport.dot_addon import (
    TransportError,
    bakes,
    clear,
    is_stale,
    mix_material,
    restyle,
    reveal,
    set_controls,
)

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

ACTIONS = [
    lambda it: set_controls(it, progress=0.9, frame=2, mask_threshold=0.6),
    lambda it: mix_material(it, "INK", opacity=0.1),
    lambda it: mix_material(it, "DISSOLVE"),
    lambda it: set_controls(it, colors=[(0, 0, 0), (0, 1, 0)]),
    lambda it: reveal(it, frame_end=4),
    lambda it: restyle(it, arrival=True, mask_softness=0.9),
    clear,
]


def styled_asset():
    parts, _ = assets.build()
    asset = bpy.data.collections["Asset"]
    reveal(asset, "A", 1, 5)
    set_controls(asset, progress=0.1, frame=3)
    mix_material(asset, "INK")
    return asset, parts


@pytest.mark.parametrize(
    ("way", "place", "first"),
    [
        ("Shift-D", "own collection", 0),
        ("Shift-D", "same collection", 4),
        ("Alt-D", "own collection", 4),
        ("Alt-D", "same collection", 1),
        ("copy", "own collection", 5),
        ("linked copy", "same collection", 0),
        ("scene", "own scene", 2),
        ("scene", "own scene", 6),
    ],
)
def test_no_action_on_duplicates_reaches_the_originals(way, place, first):
    asset, parts = styled_asset()
    before = list(map(shown, parts))
    copies = assets.duplicate(parts, way)
    assert list(map(shown, copies)) == before
    target = assets.collect("Second", copies) if place == "own collection" else copies[1]
    for index, action in enumerate(ACTIONS[first:]):
        earlier = shown(copies[1])
        action(copies[1] if index % 2 else target)
        assert shown(copies[1]) != earlier
        assert list(map(shown, parts)) == before
    assert set(bakes(asset)[0].objects) == set(parts)
    assert place == "same collection" or not (is_stale(asset) or any(map(bakes, copies)))


def test_duplicates_keep_one_progress_and_outlive_the_originals():
    asset, parts = styled_asset()
    copies = assets.duplicate(parts, "Shift-D")
    assets.collect("Second", copies)
    before = list(map(shown, copies))
    set_controls(parts[2], progress=0, frame=3)
    mix_material(asset, "GLOW")
    assert not any(scenes.played(each, 3).min() for each in parts)
    clear(asset)
    assert list(map(shown, copies)) == before
    set_controls(copies[3], progress=1, frame=3)
    assert all(scenes.played(each, 3).min() > 0.99 for each in copies)


def test_each_player_reads_the_leading_controls_directly():
    """A chain of two drivers would play the frame before, though too seldom to test for."""
    _, parts = styled_asset()
    drivers = [each for obj in parts for each in obj.surface_transport.tree.animation_data.drivers]
    assert len({each.driver.variables[0].targets[0].id for each in drivers}) == 1


def test_a_duplicate_is_known_in_a_saved_file_whatever_it_is_called(tmp_path):
    _, parts = styled_asset()
    assets.duplicate(parts[:1], "Shift-D")[0].name = "A Copy"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    clear(bpy.data.objects["A Copy"])
    assert len(bakes(bpy.data.objects["First"])[0].objects) == 4


def test_objects_that_are_added_take_the_collections_keys_and_style():
    asset, parts = styled_asset()
    mix_material(asset, "DISSOLVE", edge_width=1)
    added = [scenes.sheet(5, "Added"), *assets.duplicate(parts[:1], "Shift-D")]
    scenes.blue_material(added[0])
    asset.objects.link(added[0])
    added[0].surface_transport.collection = asset
    reveal(asset)
    for obj in added:
        assert shown(obj)[1][0][1] == shown(parts[0])[1][0][1] != []
        assert scenes.played(obj, 3).mean() < scenes.played(obj, 4).mean() / 2
    assert len(bakes(asset)[0].objects) == 6


def test_a_linked_collection_is_not_cleared_and_says_why(tmp_path):
    asset, _ = styled_asset()
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {asset})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.collections = ["Asset"]
    with pytest.raises(TransportError, match="linked from a library"):
        clear(wanted.collections[0])
