"""The project's Markdown pages, taken apart."""

import re
from typing import NamedTuple

from markdown_it import MarkdownIt

from tests.user.support import ROOT

_FILES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = [file.relative_to(ROOT).as_posix() for file in _FILES]


class Block(NamedTuple):
    language: str
    title: str | None  # The file that the page tells its reader to save it as.
    text: str
    line: int


def _tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text())


def blocks(page, *languages):
    fences = (token for token in _tokens(page) if token.type == "fence")
    found = (Block(t.info.partition(" ")[0], _title(t.info), t.content, t.map[0] + 1) for t in fences)
    return [block for block in found if not languages or block.language in languages]


def _title(info):
    found = re.search(r'title="(.+)"', info)
    return found and found[1]


def links(page):
    inline = (child for token in _tokens(page) for child in token.children or ())
    return [
        token.attrs.get("href") or token.attrs["src"]
        for token in inline
        if token.type in ("link_open", "image")
    ]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens = _tokens(page)
    headings = (
        tokens[place + 1].content for place, token in enumerate(tokens) if token.type == "heading_open"
    )
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
