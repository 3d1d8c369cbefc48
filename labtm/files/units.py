"""The unit that a table's heading gives to a quantity."""

import re
from collections.abc import Mapping


def stated_unit(heading: list[str], quantity: str, spellings: Mapping[str, str]) -> str | None:
    """The key of `spellings` whose regular expression the heading gives as the unit, or None.

    A unit counts in brackets, after "_", "/" or "in", after the quantity's name (a regular
    expression) or alone in a cell, so the titles "1 km link" and "0 to 2pi" state none. Above the
    last line of the heading, a cell must also name the quantity or say "unit".
    """
    before = rf"(?:[(\[_/]|\bin |units?(?: of |[ :=]+)|(?:{quantity})\w{{0,12}} ) ?"
    after = r" ?(?:$|[)\].]| (?![a-z]\b|[=\d]))"
    for height, line in enumerate(reversed(heading[-50:])):
        cells = [" ".join(cell.split()) for cell in re.split(r'[\t;,|"]', line)]
        named = [cell for cell in cells if re.search(rf"{quantity}|unit", cell, re.I)]
        for cell in named + cells if height == 0 else named:
            for unit, spelling in spellings.items():
                if re.search(rf"^(?:{spelling})$|{before}(?:{spelling}){after}", cell, re.I):
                    return unit
    return None
