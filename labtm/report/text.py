"""The HTML page and the CSV files. Whatever a user wrote stays text in both."""

import base64
import csv
import re
from collections.abc import Callable, Mapping
from html import escape
from importlib.resources import files
from io import StringIO
from itertools import groupby

from labtm.analysis.table import Cell, Table, Term, cell_text, is_blank
from labtm.report.document import Block, Document, NoticeParagraph, ReportFigure, Section
from labtm.report.look import FigureLook

_MOST_PAGE_ROWS = 1500
_VERDICTS = ("passed", "warning", "failed")  # page.css colours these
# Where a cell can begin: a spreadsheet set to another language splits at semicolons too.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")


def csv_bytes(table: Table) -> bytes:
    """UTF-8 with the mark that Excel needs. An apostrophe goes before what looks like a formula.

    A column of terms holds their keys, and a further column at the end holds their words.
    """
    worded = sorted({n for row in table.rows for n, c in enumerate(row) if isinstance(c, Term)})
    header = [*table.header, *(f"{table.header[column]} in words" for column in worded)]
    rows: list[list[Cell]] = [[*header]]
    rows += [[*row, *(cell_text(row[column]) for column in worded)] for row in table.rows]
    text = StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "replace")


def html_bytes(document: Document, pictures: Mapping[str, bytes], look: FigureLook) -> bytes:
    """A page that needs no other file and runs no script. `pictures` are its figures as PNG."""

    def html(block: Block) -> str:
        if isinstance(block, ReportFigure):
            return _figure(block, pictures[block.name], look, document.has_files)
        return _block(block)

    title = escape(document.title)
    badge = document.badge and f'<span class="badge">{document.badge}</span>'
    lines = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title>",
        f"<style>{files('labtm.report').joinpath('page.css').read_text('utf-8')}</style>",
        f"</head><body><h1>{title} {badge}</h1>",
        *(_block(NoticeParagraph(notice)) for notice in document.notices),
        *(_section(section, html) for section in document.sections),
        "</body></html>",
    ]
    return "\n".join(lines).encode("utf-8", "replace")


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, Term):
        cell = cell.key
    if isinstance(cell, str):
        return _FORMULA.sub("'", cell.replace("\0", ""))
    return "" if is_blank(cell) else f"{cell:.7g}" if isinstance(cell, float) else str(cell)


def _sentences(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<samp>\1</samp>", escape(text))


def _section(section: Section, html: Callable[[Block], str]) -> str:
    blocks = "\n".join(map(html, section.blocks))
    heading = f"<summary><h2>{escape(section.title)}</h2></summary>"
    return f"<details{'' if section.folded else ' open'}>{heading}\n{blocks}</details>"


def _block(block: str | NoticeParagraph | Table) -> str:
    if isinstance(block, str):
        return f"<p>{_sentences(block)}</p>"
    if isinstance(block, NoticeParagraph):
        return f'<p class="notice">{_sentences(block.text)}</p>'
    return _table(block)


def _figure(figure: ReportFigure, png: bytes, look: FigureLook, has_files: bool) -> str:
    source = f'src="data:image/png;base64,{base64.b64encode(png).decode()}"'
    caption = escape(figure.caption if look.titled else figure.whole_caption)
    if look.is_default and not has_files:
        return f'<img class="small" alt="{caption}" {source}>'
    size = f' style="width: {1.5 * look.width_in:.2f}in"' if look.width_in else ""
    return (
        f'<figure><img alt="{figure.name}"{size} {source}>'
        f"<figcaption>{caption} <code>{figure.name}.pdf</code></figcaption></figure>"
    )


def _table(table: Table) -> str:
    rows = table.rows[:_MOST_PAGE_ROWS]
    kinds = [
        "text" if any(isinstance(row[column], str | Term) for row in rows) else "number"
        for column in range(len(table.header))
    ]

    first = int(table.grouped)

    def line(tag: str, texts: list[str]) -> str:
        looks = [f"{k} {t}" if t in _VERDICTS else k for k, t in zip(kinds, texts, strict=True)]
        cells = zip(looks[first:], map(escape, texts[first:]), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{k}">{t}</{tag}>' for k, t in cells) + "</tr>"

    lines = [line("th", list(table.header))]
    for label, group in groupby(rows, lambda row: cell_text(row[0]) if table.grouped else ""):
        if label:
            span = len(table.header) - 1
            lines.append(f'<tr><th class="group" colspan="{span}">{escape(label)}</th></tr>')
        lines += [line("td", [cell_text(cell, table.decimals) for cell in row]) for row in group]
    more = f" All {len(table.rows)} rows are in" if len(rows) < len(table.rows) else ""
    file = table.name and f"{more} <code>{table.name}.csv</code>"
    return "\n".join([f"<table><caption>{escape(table.title)}{file}</caption>", *lines, "</table>"])
