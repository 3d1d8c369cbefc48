"""The unit that a table gives to a quantity, in the column's title or in a comment."""

import re
from collections.abc import Mapping

from labtm.files.columns import plain_text

# What brackets in a title may hold besides a unit.
_REMARK = re.compile(
    r"\d{3,4}[ _]?nm|slm ?\d|(?<![a-z])(?:un)?(?:wrapped|measured|fit(?:ted)?|smoothed|mean|average"
    r"|raw|in|at|a\.?[gs]\.?l\.?|a?msl|above|ground|sea|level|site)(?![a-z])"
    r"|(?:mod(?:ulo)?|(?:0|-pi|-π) ?(?:-|to|\.\.+|,)) ?2? ?(?:pi|π)",
    re.I,
)


def stated_unit(
    title: str, notes: list[str], quantity: str, spellings: Mapping[str, str]
) -> str | None:
    """The key of `spellings` whose regular expression is given as the unit, or None.

    A unit counts in brackets, after "_", "/" or "in", after the quantity's name (a regular
    expression) or by itself, so "1 km link" and "0 to 2pi" state none. The column's `title` comes
    first. Of the `notes`, only a part that names the quantity or begins with "unit" counts.
    Brackets in the title that hold no known unit give "other".
    """
    words = r"\bin |units?[ :=]+|(?:unit|multiple|fraction)s? of "
    before = rf"(?:[(\[_/:=]|\.\.|{words}|(?:{quantity})(?:\w{{0,12}} )?) ?"
    after = r" ?(?:$|[)\]._,]| (?![a-z]\b|[=\d]))"
    cells = [cell for line in reversed(notes[-200:]) for cell in re.split(r'[\t;,|"]', line[:1000])]
    named = [
        cell for cell in cells if re.search(rf"{quantity}|^\W*units?\b|\bvalues\b", cell, re.I)
    ]
    # A row of metadata may be "unit,deg".
    rows = [
        re.sub(r"[\t;,|]", ":", line) for line in notes if re.match(r"\W*(?:\w+ )?unit", line, re.I)
    ]
    bracket = re.search(r"[(\[](.*)[)\]]", plain_text(title))
    inside = _REMARK.sub("", bracket[1]).strip(" ,;@-") if bracket else ""
    for text in (title, inside) if inside else (title, *named, *rows):
        # A wavelength is no unit, and neither is the 2π in "2π at grey 217".
        cell = re.sub(r"\d{3,4}[ _]?nm|[:=] ?2 ?(?:pi|π) (?:at|is|=)", "", plain_text(text))
        for unit, spelling in spellings.items():
            if re.search(rf"^(?:{spelling})$|{before}(?:{spelling}){after}", cell, re.I):
                return unit
    return "other" if inside else None
