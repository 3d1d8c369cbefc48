"""Makes reports, and reads their pages, tables and figures."""

import csv
import json
from html.parser import HTMLParser
from io import StringIO
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure
from typer.testing import CliRunner

from labtm.cli.app import build_app


class ParsedPage(HTMLParser):
    """The text, the tags and the linked sources of an HTML page."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.sources = "", set(), []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def report(*arguments, code=0):
    """What `labtm report --json` prints."""
    arguments = ["report", "--json", *map(str, arguments)]
    result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


def report_with_figures(*arguments):
    """`report`, and matplotlib's figures by name. They are not rendered, which saves seconds."""
    drawn = []

    def keep(figure, file, **options):
        file.write(str(len(drawn)).encode())
        drawn.append(figure)

    with mock.patch.object(Figure, "savefig", keep):
        summary = report(*arguments)
    files = Path(summary["folder"]).glob("*.png")
    return summary, {file.stem: drawn[int(file.read_bytes())] for file in files}


def title(figure):
    return figure.get_suptitle().replace("\n", " ")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def rows(folder, name):
    """The rows of a report's CSV file."""
    return list(csv.DictReader(StringIO((Path(folder) / name).read_text("utf-8-sig"))))
