"""The HTML page and the CSV files. Whatever a user wrote stays text in both."""

import base64
import csv
import re
from html import escape
from importlib.resources import files
from io import StringIO

from labtm.analysis.table import Cell, Table, cell_text, is_blank
from labtm.report.document import Document, ReportFigure, Section

_MOST_PAGE_ROWS = 1500
# Where a cell can begin: a spreadsheet set to another language splits at semicolons too.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")


def csv_bytes(table: Table) -> bytes:
    """UTF-8 with the mark that Excel needs. An apostrophe goes before what looks like a formula."""
    text = StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in (table.header, *table.rows))
    return text.getvalue().encode("utf-8-sig", "replace")


def html_bytes(document: Document) -> bytes:
    """A page that needs no other file and runs no script."""
    title = escape(document.title)
    badge = '<span class="badge">Simulated</span>' * document.simulated
    lines = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title>",
        f"<style>{files('labtm.report').joinpath('page.css').read_text('utf-8')}</style>",
        f"</head><body><h1>{title} {badge}</h1>",
        *(f'<p class="notice">{escape(notice)}</p>' for notice in document.notices),
        *map(_section, document.sections),
        "</body></html>",
    ]
    return "\n".join(lines).encode("utf-8", "replace")


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _FORMULA.sub("'", cell.replace("\0", ""))
    return "" if is_blank(cell) else f"{cell:.7g}" if isinstance(cell, float) else str(cell)


def _section(section: Section) -> str:
    blocks = "\n".join(map(_block, section.blocks))
    heading = f"<summary><h2>{escape(section.title)}</h2></summary>"
    return f"<details{'' if section.folded else ' open'}>{heading}\n{blocks}</details>"


def _block(block: str | Table | ReportFigure) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Table):
        return _table(block)
    image, caption = base64.b64encode(block.png).decode(), escape(block.caption)
    return (
        f'<figure><img alt="{block.name}" src="data:image/png;base64,{image}">'
        f"<figcaption>{caption} <code>{block.name}.pdf</code></figcaption></figure>"
    )


def _table(table: Table) -> str:
    rows = table.rows[:_MOST_PAGE_ROWS]
    kinds = [
        "text" if any(isinstance(row[column], str) for row in rows) else "number"
        for column in range(len(table.header))
    ]

    def line(tag: str, texts: list[str]) -> str:
        cells = zip(kinds, map(escape, texts), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{k}">{t}</{tag}>' for k, t in cells) + "</tr>"

    more = f" All {len(table.rows)} rows are in" if len(rows) < len(table.rows) else ""
    return "\n".join(
        [
            f"<table><caption>{escape(table.title)}{more} <code>{table.name}.csv</code></caption>",
            line("th", list(table.header)),
            *(line("td", list(map(cell_text, row))) for row in rows),
            "</table>",
        ]
    )
