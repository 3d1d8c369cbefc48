"""Finds fonts for letters that a figure's own font lacks, such as those of a Japanese name."""

import logging
from collections.abc import Iterable
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

_LOG = logging.getLogger("labtm")


def add_fonts(texts: Iterable[Text]) -> None:
    """Give each text a further font of this computer, if its own lacks any of its letters."""
    for text in texts:
        known = get_font(findfont(text.get_fontproperties()))
        letters = {c for c in text.get_text() if c.isprintable() and not c.isascii()}
        if lacking := frozenset(c for c in letters if not known.get_char_index(ord(c))):
            text.set_fontfamily([*text.get_fontfamily(), *_families_with(lacking)])


def installed(families: Iterable[str]) -> list[str]:
    """Those that Matplotlib finds. It would complain of each of the others for every label."""
    found = []
    for family in families:
        try:
            findfont(FontProperties(family=[family]), fallback_to_default=False)
        except ValueError:
            _LOG.warning(f"The style's font {family} is not installed, so another takes its place.")
        else:
            found.append(family)
    return found


@cache
def _families_with(letters: frozenset[str]) -> tuple[str, ...]:
    families, lacking = [], set(letters)
    usable = (f for f in fontManager.ttflist if f.style == "normal" and "Last Resort" not in f.name)
    for font in sorted(usable, key=lambda f: (not f.name.startswith("DejaVu"), f.name)):
        try:
            has = get_font(font.fname).get_char_index
        except (OSError, RuntimeError):  # Matplotlib's list may be older than the font's removal
            continue
        if found := {letter for letter in lacking if has(ord(letter))}:
            families.append(font.name)
            if not (lacking := lacking - found):
                return tuple(families)
    _LOG.warning(
        f"No font that Matplotlib knows has the letters {''.join(sorted(lacking))}, so PNG and PDF "
        "figures show boxes for them. Use the SVG figures, or names without these letters."
    )
    return tuple(families)
