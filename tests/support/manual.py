"""Reads the manual's pages."""

import re

from tests.support.commands import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def fenced_blocks(page):
    """Each block's language and text, in the order of the page."""
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.S | re.M)


def blocks_in(language, page):
    return [text for its_language, text in fenced_blocks(page) if its_language == language]
