"""The messages that the page of errors quotes are those of the source."""

import ast
import re

from installs import ROOT

PAGE = (ROOT / "docs" / "errors.md").read_text("utf-8")
QUOTED = [
    words for cell in re.findall(r"^\| (`.*?`) \|", PAGE, re.M) for words in cell.split("`")[1::2]
]


def text_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(text_of(part) or "…" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def nodes():
    for package in ("core", "dot_addon"):
        for file in (ROOT / package).rglob("*.py"):
            yield from ast.walk(ast.parse(file.read_text("utf-8")))


def test_each_quoted_message_is_in_the_source():
    source = "\n".join(map(text_of, nodes()))
    assert QUOTED
    assert not [words for words in QUOTED if words not in source]
