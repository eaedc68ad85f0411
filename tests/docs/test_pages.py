"""The manual's code runs, and its links lead somewhere."""

import re
from urllib.parse import unquote, urlsplit

import bpy
import pytest
from installs import ROOT

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\(([^)\s]+)|(?:src|href)="([^"]+)"')


def text_of(page):
    return page.read_text(encoding="utf-8")


def python_blocks(page):
    """Each is padded so that a traceback gives the page's own line numbers."""
    text = text_of(page)
    for block in FENCED.finditer(text):
        indent, language, code = block.groups()
        if language == "python":
            code = re.sub(f"^{indent}", "", code, flags=re.MULTILINE)
            # The extension is the same files under another name, which tests/package imports.
            code = re.sub(r"bl_ext\.\w+\.(?=surface_transport)", "", code)
            yield "\n" * text.count("\n", 0, block.start(3)) + code


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in PAGES if any(python_blocks(page))])
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.read_homefile(use_empty=True)
    namespace = {"__name__": "__main__"}
    for code in python_blocks(page):
        exec(compile(code, str(page), "exec"), namespace)


@each(PAGES)
def test_the_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", text_of(page)))
    broken = []
    for link in (urlsplit(first or second) for first, second in LINK.findall(prose)):
        target = page.parent / unquote(link.path) if link.path else page
        if link.scheme:
            continue
        if not target.exists() or (link.fragment and link.fragment not in anchors(target)):
            broken.append(link.geturl())
    assert not broken


def test_the_pictures_are_under_five_megabytes():
    pictures = [file for file in (ROOT / "docs" / "images").rglob("*") if file.is_file()]
    assert 0 < sum(file.stat().st_size for file in pictures) < 5_000_000
