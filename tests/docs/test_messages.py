"""The page of errors and the source say the same things."""

import ast
import re

from installs import ROOT

PAGE = (ROOT / "docs" / "errors.md").read_text("utf-8")
QUOTED = [
    words for cell in re.findall(r"^\| (`.*?`) \|", PAGE, re.M) for words in cell.split("`")[1::2]
]
# Users cannot reach these: the add-on checks its own arguments to the first.
INTERNAL = ("core/frames", "dot_addon/worker/serve.py")


def text_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(text_of(part) or "…" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def nodes(skipping=()):
    for package in ("core", "dot_addon"):
        for file in (ROOT / package).rglob("*.py"):
            if not file.relative_to(ROOT).as_posix().startswith(skipping):
                yield from ast.walk(ast.parse(file.read_text("utf-8")))


def test_each_quoted_message_is_in_the_source():
    source = "\n".join(map(text_of, nodes()))
    assert len(QUOTED) > 50
    assert not [words for words in QUOTED if words not in source]


def test_each_error_is_quoted_or_says_what_its_argument_must_be():
    raised = [
        text_of(node.args[0])
        for node in nodes(INTERNAL)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("TransportError", "Message")
    ]
    unlisted = [text for text in raised if not any(words in text for words in [*QUOTED, " must "])]
    assert not [text for text in unlisted if text]
