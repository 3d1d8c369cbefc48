"""Writes the tables of docs/reference/settings.md anew from the models."""

from pathlib import Path

from labtm.config.template import reference_tables

page = Path(__file__).parents[1] / "docs" / "reference" / "settings.md"
introduction = page.read_text(encoding="utf-8").partition("## Top level")[0]
page.write_text(introduction + reference_tables(), encoding="utf-8", newline="\n")
