"""Profiles of the refractive-index structure constant Cn²."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.columns import NumberTable, plain_text
from labtm.files.source import quote
from labtm.files.table_files import open_table
from labtm.files.units import stated_unit

MAX_HEIGHT_M = 200e3
MAX_CN2 = 1e-6
# The atmosphere ends below this many kilometres, so smaller bare numbers could be either unit.
_SURELY_METRES = 50

_HEIGHT = r"height|h[öo]e?he|alt|elev|dist|range|position|(?<![a-z])[hzx](?![a-z])"
_CN2 = r"c_?[nₙ][_^ *]{0,2}(?:[2²]|sq\w*)|c\^?[2²]_?n"
# The lookahead skips the unit of Cn², m^(-2/3).
_SPELLINGS = {
    "km": r"(?:km|kilomet(?:er|re)s?)(?! ?[-^(])",
    "kft": r"kft",
    "ft": r"ft|feet",
    "cm": r"cm(?! ?[-^(])",
    "mm": r"mm",
    "m": r"m(?! ?[-^(])|met(?:er|re)s?",
    "other": r"[hk]?pa|mb|mbar|mi|miles?|dam|hm|yd",
}
_METRES = {"km": 1e3, "kft": 304.8, "ft": 0.3048, "cm": 1e-2, "mm": 1e-3, "m": 1.0}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹ᐟ⁄", "-0123456789//")
_CN2_UNIT = re.compile(
    r"(?<![a-z])([kcm]?m)[ ^*(]*(?:-\(?2 ?/ ?3|-0\.6[67])|/ ?([kcm]?m)[ ^*(]*2/3"
)
_POWER_OF_TEN = re.compile(r"(?<![\d.])(?:1(?:\.0*)?e|10[ ^*(]*)([-+]?\d\d)(?!\d)", re.I)

_INTEGRAL = (
    rf"(?:{_CN2})(?:\(\w\))?[ *·×x_.]{{0,3}}(?:d[hz]|δ[hz]|delta|thickness)|∫"
    r"|(?<![a-z])m[ ^*(+]*(?:1 ?/ ?3|0\.33)"
    rf"|(?<![a-z])int(?:egra(?:l|ted))?s?(?![a-z]).{{0,20}}(?:{_CN2}|layer|turbulence|strength)"
    rf"|(?:{_CN2}|layer).{{0,20}}(?<![a-z])int(?:egra(?:l|ted))?s?(?![a-z])|layer.{{0,3}}strength"
)
_J = r"(?<![a-z])js?(?:_?i)?(?![a-z.])"
# "total J = 3e-13" sums the profile up, and says nothing of its rows.
_TOTAL = re.compile(r"[^,;(=:]*[=:≈] ?[\d.]+e-\d+(?: ?m\S*)?|integrated (?:r_?0|seeing)", re.I)
_DIVIDE = "Divide each value by the thickness of its layer, to give Cn² in m^(-2/3)."
# What a column holds if its title matches, and how to get Cn² from that.
_OTHER_QUANTITIES = (
    (
        rf"{_INTEGRAL}|{_J}|integra|per.layer",
        "Cn² integrated over each layer (J, in m^(1/3))",
        _DIVIDE,
    ),
    (
        r"weight|frac|relative|normali[sz]|percent|%",
        "each layer's share of the turbulence",
        f"Multiply the shares by the whole path's integral of Cn². {_DIVIDE}",
    ),
    (
        r"(?<![a-z])c_?n(?![a-z])(?![_^ *]{0,2}(?:[2²]|sq))|(?<![a-z])m[ ^*(]*-1/3",
        "Cn, not its square",
        "Square the values, and call the column Cn2.",
    ),
    (
        r"(?<![a-z])(?:c_?[tv][_^ *]{0,2}[2²]|r_?0|fried|seeing|rytov|wind|temp|pressure|epsilon)",
        "a quantity other than Cn²",
        "Give Cn² in m^(-2/3).",
    ),
)
_SEA_LEVEL = r"sea.?level|(?<![a-z])(?:a\.?m?\.?s\.?l|msl)(?![a-z])"
_GROUND = r"above.{0,5}(?:ground|site|telescope|observatory|station)|(?<![a-z])a\.?g\.?l(?![a-z])"

_Column = NDArray[np.float64]


def read_cn2_profile(path: Path) -> tuple[_Column, _Column]:
    """Strictly rising heights above the ground in metres, and Cn² in m^(−2/3) at each."""
    table = open_table(path)
    if table.starts_with_counter() and np.abs(table.values[:, 1]).max() > MAX_CN2:
        table = table.without_first_column()
    height_column, cn2_column = _columns(table)
    _refuse_other_quantity(table, cn2_column)
    heights, cn2 = table.values[:, height_column], _in_si_units(table, cn2_column)
    _refuse(table, heights < 0, "the height is negative", "Give heights above the ground.")
    _refuse(table, cn2 < 0, "Cn² is negative", "Give Cn² itself, not its logarithm.")
    too_strong = f"Cn² is over the limit of {MAX_CN2:g}"
    _refuse(table, cn2 > MAX_CN2, too_strong, "Give it in m^(-2/3), as in 1.7e-14.")
    if not cn2.any():
        raise InputError(
            f"{path} has Cn² = 0 at every height.",
            "A spreadsheet may have rounded it; save the column in scientific notation.",
        )
    order = np.argsort(heights, kind="stable")
    repeated = np.isin(np.arange(len(order)), order[1:][np.diff(heights[order]) == 0])
    _refuse(table, repeated, "this height is given twice", "Keep one row for each height.")
    _refuse_sea_level(table, height_column)
    return _in_metres(table, height_column)[order], cn2[order]


def _columns(table: NumberTable) -> tuple[int, int]:
    rows, columns = table.values.shape
    integrals = table.column(f"{_INTEGRAL}|{_J}")
    cn2 = table.column(rf"^(?!.*(?:{_INTEGRAL})).*(?:{_CN2})")
    cn2 = integrals if cn2 is None else cn2
    height = table.column(rf"^(?!.*(?:{_CN2}|thick|delta)).*(?:{_HEIGHT})")
    if rows > 1 and height is not None and cn2 is not None and height != cn2:
        return height, cn2
    if rows < 2 or columns != 2:
        raise InputError(
            f"{table.path} has {rows} rows of {columns} columns.",
            "Give at least two rows of two columns, height and Cn2, or name those in a header.",
        )
    first, second = np.abs(table.values).max(axis=0)
    return (1, 0) if first <= MAX_CN2 < second else (0, 1)


def _refuse_other_quantity(table: NumberTable, column: int) -> None:
    """The column's title decides. Comments count unless the title gives the unit of Cn²."""
    title = table.titles[column].translate(_SUPERSCRIPTS)
    statements = [(title, *quantity) for quantity in _OTHER_QUANTITIES]
    if not _CN2_UNIT.search(title):
        named = re.search(_CN2, title, re.I)
        pattern = rf"{_INTEGRAL}|\b(?:is|are|as|holds) {_J}" if named else f"{_INTEGRAL}|{_J}"
        notes = [_TOTAL.sub("", note) for note in _notes(table)]
        if table.column(_HEIGHT) is None:  # A comment of two words can pass for two titles.
            notes.append(" ".join(table.titles).strip())
        if not named:
            notes.append(table.path.stem)
        statements += [(note, pattern, *_OTHER_QUANTITIES[0][1:]) for note in notes]
    for text, pattern, quantity, remedy in statements:
        if re.search(pattern, text, re.I):
            raise InputError(f"{table.path} holds {quantity}: it says {quote(text)}.", remedy)


