"""The page for users of POT shows the example's own code, which is too heavy to run here."""

from installs import ROOT


def test_the_page_quotes_the_example():
    page = (ROOT / "docs" / "from-pot.md").read_text("utf-8")
    quoted = page.split("```py\n")[1].split("```")[0]
    assert "core.barycenter" in quoted
    assert quoted in (ROOT / "examples" / "cortex.py").read_text("utf-8")
