"""The unit that a table's heading gives to a quantity."""

import re
from collections.abc import Mapping


def stated_unit(heading: list[str], quantity: str, spellings: Mapping[str, str]) -> str | None:
    """The key of `spellings` whose regular expression the heading gives as the unit, or None.

    A unit counts in brackets, after "_", "/", "in" or ":", after the quantity's name (a regular
    expression) or alone in a cell, so the titles "1 km link" and "0 to 2pi" state none. Above the
    last line of the heading, a line must also name the quantity or say "unit".
    """
    before = rf"(?:^|[(\[_/,;:=|\t\"]|\bin |\bof |(?:{quantity})\w*? ) ?"
    after = r" ?(?:$|[)\],;|\t\".]| (?! ?[a-z]\b))"
    for height, line in enumerate(reversed(heading)):
        line = re.sub(" +", " ", line)
        if height == 0 or re.search(rf"{quantity}|unit", line, re.I):
            for unit, spelling in spellings.items():
                if re.search(rf"{before}(?:{spelling}){after}", line, re.I):
                    return unit
    return None