def _notes(table: NumberTable) -> list[str]:
    return [plain_text(note[:1000]).translate(_SUPERSCRIPTS) for note in table.notes[:200]]


def _in_si_units(table: NumberTable, column: int) -> _Column:
    """Cn² from a column that may be a logarithm, or in a unit like 1e-15 m^(-2/3) or cm^(-2/3)."""
    title, values = table.titles[column].translate(_SUPERSCRIPTS), table.values[:, column]
    units = (note for note in _notes(table) if re.search(r"\bunits?\b|\bin ", note, re.I))
    stated = (
        title if _CN2_UNIT.search(title) else " ".join([title, *filter(_CN2_UNIT.search, units)])
    )
    factor = _POWER_OF_TEN.search(re.sub(r"log_?10", "", stated, flags=re.I))
    if re.search(r"log|(?<![a-z])lg", title, re.I) and values.max() < 0 and not factor:
        values = 10.0**values
    elif factor:
        if 0 < values.max() <= MAX_CN2:
            raise InputError(
                f"{table.path} gives Cn² with the factor {factor[0]}, but its values are as small "
                "as those of Cn² itself.",
                "Give Cn² in m^(-2/3), and take the factor out of the header.",
            )
        # "Cn2 (1e-15)" and "Cn2 × 1e15" mean the same.
        values = values * 10.0 ** -abs(int(factor[1]))
    unit = _CN2_UNIT.search(stated)
    return values * _METRES[unit[1] or unit[2]] ** (-2 / 3) if unit else values


def _refuse_sea_level(table: NumberTable, column: int) -> None:
    # A line with a number, like "site: 2635 m above sea level", is about the site.
    notes = [note for note in _notes(table) if not re.search(r"\d{2}", note)]
    for text in (table.titles[column], *notes):
        if re.search(_GROUND, text, re.I):
            return
        if re.search(_SEA_LEVEL, text, re.I) and table.values[:, column].min() > 0:
            raise InputError(
                f"{table.path} has heights above sea level: it says {quote(text)}.",
                "Subtract the altitude of the site, to give heights above the ground.",
            )


def _in_metres(table: NumberTable, column: int) -> _Column:
    heights, title = table.values[:, column], table.titles[column]
    unit = stated_unit(title, table.notes, _HEIGHT, _SPELLINGS)
    remedy = "Name the right unit in a header: height (m) or height (km)."
    if unit == "other" or re.search(
        r"pressure|time|dist|range|layer(?:$|.?(?:no|num|ind))", title, re.I
    ):
        raise InputError(
            f"{table.path} has no heights in m, km or ft: its column is {quote(title)}.",
            "Give heights above the ground, and call the column height (m) or height (km).",
        )
    if unit is None and heights.max() <= _SURELY_METRES:
        raise InputError(
            f"{table.path} has heights up to {heights.max():g}, which may be metres or kilometres.",
            remedy,
        )
    scale = _METRES[unit or "m"]
    too_high = f"the height, read in {unit or 'm'}, is over the limit of {MAX_HEIGHT_M / 1e3:g} km"
    _refuse(table, heights > MAX_HEIGHT_M / scale, too_high, remedy)
    return heights * scale


def _refuse(table: NumberTable, bad_rows: NDArray[np.bool_], problem: str, remedy: str) -> None:
    if bad_rows.any():
        raise InputError(f"{table.where(bad_rows.argmax())}: {problem}.", remedy)
