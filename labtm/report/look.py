"""The user's choice of how figures look: their width, their style and their titles."""

import math
import re
from os import PathLike
from pathlib import Path
from typing import Any

from labtm.errors import InputError
from labtm.files.names import expand_home
from labtm.files.text import read_text

COLUMNS_MM = {"one-column": 84.0, "two-column": 174.0}
_UNITS_MM = {"mm": 1.0, "cm": 10.0, "in": 25.4, "pt": 25.4 / 72.27}  # the points are TeX's
_NARROWEST_MM, _WIDEST_MM = 60, 500

_ALWAYS = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "svg.fonttype": "none",  # so that the text can be edited
}
_ON_PAGE = {
    "font.size": 10,
    "figure.titlesize": "medium",
    "axes.titlesize": 9.5,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
    "lines.markersize": 4,
    "savefig.dpi": 160,
}
_IN_PRINT = {
    "font.size": 8,
    "figure.titlesize": "medium",
    "axes.titlesize": 7.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.handlelength": 1.6,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0.2,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "savefig.dpi": 600,
}


class FigureLook:
    """How figures are to look. Without a `width`, they suit the report's page.

    `width` is a key of `COLUMNS_MM`, a length such as "3.4in", or a number of millimetres. `style`
    is a Matplotlib style, by its file or its name. By default, only the page's figures have titles.
    """

    def __init__(
        self,
        width: str | float | None = None,
        style: str | PathLike[str] | None = None,
        title: bool | None = None,
    ) -> None:
        self.width_in = None if width is None else _width_mm(width) / 25.4
        self.titled = width is None if title is None else title
        self.is_default = width is None and style is None and self.titled
        self._style = {} if style is None else _read_style(style)

    def rc_params(self) -> dict[Any, Any]:
        """Matplotlib's settings for these figures. A tight box would change their width."""
        sizes = _ON_PAGE if self.width_in is None else _IN_PRINT
        return _ALWAYS | sizes | self._style | {"savefig.bbox": None, "text.usetex": False}


def _width_mm(width: str | float) -> float:
    text = str(width).strip().lower()
    if text in COLUMNS_MM:
        return COLUMNS_MM[text]
    length = re.fullmatch(r"(\d+(?:[.,]\d*)?) *(mm|cm|in|pt)?", text)
    mm = float(length[1].replace(",", ".")) * _UNITS_MM[length[2] or "mm"] if length else math.nan
    if not _NARROWEST_MM <= mm <= _WIDEST_MM:
        raise InputError(
            f"A figure cannot have the width {width!r}.",
            f"Give {' or '.join(COLUMNS_MM)}, or a length from {_NARROWEST_MM} to {_WIDEST_MM} mm, "
            "such as 89mm, 3.4in or 246pt.",
        )
    return mm


def _read_style(style: str | PathLike[str]) -> dict[str, Any]:
    import matplotlib.style  # not above, since a calibration imports this long before it draws

    from labtm.report.fonts import installed

    path = expand_home(style)
    named = matplotlib.style.library.get(str(style))
    if named is None and not (path.exists() or path.suffix):
        raise InputError(
            f"There is no style file {path}, and Matplotlib has no style of that name.",
            "Give a .mplstyle file, or a name such as tableau-colorblind10.",
        )
    chosen: dict[Any, Any] = _style_file(path) if named is None or path.is_file() else dict(named)
    if chosen.get("text.usetex"):
        raise InputError(
            f"The style {style} sets text.usetex, but labtm's labels are not written in LaTeX.",
            "Remove that line. For LaTeX's look, set font.family to STIXGeneral.",
        )
    if "font.family" in chosen:  # for the Greek letters that a font may lack
        chosen["font.family"] = [*installed(chosen["font.family"]), "DejaVu Sans"]
    return {key: value for key, value in chosen.items() if key not in ("backend", "interactive")}


def _style_file(path: Path) -> dict[str, Any]:
    """Matplotlib's own reader would skip a wrong line, and draw as if it were not there."""
    from matplotlib import RcParams

    chosen: Any = RcParams()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (stated := re.sub(r'("[^"]*")|#.*', r"\1", line).strip()):
            continue
        key, _, value = (part.strip() for part in stated.partition(":"))
        try:
            chosen[key] = re.sub(r'^"(.*)"$', r"\1", value)
        except (KeyError, ValueError) as error:
            why = "Matplotlib has no such setting" if isinstance(error, KeyError) else error
            raise InputError(
                f"Line {number} of {path} cannot be used: {stated!r:.60}. {why!s:.200}.",
                "Write each line like font.size: 7, and a colour without its # or in quotes.",
            ) from None
    return dict(dict.items(chosen))
