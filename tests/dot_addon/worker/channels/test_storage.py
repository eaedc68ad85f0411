"""Which storage a bake gets, and how many moments it keeps."""

from scenes import sheet

from surface_transport.dot_addon import bake
from surface_transport.dot_addon.worker.channels import storage


def test_compact_stores_about_one_moment_an_edge_whatever_the_frames():
    obj = sheet(25)  # the paint crosses 12 edges
    counts = {bake(obj, "A", "B", 1, end, storage="COMPACT").stored for end in (3, 300)}
    assert len(counts) == 1 and 10 <= counts.pop() <= 26
    assert obj.data.color_attributes.keys() == ["dot_color"]


def test_automatic_storage_turns_compact_past_256_megabytes_or_250_frames():
    assert storage.choose("AUTO", frames=128, vertices=2**17) == "COLORS"
    assert storage.choose("AUTO", frames=128, vertices=2**17 + 1) == "COMPACT"
    assert storage.choose("AUTO", frames=250, vertices=4) == "COLORS"
    assert storage.choose("AUTO", frames=251, vertices=4) == "COMPACT"
    assert bake(sheet(), "A", "B", 1, 100_000).storage == "COMPACT"


def test_compact_keeps_every_frame_exact_when_it_cannot_afford_every_edge():
    assert storage.intervals("COMPACT", 47, 400, 100_000) == 400
    assert storage.intervals("COMPACT", 47, 400, 600_000) == 94
    assert storage.intervals("COMPACT", 47, 400, 5_000_000) == 47
